"""A channel list's mode and tone columns, as `audio`."""

import json

import pytest

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from support.service import run

CHIRP = "Location,Name,Frequency,Duplex,Tone,rToneFreq,cToneFreq,DtcsCode,DtcsPolarity,RxDtcsCode,CrossMode,Mode\n"
MIXED = "Name,MHz,Mode,Tone\nZürich Tower,118.1,AM,\nHill,146.94,FM,100.0\nNet,146.6,DMR,CC 1\nOdd,146.7,NFM,101\n"


@pytest.fixture
def tuners(tmp_path):
    def read(text, **keys):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return load_plan({"lists": [{"path": tmp_path / "list.csv", "audio": True} | keys]}).written()["tuners"]

    return read


@pytest.mark.parametrize(
    ("tone", "polarity", "cross", "gate"),
    [
        ("", "NN", "Tone->Tone", {}),
        ("Tone", "NN", "Tone->Tone", {}),
        ("TSQL", "NN", "DTCS->", {"ctcss": 131.8}),
        ("DTCS", "RN", "Tone->Tone", {"dcs": "023N"}),
        ("DTCS", "NR", "Tone->Tone", {"dcs": "023I"}),
        ("Cross", "NN", "Tone->Tone", {"ctcss": 131.8}),
        ("Cross", "NN", "DTCS->Tone", {"ctcss": 131.8}),
        ("Cross", "NN", "->Tone", {"ctcss": 131.8}),
        ("Cross", "NR", "Tone->DTCS", {"dcs": "754I"}),
        ("Cross", "RN", "DTCS->DTCS", {"dcs": "754N"}),
        ("Cross", "NN", "DTCS->", {}),
        ("Cross", "NN", "Tone->", {}),
    ],
)
def test_only_chirps_receive_tone_gates(tuners, caplog, tone, polarity, cross, gate):
    read = tuners(f"{CHIRP}1,A,146.940000,-,{tone},88.5,131.8,023,{polarity},754,{cross},FM\n")
    assert (read["A"]["audio"], caplog.text) == ({"mode": "nfm"} | gate, "")


@pytest.mark.parametrize(
    ("headings", "cells", "gate"),
    [
        ("Tone,rToneFreq", "TSQL,88.5", {"ctcss": 88.5}),
        ("Tone,cToneFreq,DtcsCode,CrossMode", "Cross,88.5,23,->DTCS", {"dcs": "023N"}),
        ("Tone Mode,CTCSS,DCS", "None,100.0,023", {}),
        ("Tone Mode,CTCSS,Rx CTCSS,DCS", "T Sql,100.0 Hz,67.0 Hz,023", {"ctcss": 67.0}),
        ("Tone Mode,CTCSS,DCS,DCS Polarity", "DCS,100.0,25,TN-RR", {"dcs": "025I"}),
        ("PL Input Tone,PL Output Tone", "88.5 PL,131 DPL", {"dcs": "131N"}),
        ("PL Input Tone,PL Output Tone", "88.5 PL,CSQ", {}),
        ("Uplink Tone,Downlink Tone", "88.5,", {}),
        ("PL,TSQ", "88.5,D023", {"dcs": "023N"}),
        ("TX Tone", "88.5", {}),
        ("CTCSS,DCS", "Off,114", {"dcs": "114N"}),
        ("CTCSS/DCS", "D754I", {"dcs": "754I"}),
        ("Tone", "023", {"dcs": "023N"}),
        ("Tone", "23", {"dcs": "023N"}),
        ("Tone,Dtcs Code,Rx Dtcs Code,Cross Mode", "Cross,023,754,->DTCS", {"dcs": "754N"}),
        ("Tone", "100", {"ctcss": 100.0}),
        ("Tone", "067.0", {"ctcss": 67.0}),
        ("CTCSS (Hz)", '"69,4"', {"ctcss": 69.3}),
    ],
)
def test_the_tone_columns_of_other_lists(tuners, caplog, headings, cells, gate):
    read = tuners(f"Name,MHz,Mode,{headings}\nA,146.94,NFM,{cells}\n")
    assert (read["A"]["audio"], caplog.text) == ({"mode": "nfm"} | gate, "")


@pytest.mark.parametrize(
    ("headings", "cells", "named"),
    [
        ("Tone", "114", "114"),
        ("Tone", "1750", "1750"),
        ("DCS", "089", "089"),
        ("CTCSS,DCS", "100.0,023", "100.0 and 023"),
        ("Tone,rToneFreq", "TSQL-R,88.5", "TSQL-R"),
        ("Tone,rToneFreq", "DTCS,88.5", "DTCS"),
        ("Tone,DtcsCode,DtcsPolarity", "DTCS,023,??", "??"),
    ],
)
def test_a_tone_that_cannot_be_waited_for_warns_and_gates_nothing(tuners, caplog, headings, cells, named):
    assert tuners(f"Name,MHz,Mode,{headings}\nA,146.94,NFM,{cells}\n")["A"]["audio"] == {"mode": "nfm"}
    assert f"line 2: the tone {named!r}" in caplog.text


def test_modes_as_programs_spell_them_and_one_that_is_unknown(tuners, caplog):
    modes = {
        "Narrow FM": "nfm",
        "WFM (stereo)": "wfm",
        "nam": "am",
        "CW-U": "cw",
        "LSB": "lsb",
        "Auto": "am",
        "P25E": None,
    }
    read = tuners("Name,MHz,Operating Mode\n" + "".join(f"t{n},120.5,{mode}\n" for n, mode in enumerate(modes)))
    assert [each.get("audio", {}).get("mode") for each in read.values()] == list(modes.values())
    assert [each["bandwidth"] for each in read.values()] == [10_000, 200_000, 6400, 6400, 6400, 20_000, 10_000]
    assert "line 8: no audio for the mode 'P25E'" in caplog.text
    assert tuners("Name,MHz,Mode\nA,98.1,FM\n", bandwidth="180k")["A"]["audio"] == {"mode": "wfm"}


def test_the_request_adds_audio_and_labels_and_changes_nothing_else(tuners):
    plain, heard = tuners(MIXED, audio=False), tuners(MIXED)
    assert [each.pop("label") for each in heard.values()] == ["Zürich Tower", "Hill", "Net", "Odd"]
    wanted = [{"mode": "am"}, {"mode": "nfm", "ctcss": 100}, None, {"mode": "nfm"}]
    assert [each.pop("audio", None) for each in heard.values()] == wanted
    assert heard == plain


def test_a_tables_keys_come_first_and_go_to_the_modes_that_take_them(tuners):
    read = tuners(MIXED, audio={"rate": "16k", "deemphasis_us": 0, "squelch": False})
    assert read["Zurich-Tower"]["audio"] == {"mode": "am", "rate": "16k", "squelch": False}
    assert read["Hill"]["audio"] == {"mode": "nfm", "rate": "16k", "deemphasis_us": 0, "squelch": False}
    read = tuners("MHz,CTCSS\n146.94,88.5\n", audio={"mode": "nfm"})
    assert read == {"146940000": {"center": 146_940_000, "bandwidth": 10_000, "audio": {"mode": "nfm", "ctcss": 88.5}}}


@pytest.mark.parametrize(
    ("audio", "field"),
    [
        ("am", "audio"),
        ({"rate": 10}, "audio.rate"),
        ({"squlch": True}, "audio.squlch"),
        ({"mode": "ssb"}, "audio.mode"),
    ],
)
def test_a_bad_request_is_refused_by_name(tuners, audio, field):
    with pytest.raises(PlanError) as refusal:
        tuners(MIXED, audio=audio)
    assert refusal.value.field == f"lists.0.{field}"


def test_the_flags(tmp_path):
    (tmp_path / "list.csv").write_text("Name,MHz\nMain Tower,100.1\n")
    line = "plan", "sim", "--json", "--channels", tmp_path / "list.csv", "--bandwidth", "8k"
    assert "give one for all with --channel-mode" in run(*line, "--channel-audio").stderr
    tuner = json.loads(run(*line, "--channel-mode", "am").stdout)["tuners"]["Main-Tower"]
    assert (tuner["label"], tuner["audio"]["mode"]) == ("Main Tower", "am")
