"""Channel lists, as people save them."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chanbank
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.plan import Plan
from support.contract import assert_tone, tone
from support.service import assert_one_line, run, write_plan

TWO = {"Tower": 118_700_000, "Ground": 121_925_000}
PLAIN = "Name,Frequency (MHz)\nTower,118.700\nGround,121.925\n"
CHIRP = """Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,DtcsCode,DtcsPolarity,Mode,TStep,Skip,Comment
0,CALL,146.520000,,0.600000,,88.5,88.5,023,NN,FM,5.00,,
1,RPT 1,146.940000,-,0.600000,Tone,100.0,88.5,023,NN,NFM,5.00,S,"hill, north"
2,,7.074000,,0.000000,,88.5,88.5,023,NN,USB,5.00,,
"""


@pytest.fixture
def tuners(tmp_path):
    def read(text, encoding="utf-8", **flags):
        path = tmp_path / "list.csv"
        path.write_bytes(text.encode(encoding))
        return load_plan({}, (), {"path": str(path), **flags}).written()["tuners"]

    return read


@pytest.fixture
def centers(tuners):
    return lambda text, **flags: {name: each["center"] for name, each in tuners(text, rate="25k", **flags).items()}


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", ";"),
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Frequency list,\nExported,2026\n,\n" + PLAIN + ",\n\n",
        "Frequency list\nTower,118.7 MHz\nGround,121925kHz\n",
        'Name,MHz\n"Tower","118,700"\n"Ground","121,925"\n',
        'Name,Frequency\nTower,"118,700,000"\nGround,"121,925,000"\n',
        "Name;Frequenz [Hz]\nTower;118.700.000\nGround;121.925.000,00\n",
        "Nom;Fréquence (kHz)\nTower;118\N{NARROW NO-BREAK SPACE}700\nGround;121'925\n",
        "Name;kHz\nTower;118.700,0\nGround;121.925\n",
        "Name,Frequency\n,MHz\nTower,118.7\nGround,121.925\n",
        "name,freq_hz\nTower,1.187E+08\nGround,121925000.00000001\n",
        'Name,MHz\nTower,="118.7"\nGround,\'121.925\n',
        "No,TX Freq,RX Freq (MHz),Channel Name\n1,100,118.7,Tower\n2,100,121.925,Ground\n",
        ",,\n,Name,MHz\n,Tower,118.7\n,Name,MHz\n,Ground,121.925\n",
        "118.7M,Tower,AM\n121.925M,Ground,AM\n",
        "Who,Where\nTower,118700000\nGround,121925000\n",
        "# name, MHz\nTower, 118.7\n# the apron\nGround, 121.925\n",
    ],
)
def test_every_way_of_saving_gives_the_same_tuners(centers, text, caplog):
    assert centers(text) == TWO
    assert not caplog.messages or "Exported" in text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(centers, encoding):
    assert centers("Name;MHz\nZürich Süd;118,7\n", encoding=encoding) == {"Zurich-Sud": 118_700_000}


@pytest.mark.parametrize(
    ("text", "words", "flags", "expected"),
    [
        ("Name,Frequency\nA,7074\n", "line 2.*no unit.*--unit", {"unit": "khz"}, {"A": 7_074_000}),
        ("Name;kHz\nA;118,700\n", "line 2.*thousands.*--decimal", {"decimal": "comma"}, {"A": 118_700}),
        ("Name;kHz\nA;118.700\n", "line 2.*thousands.*--decimal", {"decimal": "comma"}, {"A": 118_700_000}),
        (
            "Name,Ship (MHz),Coast (MHz)\nA,156.05,160.65\n",
            "line 1.*Ship.*Coast.*--frequency-column",
            {"frequency_column": "coast"},
            {"A": 160_650_000},
        ),
        ("Bern,A,118.7M\n", "line 1.*Bern.*--name-column", {"name_column": "2"}, {"A": 118_700_000}),
        ("1,145.5M\n", "line 1.*one number or two.*--separator", {"separator": ","}, {"1": 145_500_000}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(centers, text, words, flags, expected):
    with pytest.raises(PlanError, match=words):
        centers(text)
    assert centers(text, **flags) == expected


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (PLAIN + "ATIS,12x.5\n", {}, "line 4: '12x.5' is not a frequency"),
        ("Tower,11x.7\nGround,121.925\n", {}, "line 1: '11x.7' is not a frequency"),
        (PLAIN + "ATIS,125,725\n", {}, "line 4: there are more cells than headings"),
        ('Name,MHz,Note\nA,118.7,"open\nB,121.9,x\n', {}, "line 2: a quoted cell"),
        (PLAIN + "ATIS,1e30\n", {}, "line 4.*too high"),
        ("Name,MHz,Bandwidth\nA,118.7,12.5\n", {}, "line 2: '12.5' has no unit"),
        ("Name,MHz\n", {}, "no cell holds a frequency"),
        ("PK\x03\x04", {}, "save the sheet as CSV"),
        (PLAIN, {"name_column": "Label"}, "'Label' is not one of the columns 1"),
        (PLAIN, {"frequency_column": "0"}, "'0' is not one of the columns"),
        (PLAIN, {"within": "1M..2M"}, "118.7 MHz to 121.925 MHz.*--within"),
        (PLAIN, {"within": "2M"}, "--within: .*LOW..HIGH"),
        (PLAIN, {"unit": "furlong"}, "--unit: must be"),
    ],
)
def test_a_fault_is_named(centers, text, flags, words):
    with pytest.raises(PlanError, match=words):
        centers(text, **flags)


def test_nothing_is_assumed_or_left_out_in_silence(centers, caplog):
    text = "Name,Frequency\nAirport,\nTower,118.7\n# Old,119.1\nGround,121.925\nRepeater,145.6\nTotal,505.325\n"
    assert centers(text, within="118M..137M") == TWO
    assert re.search("lines 2, 4, 7\n.*MHz is assumed; --unit.*\n.*left out 1 of 3", "\n".join(caplog.messages))


def test_one_column_with_decimal_commas(centers):
    assert centers("MHz\n145,5\n145,525\n") == {"145500000": 145_500_000, "145525000": 145_525_000}


def test_chirp_gives_unit_and_widths(tuners, caplog):
    assert tuners(CHIRP) == {
        "CALL": {"center": 146_520_000, "bandwidth": 20_000},
        "RPT-1": {"center": 146_940_000, "bandwidth": 10_000},
        "7074000": {"center": 7_074_000, "bandwidth": 6_400},
    }
    assert ["line 3: marked as skipped" in message for message in caplog.messages] == [True]
    assert [each.get("bandwidth") for each in tuners(CHIRP, rate="16k").values()] == [None, 10_000, 6_400]
    assert {each["bandwidth"] for each in tuners(CHIRP, bandwidth="9k").values()} == {"9k"}


def test_one_unknown_mode_does_not_stop_a_list(tuners, caplog):
    assert [each["bandwidth"] for each in tuners(CHIRP.replace("USB", "SSTV")).values()] == [20_000, 10_000, 10_000]
    assert "line 4: no width is known for the mode 'SSTV', so it is 10 kHz" in caplog.text


def test_a_row_has_the_last_word_on_its_width(tuners):
    found = tuners("Name,MHz,Bandwidth (kHz)\nA,118.7,8.33\nB,119,\n", bandwidth="5k")
    assert [each["bandwidth"] for each in found.values()] == [8330, "5k"]


def test_names_are_valid_and_unique(centers):
    labels = ["Ch 1/A", "ch 1 a", "Ch-1-A-2", "Straße", "-x-", "塔台", "n" * 70, "n" * 71]
    found = centers("Name,MHz\n" + "".join(f"{label},100\n" for label in labels))
    assert list(found) == ["Ch-1-A", "ch-1-a-3", "Ch-1-A-2", "Strasse", "x", "100000000", "n" * 64, "n" * 62 + "-2"]


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([*',,;\t"\n\n\n#.-', "Name", "MHz", "Mode", "Rate", "1", "145.5", "500", "A", "FM"])))
def test_any_text_gives_tuners_or_one_line(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    try:
        outcome = str(len(load_plan({"lists": [{"path": path, "rate": "25k"}]}).tuners))
    except PlanError as error:
        outcome = str(error)
    assert outcome != "0"
    assert "\n" not in outcome


def test_a_plan_finds_its_lists_beside_it(tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/air.csv").write_text(PLAIN)
    written = {"banks": {"Tower": {"count": 2}}, "lists": [{"path": "lists\\air.csv", "rate": "25k", "gain_db": 6}]}
    plan = load_plan(write_plan(tmp_path / "plan.toml", written), ["tuners.Ground.rate=48k"])
    assert plan.written()["tuners"] == {
        "Tower-2": {"center": TWO["Tower"], "rate": "25k", "gain_db": 6},
        "Ground": {"center": TWO["Ground"], "rate": "48k", "gain_db": 6},
    }
    with pytest.raises(PlanError, match=r"`bandwidth` in \[\[lists\]\]"):
        load_plan({"lists": [{"path": tmp_path / "lists/air.csv"}]})


def test_the_model_that_rest_uses_takes_no_list():
    with pytest.raises(PlanError, match="lists: unknown key"):
        Plan.parse({"lists": [{"path": "air.csv"}]})


@pytest.mark.parametrize(
    ("text", "words"),
    [("rate =\N{NO-BREAK SPACE}1", "no-break space"), ("rate = “1M”", "quotation mark"), ("```toml", "Markdown")],
)
def test_what_pasting_leaves_in_a_plan_is_named(tmp_path, text, words):
    (tmp_path / "plan.toml").write_text(f"[source]\n{text}\n")
    with pytest.raises(PlanError, match=words):
        load_plan(tmp_path / "plan.toml")


def test_the_library_takes_lists(tmp_path):
    (tmp_path / "air.csv").write_text(PLAIN)
    plan = {"source": {"rate": "8M", "center": "120M"}, "lists": [{"path": tmp_path / "air.csv", "rate": "25k"}]}
    assert chanbank.Channelizer(plan).flush().keys() == TWO.keys()


def test_the_commands_take_a_list(tmp_path, serve):
    path, recording = tmp_path / "air.csv", tmp_path / "air_118.6M_1000k.cf32"
    path.write_text(PLAIN + "ATIS,125.725\n")
    tone(101_000, 10**6, 100_000).tofile(recording)
    flags = "--channels", path, "--channel-rate", "25k"

    refused = run("split", recording, "--out", tmp_path / "out", *flags)
    assert_one_line(refused, "2 of 3", "Ground (121.925 MHz), ATIS (125.725 MHz)", "--within 118.1M..119.1M")
    flags += "--within", "118.1M..119.1M"
    assert run("split", recording, "--out", tmp_path / "out", *flags).returncode == 0
    assert_tone(np.fromfile(tmp_path / "out/Tower.sigmf-data", np.complex64)[500:2000], 500, 25_000, 1000)

    assert json.loads(run("plan", "airband", "--json", *flags).stdout)["tuners"].keys() == {"Tower"}
    assert serve({"source": {"center": "119M"}}, *flags).channels().keys() == {"Tower"}
    assert_one_line(run("plan", "sim", "--unit", "MHz"), "--unit", "needs --channels")
