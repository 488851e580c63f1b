"""Recordings over their whole life: planned, resumed, short of room, behind a stalled disk and at a stop."""

import json
import shutil
import subprocess
import threading
import time
from pathlib import Path

import pytest
import sigmf

from chanbank.config.recording import RecordingRequest
from chanbank.service.outputs import outlet
from chanbank.service.outputs.recording import recorder, syncing
from support.service import COMMAND, PATIENCE, assert_one_line, run, until, write_plan

RATE = 8000
TUNER = {"center": "100.02M", "rate": RATE}
SAVED = Path(__file__).parents[1] / "service/recording/recordings-format-1.json"


def plan_for(folder, **server):
    source = {"rate": "200k", "center": "100M"}
    return {"source": source, "tuners": {"t": TUNER}, "server": {"recordings_dir": str(folder / "out")} | server}


def pairs(folder):
    """The metadata and the sample count of each, once the reference library has validated it."""
    found = []
    for path in sorted(folder.rglob("*.sigmf-meta")):
        meta = json.loads(path.read_text())
        sigmf.validate.validate(meta)
        found.append((meta, path.with_suffix(".sigmf-data").stat().st_size // 8))
    return found


def stated_loss(meta):
    return meta["global"].get("chanbank:lost_after", 0) + sum(
        c.get("chanbank:lost_samples", 0) for c in meta["captures"]
    )


def stall(job):
    """Its next write waits until the second event is set."""
    stuck, freed, flush = threading.Event(), threading.Event(), job.take.flush
    job.take.flush = lambda: (stuck.set(), freed.wait(PATIENCE), flush())
    assert stuck.wait(PATIENCE)
    return freed


def reach(receiver, seconds):
    until(lambda: receiver.engine.position > seconds * 200_000)


def told(receiver):
    events, emit = [], receiver.events.emit
    receiver.events.emit = lambda kind, *rest, **fields: (events.append((kind, fields)), emit(kind, *rest, **fields))
    return events


def test_a_planned_recording_follows_the_plan_and_a_restart_overwrites_nothing(serve, tmp_path):
    plan = plan_for(tmp_path, recordings={"site": {"channels": "*"}}, recordings_bytes="50G")
    service = serve(plan)
    service.ask("PUT", "/v1/tuners/later", TUNER)
    until(lambda: len(service.get("/v1/recordings/site")["files"]) == 2)
    service.http.delete("/v1/tuners/t").raise_for_status()
    until(lambda: [each["channel"] for each in service.get("/v1/files")["files"]] == ["t"])
    refusal = service.http.delete("/v1/recordings/site")
    assert (refusal.status_code, "[server.recordings]" in refusal.text) == (422, True)
    assert service.get("/v1/recordings/site")["channels"] == ["later"]
    assert service.stop() == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out/site").rglob("*.sigmf-*")}
    assert [(stated_loss(meta), "chanbank:partial" in meta["global"]) for meta, _ in pairs(tmp_path)] == [
        (0, False)
    ] * 2
    service = serve(plan)
    until(lambda: service.get("/v1/recordings/site")["bytes"])
    assert service.stop() == 0
    assert len(pairs(tmp_path)) == 3
    assert all(path.read_bytes() == data for path, data in before.items())


def test_a_plan_is_refused_for_a_foreign_folder_or_a_channel_that_it_lacks(tmp_path):
    (tmp_path / "out/site").mkdir(parents=True)
    (tmp_path / "out/site/mine.txt").write_text("mine")
    for command, keys, words in (
        ("serve", {"channels": ["t"]}, "not this recording's"),
        ("plan", {"channels": ["x"]}, "there is no channel x"),
        ("plan", {"channels": ["t"], "format": "flac"}, "has no `audio`"),
    ):
        plan = plan_for(tmp_path, recordings={"site": keys}, http="127.0.0.1:0", zmq="tcp://127.0.0.1:*")
        assert_one_line(run(command, write_plan(tmp_path / "plan.toml", plan)), "server.recordings.site", words)


def test_a_posted_recording_resumes_until_it_is_deleted(serve, tmp_path):
    body = {"channels": ["t"], "name": "kept", "resume": True}
    assert serve(plan_for(tmp_path / "other")).http.post("/v1/recordings", json=body).json()["field"] == "resume"
    plan = plan_for(tmp_path, state_dir=str(tmp_path / "state"))
    service = serve(plan)
    service.ask("POST", "/v1/recordings", body)
    assert json.loads((tmp_path / "state/recordings.json").read_text()) == json.loads(SAVED.read_text())
    for _ in range(2):
        until(lambda service=service: service.get("/v1/recordings/kept")["bytes"])
        service.stop()
        shutil.copy(SAVED, tmp_path / "state/recordings.json")
        service = serve(plan)
    assert service.ask("DELETE", "/v1/recordings/kept")["state"] == "finished"
    service.stop()
    assert serve(plan).get("/v1/recordings")["recordings"] == []
    assert len(pairs(tmp_path / "out")) >= 2


def test_with_no_room_a_post_is_refused_and_a_planned_recording_waits(serve, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/ballast").write_bytes(bytes(2_900_000))
    service = serve(plan_for(tmp_path, recordings={"site": {"channels": ["t"]}}, recordings_bytes="3M"))
    failed = until(lambda: (reply := service.get("/v1/recordings/site"))["state"] == "failed" and reply)
    assert "recordings_bytes" in failed["reason"]
    refusal = service.http.post("/v1/recordings", json={"channels": ["t"], "name": "more"})
    assert (refusal.status_code, "recordings_bytes" in refusal.text) == (503, True)
    assert not (tmp_path / "out/more").exists()
    (tmp_path / "out/ballast").unlink()
    resumed = until(lambda: (reply := service.get("/v1/recordings/site"))["state"] == "recording" and reply)
    assert f"chanbank_recording_samples_lost_total {resumed['lost_samples']}" in service.http.get("/metrics").text
    until(lambda: service.get("/v1/recordings/site")["bytes"] > resumed["bytes"])
    service.stop()
    (first, count), (second, _) = pairs(tmp_path)
    assert first["global"]["chanbank:partial"]
    between = second["captures"][0]["core:global_index"] - first["captures"][0]["core:global_index"]
    assert count + resumed["lost_samples"] == pytest.approx(between, abs=2)


@pytest.mark.parametrize("ballast", [3_000_000, 2_980_000])
def test_a_wait_for_room_is_counted_while_it_lasts_and_up_to_the_stop(receive, tmp_path, monkeypatch, ballast):
    monkeypatch.setattr("chanbank.service.outputs.recording.job._RETRY_SECONDS", 0.1)
    (tmp_path / "out").mkdir()
    (tmp_path / "out/ballast").write_bytes(bytes(ballast))
    receiver, _ = receive(plan_for(tmp_path, recordings={"site": {"channels": ["t"]}}, recordings_bytes="3M"), "t")
    job = receiver.recorder.jobs["site"]
    until(lambda: job.ledger.lost_seconds > 1.5)
    events = told(receiver)
    receiver.stop()
    kept = sum(count for _, count in pairs(tmp_path))
    assert (job.state, kept > 0, "recording_lost" in dict(events)) == ("failed", ballast < 3_000_000, True)
    assert kept + job.ledger.lost_samples == pytest.approx(job.stop_asked[1] * RATE / 200_000, abs=2)


def test_a_recording_that_flows_keeps_no_other_waiting(receive, tmp_path, monkeypatch):
    # As under a steady flow, where the thread is woken only with a batch in its queue.
    attend = recorder.Recorder._attend
    monkeypatch.setattr(recorder.Recorder, "_attend", lambda self, ready: self._queue and attend(self, ready))
    plan = plan_for(tmp_path, recordings={"site": {"channels": ["t"]}})
    receiver, _ = receive(plan, "t")
    job = receiver.recorder.begin(RecordingRequest(channels=["*"], format="wav"))
    receiver.recorder._ask_to_stop(job)
    assert job.finished.wait(PATIENCE)


def test_a_recording_says_what_the_plan_keeps_it_from_doing(serve, tmp_path):
    recordings = {
        "named": {"channels": ["t"]},
        "mute": {"channels": "*", "format": "wav"},
        "roomy": {"channels": "*", "split": 60, "keep_bytes": "50G"},
        "endless": {"channels": "*", "keep_seconds": 60},
        "sound": {"channels": "*", "split": 60, "keep_bytes": "5G"},
    }
    service = serve(plan_for(tmp_path, recordings=recordings))
    service.ask("PUT", "/v1/tuners/other", TUNER)
    service.http.delete("/v1/tuners/t").raise_for_status()
    until(lambda: service.get("/v1/recordings/named")["notices"])
    notices = {each["name"]: each["notices"] for each in service.get("/v1/recordings")["recordings"]}
    assert notices.pop("sound") == []
    words = {"named": "no channel t", "mute": "`audio`", "roomy": "10,000,000,000", "endless": "`split`"}
    assert {name: [words[name] in text for text in texts] for name, texts in notices.items()} == {
        name: [True] for name in words
    }


@pytest.mark.parametrize("until_seconds", [2, 4])
def test_what_a_stalled_disk_costs_is_in_the_file_the_reply_and_the_events(
    receive, tmp_path, monkeypatch, until_seconds
):
    monkeypatch.setattr(outlet, "_MOST_QUEUED_BYTES", 20_000)
    receiver, _ = receive(plan_for(tmp_path), "t")
    events, job = told(receiver), receiver.recorder.begin(RecordingRequest(channels=["t"], seconds=3))
    until(lambda: job.ledger.bytes)
    freed = stall(job)
    reach(receiver, job.take.interval.start + until_seconds)
    freed.set()
    assert job.finished.wait(PATIENCE)
    ((meta, count),) = pairs(tmp_path)
    lost = sum(fields["samples"] for kind, fields in events if kind == "recording_lost")
    assert RATE / 2 < lost == job.ledger.lost_samples == stated_loss(meta)
    # A recording leaves out the filter's first outputs, which hold what came before its start.
    assert 3 * RATE - 100 < count + lost <= 3 * RATE


@pytest.mark.parametrize("in_time", [True, False])
def test_at_a_stop_a_backlog_is_written_or_reported(receive, tmp_path, monkeypatch, in_time):
    monkeypatch.setattr(recorder, "GRACE_SECONDS", PATIENCE if in_time else 0.1)
    receiver, _ = receive(plan_for(tmp_path, recordings={"site": {"channels": ["t"]}}), "t")
    events, job = told(receiver), receiver.recorder.jobs["site"]
    until(lambda: job.ledger.bytes)
    freed, stopper = stall(job), threading.Thread(target=receiver.stop)
    reach(receiver, 2)
    stopper.start()
    until(lambda: job.stop_asked)
    if in_time:
        # The engine runs on during the grace, which is longer than any other thread gets.
        reach(receiver, 3.5)
        freed.set()
    stopper.join()
    ((meta, count),) = pairs(tmp_path)
    freed.set()
    assert ("chanbank:partial" in meta["global"], "recording_failed" in dict(events)) == (not in_time, not in_time)
    if in_time:
        assert (count, stated_loss(meta)) == (-(-job.stop_asked[1] * RATE // 200_000), 0)


def test_what_is_written_is_synced_and_an_idle_service_leaves_the_disk_alone(receive, tmp_path, monkeypatch):
    receiver, _ = receive(plan_for(tmp_path, sync_seconds=1), "t")
    syncer, syncs = receiver.recorder.syncer, []
    real = syncing.sync_filesystem
    monkeypatch.setattr(syncing, "sync_filesystem", lambda folder: (syncs.append(time.monotonic()), real(folder)))
    reach(receiver, 1)
    assert not syncs
    job = receiver.recorder.begin(RecordingRequest(channels=["t"]))
    until(lambda: len(syncs) >= 3)
    receiver.recorder.end(job)
    ended = time.monotonic()
    until(lambda: syncs[-1] > ended or not syncer._written)
    assert not syncer.failures


def test_on_a_disk_that_turns_read_only_a_recording_waits_and_a_post_is_refused(serve, tmp_path):
    folder, command = tmp_path / "out", ["unshare", "--mount", *COMMAND]
    service = serve(plan_for(tmp_path, recordings={"site": {"channels": ["t"]}}), command=command)

    def beside_it(*line):
        subprocess.run(["nsenter", "--mount", "--target", str(service.process.pid), *line], check=True)

    until(lambda: service.get("/v1/recordings/site")["bytes"])
    beside_it("mount", "-o", "bind,ro", folder, folder)
    until(lambda: "only reading" in service.get("/v1/recordings/site")["reason"])
    refusal = service.http.post("/v1/recordings", json={"channels": ["t"]})
    assert (refusal.status_code, "only reading" in refusal.text) == (503, True)
    beside_it("umount", "--lazy", folder)
    until(lambda: service.get("/v1/recordings/site")["state"] == "recording")
