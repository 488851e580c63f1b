"""Channel lists, as other programs write them."""

import csv
import io
import json
import re
from fractions import Fraction

import numpy as np
import pytest

import chanbank
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.units import hertz
from support.channel_lists import COUNTY, FORMATS, GQRX, OURAIRPORTS, RT_SYSTEMS, SDRANGEL, SDRSHARP, SITES, tuner


@pytest.fixture
def tuners(tmp_path):
    def read(text, encoding="utf-8", **flags):
        (tmp_path / "list").write_bytes(text.encode(encoding))
        return load_plan({}, (), {"path": str(tmp_path / "list"), **flags}).written()["tuners"]

    return read


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_each_format_needs_no_option(tuners, name, encoding):
    text, expected = FORMATS[name]
    assert tuners(text if encoding == "utf-8" else f"\n{text}\n".replace("\n", "\r\n"), encoding) == expected


@pytest.mark.parametrize("name", sorted(FORMATS.keys() - {"sdrsharp", "sdrpp"}))
def test_each_table_is_the_same_from_a_german_spreadsheet(tuners, name):
    text, expected = FORMATS[name]
    rows = list(csv.reader(io.StringIO(text), delimiter=";" if name == "gqrx" else ","))
    words = {"true": "WAHR", "false": "FALSCH"}
    writer = csv.writer(saved := io.StringIO(), delimiter=";")
    for row in rows:
        cells = [re.sub(r"^(-?\d+)\.(\d+?)0*$", r"\1,\2", words.get(cell, cell.strip())) for cell in row]
        writer.writerow(cells + [""] * (max(map(len, rows)) - len(row)))
    assert tuners(saved.getvalue()) == expected


@pytest.mark.parametrize(
    ("name", "warnings"),
    [
        *((name, []) for name in ("sdrsharp", "sdrpp", "gqrx", "county")),
        ("portapack", ["no channel was read from line 6", "line 4: a range gives no tuner"]),
        ("sdrangel", ["line 3: disabled, so left out", "line 5: the list gives no width, so it is 25 kHz"]),
        ("sites", ["no channel was read from line 3", "lines 2, 4: the list gives no width, so it is 10 kHz"]),
    ],
)
def test_only_what_is_left_out_or_assumed_is_warned_of(tuners, caplog, name, warnings):
    tuners(FORMATS[name][0])
    assert all(words in message for words, message in zip(warnings, caplog.messages, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        '{"bookmarks": {"Net": {"frequency": 7160000, "bandwidth": 2700, "mode": 6}}}',
        '{"lists": {"Early": {"Net": {"frequency": 7160000, "bandwidth": 2700, "mode": 6.0}}}}',
        "Name,MHz,Mode,Bandwidth\nNet,7.16,LSB,2700\n",
    ],
)
def test_other_layouts(tuners, text):
    assert tuners(text) == {"Net": tuner(7_160_000, -2700, 0)}


def test_gqrx_with_no_headings_or_a_lone_quote(tuners):
    assert tuners(GQRX.replace("Net ", '"Net')) == FORMATS["gqrx"][1]
    assert tuners(re.sub("(?m)^#.*\n", "", GQRX)) == FORMATS["gqrx"][1]
    assert tuners("Frequency;Name;Modulation;Bandwidth;Tags\n145,5;A;FM;9000;\n") == {"A": tuner(145_500_000, 9000)}


def test_a_sites_frequencies_may_share_one_cell(tuners):
    assert tuners(SITES.replace("451.175000c,452.375000", '"451.175000c, 452.375000"')) == FORMATS["sites"][1]
    moved = "Frequencies,Unnamed: 1,Site Dec,Lat\n451.175,452.375,1,40.5\n"
    assert [each["center"] for each in tuners(moved).values()] == [451_175_000, 452_375_000]


@pytest.mark.parametrize(("offset", "gain"), [(-2750, 1), (-150, 1), (1000, 0)])
def test_a_sideband_bookmark_passes_its_whole_voice_and_not_the_other_side(tmp_path, offset, gain):
    (tmp_path / "b.csv").write_text(GQRX)
    plan = {"source": {"rate": "56k", "center": "7.16M"}, "lists": [{"path": tmp_path / "b.csv", "within": "7M..8M"}]}
    heard = chanbank.Channelizer(plan, 1).process(np.exp(2j * np.pi * offset / 56_000 * np.arange(20_000)))["Net"]
    assert np.abs(heard[500:]).mean() == pytest.approx(gain, abs=0.012 if gain else 1e-4)


@pytest.mark.parametrize(
    ("width", "flags", "expected", "warned"),
    [
        ("6000", {}, {"bandwidth": 6000}, False),
        ("2700", {"rate": "8k"}, {"low": 0, "high": 2700, "rate": "8k"}, False),
        ("2700", {"rate": "4k"}, {"bandwidth": 2700, "rate": "4k"}, True),
        ("", {"bandwidth": "3k"}, {"bandwidth": "3k"}, True),
    ],
)
def test_a_sideband_stays_centred_only_if_it_passes_or_with_a_warning(tuners, caplog, width, flags, expected, warned):
    assert tuners(f"Name,MHz,Mode,Bandwidth\nA,14,USB,{width}\n", **flags)["A"] == {"center": 14_000_000} | expected
    assert ("cuts off part of the sideband" in caplog.text) == warned


def test_every_name_in_the_airband_lands_on_its_channel(tuners, caplog):
    names = [khz for khz in range(118_000, 137_000, 5) if khz % 25 in (5, 10, 15)]
    found = tuners("Name,kHz,Mode\n" + "".join(f",{khz},AM\n" for khz in names))
    raster = [118_000_000 + Fraction(25_000 * number, 3) for number in range(2280)]
    assert [hertz(each["center"]) for each in found.values()] == raster
    assert list(found) == [f"{khz}000" for khz in names]
    assert "8.33 kHz" in caplog.text


@pytest.mark.parametrize(
    ("row", "flags", "center", "warned"),
    [
        ("118.605,", {}, 118_605_000, True),
        ("118.605,", {"airband": "names"}, 118_600_000, False),
        ("118.605,AM", {"airband": "frequencies"}, 118_605_000, False),
        ("118.605,AM", {"within": "118M..118.6M"}, 118_600_000, True),
        ("118.625,AM", {}, 118_625_000, False),
        ("118.620,AM", {}, 118_620_000, False),
        ("145.605,AM", {"airband": "names"}, 145_605_000, False),
    ],
)
def test_a_value_that_may_be_a_name_is_never_taken_in_silence(tuners, caplog, row, flags, center, warned):
    assert tuners(f"Name,MHz,Mode\nA,{row}\n", rate="8k", **flags)["A"]["center"] == center
    assert ("8.33 kHz" in caplog.text) == warned


def test_ourairports_names_are_descriptions_and_its_values_are_as_published(tuners):
    assert tuners(OURAIRPORTS, bandwidth=8000) == {"Sud": tuner(118_100_000, 8000), "ATIS": tuner(126_300_000, 8000)}
    assert list(tuners(OURAIRPORTS, bandwidth=8000, name_column="id")) == ["1", "2"]


def test_disabled_rows(tuners, caplog):
    own = "Name,MHz,Enabled\nA,145.5,yes\nB,145.6,no\n"
    assert list(tuners(own, rate="25k", disabled="omit")) == ["A"]
    assert list(tuners(own, rate="25k", disabled="keep")) == ["A", "B"]
    assert "Old" in tuners(SDRANGEL, rate="25k", disabled="keep")
    assert not caplog.messages
    assert list(tuners(own, rate="25k")) == ["A", "B"]
    assert "line 3: marked as skipped or disabled, but kept" in caplog.text


def test_modes_that_the_first_release_did_not_know_change_no_tuner_that_has_a_rate(tuners):
    assert not any("bandwidth" in each for each in tuners(RT_SYSTEMS, rate="48k").values())
    assert [each.get("bandwidth") for each in tuners(COUNTY, rate="48k").values()] == [6400, 10_000, None, None]


@pytest.mark.parametrize(
    ("name", "audio"),
    [
        ("sdrsharp", [{"mode": "lsb"}, {"mode": "cw"}]),
        ("sdrpp", [{"mode": "usb"}, {"mode": "wfm"}]),
        ("gqrx", [{"mode": "cw"}, {"mode": "lsb"}, {"mode": "nfm"}]),
        ("portapack", [{"mode": mode} for mode in ("nfm", "nfm", "wfm", "lsb", "am")]),
        ("county", [{"mode": "usb"}, {"mode": "nfm", "ctcss": 114.8}, None, None]),
    ],
)
def test_each_format_gives_audio(tuners, name, audio):
    assert [each.get("audio") for each in tuners(FORMATS[name][0], audio=True).values()] == audio


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SDRSHARP.replace("&amp;", "&"), "line 4: this is not valid XML"),
        (SDRSHARP.replace("7160000", "7x"), "line 3: '7x' is not a frequency"),
        ('<?xml version="1.0"?><playlist/>', "only SDR#'s frequencies.xml"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "line 1: a DOCTYPE is not read"),
        ('{"lists": {},\n}', "line 2: this is not valid JSON"),
        ('{"lists": {}}', "lists no channel"),
        (json.dumps({"bookmarks": {"A": {"frequency": None}}}), "bookmark 'A': '' is not a frequency"),
        ('{"channels": []}', "only SDR\\+\\+'s bookmarks"),
        ("a=87500000,b=108000000\n", "lists no channel; line 1: a range"),
        (SDRANGEL.replace("true", "false"), "every channel is disabled.*--disabled"),
        (SITES.replace("452.375000", "soon"), "line 2: 'soon' is not a frequency"),
    ],
)
def test_a_fault_is_named(tuners, text, words):
    with pytest.raises(PlanError, match=words):
        tuners(text)


def test_a_point_in_json_is_a_decimal_point(tuners):
    text = json.dumps({"bookmarks": {"cw": {"frequency": 7.03e6, "bandwidth": 200.125, "mode": 5}}})
    assert hertz(tuners(text)["cw"]["bandwidth"]) == Fraction("200.125")


def test_a_note_that_looks_like_a_portapack_field_does_not_claim_a_table(tuners):
    assert tuners("# f=145 calls\nb=band\nName,MHz\na,145.5\n", rate=8000) == {
        "a": {"center": 145_500_000, "rate": 8000}
    }


@pytest.mark.parametrize(
    ("headings", "names"),
    [("Rx Name,Tx Name", ["a", "b"]), ("Tx Power,Comment", ["x", "y"]), ("Tx Power,Bell", ["14230000", "29600000"])],
)
def test_rt_systems_with_other_names_and_mixed_widths(tuners, headings, names):
    found = tuners(f",Receive Frequency,Operating Mode,Width,{headings}\n1,14.23,AM,6 kHz,a,x\n2,29.6,FM,Wide,b,y\n")
    assert {name: each["bandwidth"] for name, each in found.items()} == dict(zip(names, (6000, 20_000), strict=True))


def test_a_scanner_width_that_a_given_rate_has_no_room_for_is_not_used(tuners):
    found = tuners("Freq (Hz),Enable,Notes,Ch BW (Hz)\n145000000,true,a,12500\n146000000,true,b,8000\n", rate="12.5k")
    assert [each.get("bandwidth") for each in found.values()] == [None, 8000]


def test_an_airband_value_that_lacks_its_last_digit_gets_a_warning(tuners, caplog):
    found = tuners("Name,MHz,Mode\na,119.72,AM\nb,119.725,AM\nc,119.77,FM\nd,119.77,AM\n")
    assert found["a"]["center"] == 119_720_000
    (warning,) = caplog.messages
    assert "lines 2, 5: taken as written" in warning
    assert "short for 119.725" in warning
