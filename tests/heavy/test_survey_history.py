"""/v1/survey and /v1/bursts of a real service, which finds a history in its folder."""

import csv
import math
from dataclasses import asdict
from types import SimpleNamespace

import numpy as np
import pytest
from fastapi import HTTPException

from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.service.outputs.survey.history.bounds import SurveyBounds
from chanbank.service.outputs.survey.rtl_power import csv_lines
from chanbank.service.rest.surveyed import reader_of
from support.service import Service, until, write_plan
from support.surveys import add, at, burst, noisy_row, open_store, stored_bursts

HOUR = {"from": "2026-03-01", "to": "2026-03-01T01:00"}
ROWS = [noisy_row(0), noisy_row(10, seen=0.25), noisy_row(30)]
_RANDOM = np.random.default_rng(1)
BURSTS = [
    burst(f"b-{number}", int(_RANDOM.integers(100)) * 30, 10 ** _RANDOM.uniform(-2, 4), _RANDOM.uniform(433e6, 434e6))
    for number in range(300)
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    with open_store(folder / "kept") as store:
        for each in BURSTS:
            store.put_burst(each)
        add(store, ROWS)
    plan = {
        "source": {"kind": "sim", "rate": "96k", "center": "100M"},
        "server": {"recordings_dir": str(folder / "kept"), "survey": {"interval_seconds": 0.1}},
    }
    with Service(write_plan(folder / "plan.toml", plan)) as running:
        yield running


def test_what_was_not_observed_is_null(service):
    reply = service.get("/v1/survey", **{"from": at(0), "to": at(50)}, min_hz="432.998M", max_hz="433.002 MHz")
    assert (reply["first"], reply["bin_width"], reply["noise_bandwidth"]) == (432_998_000, 1000, 1500)
    times = [(row["time_ns"], row["seconds"], row["seen"]) for row in reply["rows"]]
    assert times == [(at(10 * number), 10, seen) for number, seen in enumerate([1, 0.25, 0, 1, 0])]
    given, row = ROWS[1].sighting, reply["rows"][1]
    assert row["power_db"] == pytest.approx([None, None, *10 * np.log10(given.mean[:3])], abs=0.051)
    assert row["peak_db"] == pytest.approx([None, None, *10 * np.log10(given.peak[:3])], abs=0.051)
    assert row["occupancy"] == pytest.approx([None, None, *given.occupancy[:3]], abs=3e-4)
    assert [reply["rows"][2][key] for key in ("power_db", "peak_db", "occupancy")] == [[None] * 5] * 3
    assert service.get("/v1/survey", to="2001-01-01")["rows"] == []


@pytest.mark.parametrize("figure", ["power_db", "peak_db", "occupancy"])
def test_only_leaves_out_the_other_figures(service, figure):
    query = {"from": at(0), "to": at(50), "min_hz": "432.998M", "max_hz": "433.002M"}
    rows = service.get("/v1/survey", **query)["rows"]
    wanted = [{key: row[key] for key in ("time_ns", "seconds", "seen", figure)} for row in rows]
    assert service.get("/v1/survey", **query, only=figure)["rows"] == wanted != []


def test_the_running_survey_adds_to_the_history(service):
    reply = until(lambda: (found := service.get("/v1/survey", max_hz="100.1M"))["rows"] and found)
    assert reply["first"] == pytest.approx(100e6 - 48e3, abs=2000)
    assert max(row["seen"] for row in reply["rows"]) > 0


@pytest.mark.parametrize(("path", "form"), [("/v1/survey", "json"), ("/v1/survey", "csv"), ("/v1/bursts", "json")])
@pytest.mark.parametrize(
    "query",
    [
        {"from": 0, "to": 2**63 - 2, "min_hz": "-1e13", "max_hz": "1e13", "rows": 1, "bins": 1},
        {"from": at(5), "to": at(5), "min_hz": "433M", "max_hz": "433M"},
        {"from": 2**63 - 1},
        {"to": 0},
    ],
)
def test_extreme_bounds_are_answered(service, path, form, query):
    assert service.http.get(path, params=query | {"format": form}).status_code == 200


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ("survey?min_hz=433m", "min_hz"),
        ("survey?min_hz=434M&max_hz=433M", "max_hz"),
        ("survey?rows=0", "rows"),
        ("survey?rows=2048&bins=2048", "rows"),
        ("survey?format=png", "format"),
        ("survey?only=peak", "only"),
        ("survey?only=peak_db&format=csv", "only"),
        ("bursts?from=yesterday", "from"),
        ("bursts?max_hz=nan", "max_hz"),
        ("bursts?cursor=9999999999999999999-a", "cursor"),
        ("bursts?limit=1001", "limit"),
    ],
)
def test_a_refusal_names_its_cause(service, request_, field):
    reply = service.http.get(f"/v1/{request_}")
    assert (reply.status_code, reply.json()["field"]) == (422, field)


def test_without_a_survey_the_reply_says_how_to_start_one():
    with pytest.raises(HTTPException, match=r"404.*\[server\.survey\]"):
        reader_of(SimpleNamespace(surveyor=None))


@pytest.mark.parametrize("order", ["oldest", "newest"])
@pytest.mark.parametrize(("start", "stop", "low", "high"), [(0, 3600, 0, 1e9), (1500, 1800, 433.2e6, 433.7e6)])
def test_pages_hold_each_overlapping_burst_once(service, order, start, stop, low, high):
    query = {"from": at(start), "to": at(stop), "min_hz": low, "max_hz": high, "order": order, "limit": 17}
    page = service.get("/v1/bursts", **query)
    listed = page["bursts"]
    while page["next"]:
        page = service.get("/v1/bursts", **query, cursor=page["next"])
        listed += page["bursts"]
    expected = [
        asdict(each)
        for each in sorted(BURSTS, key=lambda each: (each.time_ns, each.id), reverse=order == "newest")
        if at(start) - each.seconds * 1e9 < each.time_ns < at(stop) and low - 10e3 <= each.center <= high + 10e3
    ]
    assert len(expected) > 17
    assert listed == expected


def test_an_open_burst_counts_for_any_later_time(tmp_path):
    with open_store(tmp_path) as store:
        for each in (burst("open", 0, 5, open=True), burst("ended", 0, 10**7), burst("long", 0, 10**7 + 1)):
            store.put_burst(each)
        store.flush()
        assert [each.id for each in stored_bursts(store, SurveyBounds(at(10**7)))] == ["long", "open"]


@pytest.mark.parametrize("peak", [False, True])
def test_the_csv_is_rtl_powers(service, peak):
    reply = service.http.get("/v1/survey", params=HOUR | {"format": "csv", "peak": peak, "min_hz": "400M"})
    assert reply.headers["content-type"].startswith("text/csv")
    lines = list(csv.reader(reply.text.splitlines(), skipinitialspace=True))
    assert [line[1] for line in lines] == ["00:00:00", "00:00:10", "00:00:30"]
    assert lines[0][:6] == ["2026-03-01", "00:00:00", "433000000", "433064000", "1000.000000", "1000"]
    levels = 10 * np.log10(ROWS[0].sighting.peak if peak else ROWS[0].sighting.mean)
    assert list(map(float, lines[0][6:])) == pytest.approx([*levels, levels[-1]], abs=0.051)


def test_a_reader_of_the_csv_puts_the_last_of_many_bins_where_it_is():
    axis = FrequencyAxis(425e6, 20e6 / 16_384, 16_384, 1831.0)
    row = noisy_row(0, axis=axis)
    row.sighting.mean[1] = np.nan
    (line,) = csv_lines([row])
    assert line.split(", ")[7] == "nan"
    low, high, step, _, *levels = map(float, line.split(", ")[2:])
    assert len(levels) == math.floor((high - low) / step) + 1 == 16_385
    assert low + 16_383 * step == pytest.approx(axis.first + 16_383 * axis.bin_width, abs=1)
