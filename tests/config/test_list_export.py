"""A plan's tuners as a CSV, and back."""

import csv
import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chanbank.config.audio import AudioSettings
from chanbank.config.errors import PlanError
from chanbank.config.lists.exporting import tuners_as_csv
from chanbank.config.loading import load_plan
from chanbank.config.plan import Tuner
from chanbank.config.squelch import AudioSquelchSettings
from chanbank.config.units import hertz
from support.channel_lists import EXPORTED_1
from support.service import run, write_plan

SQUELCH = {"open_db": 7.125, "level_db": -61.5, "hysteresis_db": 1, "hold_seconds": 0.25, "noise_seconds": 1e9}
TUNERS = {
    "Door": {
        "center": "433.92M",
        "bandwidth": 80000.5,
        "stop_bandwidth": "100 kHz",
        "rate": "13M/24",
        "route": "direct",
    },
    "door": {"center": -12_500, "rate": "8000", "ripple_db": 0.001, "attenuation_db": 60, "gain_db": -3.5, "label": ""},
    "-007": {"center": 118_605_000, "rate": 8000, "label": "=1+1;@x", "audio": {"mode": "am", "squelch": False}},
    "Mar--1": {"center": "21480001/3", "low": "-2.8k", "high": -100, "audio": {"mode": "lsb", "agc": False}},
    "cw": {"center": 7_030_000, "rate": 1000, "label": ' "Süd",\r\n\\u0041 ', "audio": {"mode": "cw", "pitch": 600}},
    "TRUE": {"center": 1, "rate": 16000, "audio": {"mode": "nfm", "dcs": "023", "squelch": True, "rate": "16k"}},
    "1e5": {
        "center": 0,
        "rate": 16000,
        "audio": {"mode": "nfm", "ctcss": 88.5, "deemphasis_us": 0, "squelch": SQUELCH | {"min_seconds": 0}},
    },
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "tuners.csv"

    def tuners(data, **flags):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return load_plan({}, (), {"path": str(path), **flags}).written()["tuners"]

    return tuners


def exported(tuners):
    return tuners_as_csv(load_plan({"tuners": tuners}))


def cells(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))


def test_every_key_reads_back_as_written(read, caplog):
    every = {*Tuner.model_fields, *(f"audio.{key}" for key in AudioSettings.model_fields)}
    every |= {f"audio.squelch.{key}" for key in AudioSquelchSettings.model_fields}
    assert set(cells(exported(TUNERS))[0][1:]) == every - {"audio"}
    assert list(read(exported(TUNERS)).items()) == list(TUNERS.items())
    assert not caplog.messages


def test_a_float_that_is_a_fraction_outlasts_a_spreadsheets_fifteen_digits(read):
    assert read(exported({"a": {"center": 0, "rate": 25e3 / 3}}))["a"]["rate"] == "25000/3"


@pytest.mark.parametrize(("separator", "mark"), [(";", ","), ("\t", "."), (",", ".")])
def test_a_spreadsheet_may_save_it_again_with_its_columns_moved(read, separator, mark):
    writer = csv.writer(saved := io.StringIO(), delimiter=separator)
    writer.writerow(["My tuners"])
    for row in cells(exported(TUNERS)):
        numbers = (cell.replace(".", mark) if re.fullmatch(r"[-\d.]+", cell) else cell for cell in reversed(row))
        writer.writerow([cell.upper() if cell in ("true", "false") else cell for cell in numbers])
    assert read(saved.getvalue().encode("cp1252")) == TUNERS


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.text(max_size=20) | st.text("=+-@'\"\\;,|\t\r\n u0041#", max_size=8))
def test_any_label_stays_text(read, label):
    tuners = {"a": {"center": 1, "rate": 1, "label": label}}
    data = exported(tuners)
    assert read(data) == tuners
    assert not re.search(r'(^|[;|\t\r\n])[ "]*[-=+@]', cells(data)[1][-1])


def test_format_1_is_read(read):
    audio = {"mode": "nfm", "dcs": "023N", "squelch": {"open_db": 10}}
    assert read(EXPORTED_1) == {
        "007": {"center": "355825000/3", "bandwidth": "12.5k", "gain_db": -1.125, "label": "=Süd\n", "audio": audio},
        "net": {"center": 7_160_000, "low": -2800, "high": "-0.1k", "rate": 8000.5},
    }


def test_a_lists_options_fill_only_what_a_row_leaves_out(read):
    found = read(EXPORTED_1, bandwidth="5k", gain_db=6, audio={"mode": "lsb"})
    assert [(each.get("bandwidth"), each["gain_db"], each["audio"]["mode"]) for each in found.values()] == [
        ("12.5k", -1.125, "nfm"),
        (None, 6, "lsb"),
    ]
    assert [hertz(each["center"]) for each in read(EXPORTED_1, within="7M..8M").values()] == [7_160_000]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("chanbank 1", "chanbank 2", "format 2, from a newer chanbank"),
        ("gain_db", "gian_db", "line 2: gian_db: unknown key; the nearest known key is 'gain_db'"),
        ("8000.5", '"8,000"', "line 3: the mark in '8,000'.*--decimal"),
        ("nfm,10", "nfm,loud", "line 2: audio.squelch.open_db: must be"),
    ],
)
def test_a_fault_is_named(read, old, new, words):
    with pytest.raises(PlanError, match=words):
        read(EXPORTED_1.replace(old, new))


def test_a_person_may_add_a_column_and_retype_cells(read, caplog):
    typed = (
        EXPORTED_1.replace("open_db", "open_db,Remarks").replace("nfm,10", "NFM,10,new").replace("gain_db", "Gain dB")
    )
    found = read(typed.replace("net,", "Our net,").replace("-2800", "\N{MINUS SIGN}2800"))
    assert found == dict(zip(["007", "Our-net"], read(EXPORTED_1).values(), strict=True))
    assert "no tuner has the key 'remarks'" in caplog.text


def test_the_command_prints_it(read, tmp_path):
    tuners = {"door": {"center": "100.1M", "rate": "50k/3", "label": "=door"}}
    printed = run("plan", write_plan(tmp_path / "plan.toml", {"tuners": tuners}), "--csv")
    assert read(printed.stdout) == tuners


def test_a_plan_with_no_tuners_is_refused():
    with pytest.raises(PlanError, match="no tuners to export"):
        tuners_as_csv(load_plan({"banks": {"b": {"count": 2}}}))
