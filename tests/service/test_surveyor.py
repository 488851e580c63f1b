"""[server.survey] in a running service: what reaches the store, the events, the status and the files."""

import errno
import json
import os
import sqlite3

import pytest

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.service.outputs.archive import shelves
from chanbank.service.outputs.survey import surveyor
from chanbank.service.outputs.survey.history.database import SurveyDatabase
from chanbank.service.runtime.events import Selection
from support.in_process import client_of, running, stalled
from support.scenes import CENTER, Scene
from support.service import until

RATE = 256_000
CALLS = [(1.0, 1.05, 40_000), (1.98, 2.02, -70_000), (3.3, 4.9, 10_000), (5.5, 6.5, -30_000)]
"""Start, stop and offset. The file ends during the last."""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    scene = Scene(6, RATE)
    for start, stop, offset in CALLS:
        scene.add(offset, scene.keyed((start, stop)) * scene.fm(3000 * scene.sine(1000)), 25, 8000)
    return scene.source(tmp_path_factory.mktemp("scene"))


def surveying(source, folder, **keys):
    return {"source": source, "server": {"recordings_dir": str(folder), "history_seconds": 0.1, "survey": keys}}


def events_of(receiver, kind):
    entries, _ = receiver.events.read(0, Selection(frozenset([kind])), 10_000, 2**24)
    return [json.loads(entry.text) for entry in entries]


def await_end(receiver):
    until(lambda: receiver.check() or receiver.failure or events_of(receiver, "source_ended"))
    assert not events_of(receiver, "source_failed")


def keep_rows(rows):
    def prepare(receiver):
        add_row = receiver.surveyor.store.add_row
        receiver.surveyor.store.add_row = lambda *row: (rows.append(row), add_row(*row))

    return prepare


def test_an_unpaced_file_is_surveyed_and_captured_whole_with_no_subscriber(source, tmp_path, monkeypatch):
    monkeypatch.setattr(surveyor, "LONG_BURST_SECONDS", 1)
    rows, plan = [], surveying(source, tmp_path, capture=True, interval_seconds=0.5)
    with running(plan, keep_rows(rows)) as receiver, client_of(receiver) as http:
        await_end(receiver)
        origin, events = receiver.engine.ring.start_time_ns, events_of(receiver, "burst")
        listed = sorted(http.get("/v1/bursts").json()["bursts"], key=lambda burst: burst["time_ns"])
        files, status = events_of(receiver, "file"), http.get("/v1/status").json()["survey"]
        metrics = http.get("/metrics").text
    assert [(event["open"], event["cut"]) for event in events] == [(0, 0), (0, 0), (1, 0), (0, 1)]
    assert [burst["id"] for burst in listed] == [event["burst"] for event in events]
    for burst, (start, stop, offset) in zip(listed, CALLS, strict=True):
        times = [(burst["time_ns"] - origin) / 1e9, burst["seconds"]]
        assert times == pytest.approx([start, min(stop, 6) - start], abs=0.01)
        assert (burst["center"], burst["open"]) == (pytest.approx(CENTER + offset, abs=2000), False)
        (file,) = (file for file in files if file["file_id"] == burst["file"])
        assert file["time_ns"] < burst["time_ns"] - 0.09e9
        assert file["seconds"] > burst["seconds"] + 0.09
    counts = {"bursts": 4, "capture": True, "captured": 4, "skipped": 0, "trouble": None}
    assert status == {"seen": 1, "seen_seconds": pytest.approx(6), "missed_seconds": 0} | counts
    assert "chanbank_survey_captured_bursts_total 4.0" in metrics
    starts, stops, _, shares = zip(*rows, strict=True)
    assert (starts[1:], set(shares)) == (stops[:-1], {1})
    assert [starts[0], stops[-1]] == pytest.approx([origin, origin + 6 * 10**9], abs=10**7, rel=0)
    assert not any(stop % 500_000_000 for stop in stops[:-1])


def test_a_failing_store_stops_neither_the_service_nor_the_events(source, tmp_path):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    def prepare(receiver):
        store = receiver.surveyor.store
        store.add_row = store.put_burst = store.flush = fail

    with running(surveying(source, tmp_path), prepare) as receiver:
        await_end(receiver)
        assert len(events_of(receiver, "burst")) == len(CALLS)
        assert "disk I/O error" in receiver.surveyor.trouble


def test_the_status_tells_why_bursts_are_not_captured(source, tmp_path):
    plan = surveying(source, tmp_path, capture=True, interval_seconds=3600)
    plan["server"]["recordings_bytes"] = 1_200_000
    with running(plan) as receiver, client_of(receiver) as http:
        await_end(receiver)
        status = http.get("/v1/status").json()["survey"]
        assert len(http.get("/v1/bursts").json()["bursts"]) == len(CALLS)
    assert "captures have filled their 300,000 bytes" in status["trouble"]


def test_a_service_starts_on_a_disk_that_takes_nothing_and_keeps_bursts_once_it_does(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(surveyor, "_FLUSH_SECONDS", 0.05)
    keyed = {"frequency": 50_000, "level_db": -20, "period_seconds": 0.25, "duty": 0.1}
    plan = surveying({"kind": "sim", "rate": RATE, "signals": [keyed]}, tmp_path, capture=True)
    with monkeypatch.context() as full:
        full.setattr(shelves, "take", refuse)
        full.setattr(SurveyDatabase, "_open", refuse)
        with running(plan) as receiver, client_of(receiver) as http:
            until(lambda: receiver.surveyor.skipped)
            assert "No space left" in http.get("/v1/status").json()["survey"]["trouble"]
            assert http.get("/v1/bursts").status_code == 503
            full.undo()
            until(lambda: receiver.surveyor.capturer and not receiver.surveyor.trouble)
            until(lambda: any(burst["file"] for burst in http.get("/v1/bursts").json()["bursts"]))


def test_a_live_survey_that_falls_behind_skips_and_says_so(tmp_path):
    rows, source = [], {"kind": "sim", "rate": RATE, "center": CENTER, "signals": []}
    with running(surveying(source, tmp_path, interval_seconds=3600), keep_rows(rows)) as receiver:
        survey, ring = receiver.surveyor, receiver.engine.ring
        until(lambda: survey.seen_seconds > 0.1)
        assert survey.call(lambda: os.nice(0)) == min(19, os.nice(0) + 5)
        with stalled(survey):
            seen, position = survey.seen_seconds, ring.contents.head
            until(lambda: ring.oldest > position and receiver.engine.position > position)
        until(lambda: survey.seen_seconds > seen + 0.1)
        with client_of(receiver) as http:
            http.patch("/v1/source", json={"center": CENTER + 500_000}).raise_for_status()
            seen = until(lambda: rows and survey.seen_seconds)
            until(lambda: survey.seen_seconds > seen + 0.1)
    assert survey.missed_seconds >= 0.85 * ring.capacity / RATE
    assert rows[-1][2].axis.first == rows[0][2].axis.first + 500_000
    observed = sum((stop - start) / 1e9 * share for start, stop, _, share in rows)
    assert observed == pytest.approx(survey.seen_seconds, abs=0.01)
    assert min(share for *_, share in rows) < 0.9


def test_a_survey_rests_while_the_channels_are_behind(tmp_path):
    with running(surveying({"kind": "sim", "rate": 1_000_000}, tmp_path)) as receiver:
        survey, ring = receiver.surveyor, receiver.engine.ring
        with stalled(receiver.engine):
            until(lambda: ring.contents.head > receiver.engine.position + 100_000)
            seen, missed = survey.call(lambda: (survey.seen_seconds, survey.missed_seconds))
            until(lambda: survey.missed_seconds > missed)
            assert survey.seen_seconds == seen
        until(lambda: survey.seen_seconds > seen)


def test_what_was_overwritten_while_it_was_read_is_not_trusted(source, tmp_path):
    def prepare(receiver):
        trail, spoilt = receiver.surveyor._round.trail, int(4.2 * RATE)
        trail.is_intact = lambda stride: spoilt not in stride.samples

    with running(surveying(source, tmp_path), prepare) as receiver:
        await_end(receiver)
        events = events_of(receiver, "burst")
        assert 0 < receiver.surveyor.missed_seconds < 0.6
    assert len({event["burst"] for event in events}) == len(events)
    assert (events[2]["cut"], events[2]["open"], events[2]["seconds"] < 0.9) == (True, False, True)
    assert events[-1]["center"] == pytest.approx(CENTER + CALLS[-1][2], abs=2000)


def test_a_survey_needs_a_folder_and_its_name(source, tmp_path):
    with pytest.raises(PlanError, match=r"recordings_dir: is required with \[server.survey\]"):
        load_plan({"source": source, "server": {"survey": {}}})
    with pytest.raises(PlanError, match=r"survey.resolution: must be at least 2 Hz"):
        running(surveying(source, tmp_path, resolution=1)).__enter__()
    plan = surveying(source, tmp_path) | {"tuners": {"t": {"center": CENTER, "bandwidth": 8000}}}
    with running(plan) as receiver, client_of(receiver) as http:
        reply = http.post("/v1/recordings", json={"name": "survey", "channels": ["t"]})
        assert (reply.status_code, reply.json()["field"]) == (422, "name")
    plan["server"]["recordings"] = {"Survey": {"channels": ["t"]}}
    with pytest.raises(PlanError, match=r"recordings.Survey: the name survey belongs"):
        load_plan(plan)
