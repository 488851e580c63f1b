"""Recording over REST, and rewind."""

import asyncio
import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.plan import Tuner
from chanbank.config.recording import RecordingRequest
from chanbank.service.layout.layout import lay_out
from chanbank.service.rest import rewind as rewind_route
from chanbank.service.streaming import past, rewind
from support.contract import assert_tone, assert_unbroken, level, simulated, take_until, tone
from support.definitions import noise
from support.feeding import fill, filled
from support.service import until
from support.takes import TONE, after, read, recording_plan


def file_source(tmp_path, samples, rate):
    samples.astype(np.complex64).tofile(tmp_path / "in.cf32")
    return {"kind": "file", "path": str(tmp_path / "in.cf32"), "rate": rate, "center": "100.1M", "pace": False}


def record(service, **request):
    name = service.ask("POST", "/v1/recordings", {"channels": ["t"]} | request)["name"]
    return until(lambda: (reply := service.get(f"/v1/recordings/{name}"))["state"] != "recording" and reply)


def test_a_timed_recording_of_a_bank_and_a_tuner_has_its_lead_in(serve, tmp_path):
    service = serve(recording_plan(tmp_path) | {"banks": {"b": {"count": 2}}})
    after(service, 800_000)
    reply = record(service, channels=["t", "b"], name="both", seconds=0.2, lead_seconds=0.3)
    assert reply["files"] == ["both/t.sigmf-meta", "both/b/0.sigmf-meta", "both/b/1.sigmf-meta"]
    ((capture, samples),) = read(tmp_path / "out/both/t.sigmf-meta")
    assert len(samples) == 8000
    assert_tone(samples, capture["core:global_index"], 16_000, 3000)
    began = datetime.fromisoformat(capture["core:datetime"]).timestamp()
    assert began == pytest.approx(reply["start_time_ns"] / 1e9 - 0.3, abs=1e-4)
    until(lambda: not service.get("/v1/status")["active_channels"])


def test_each_burst_is_a_capture_with_its_own_index_and_time(serve, tmp_path):
    gate = np.isin(np.arange(9 * 64_000) // 6400, [10, 30, 70])
    service = serve(
        recording_plan(
            tmp_path, file_source(tmp_path, gate * tone(900, 64_000, len(gate)) + 1e-3 * noise(0, len(gate)), 64_000)
        )
    )
    (file,) = record(service, squelch={"hold_seconds": 0.2}, lead_seconds=0.25)["files"]
    captures = read(tmp_path / "out" / file)
    assert [capture["core:global_index"] for capture, _ in captures] == pytest.approx(
        [12_000, 44_000, 108_000], abs=130
    )
    times = [datetime.fromisoformat(capture["core:datetime"]).timestamp() for capture, _ in captures]
    assert np.diff(times) == pytest.approx([2, 4], abs=0.005)
    for capture, samples in captures:
        assert len(samples) == pytest.approx((0.25 + 0.1 + 0.2) * 16_000, abs=260)
        assert level(samples[:3900]) < 1e-3
        assert_tone(samples[4200:5500], capture["core:global_index"] + 4200, 16_000, 900, attenuation_db=50)


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_steady_carrier_is_one_unbroken_capture(serve, tmp_path, from_the_start):
    count, quiet = 610 * 2000, 0 if from_the_start else 10 * 2000
    carrier = tone(100, 2000, count, amplitude=0.1) * (np.arange(count) >= quiet)
    plan = recording_plan(tmp_path, file_source(tmp_path, carrier + 0.01 * noise(1, count), 2000), latency_ms=2000)
    service = serve(plan | {"tuners": {"t": {"center": "100.1M", "rate": 1000}}})
    ((capture, samples),) = read(tmp_path / "out" / record(service, squelch={})["files"][0])
    assert capture["core:global_index"] == pytest.approx(quiet / 2, abs=200)
    assert capture["core:global_index"] + len(samples) == count // 2


def test_noise_that_steps_up_is_not_recorded_for_ever(serve, tmp_path):
    count = 100 * 32_000
    samples = 0.01 * noise(2, count) * np.where(np.arange(count) < 5 * 32_000, 1, 10**0.5)
    service = serve(recording_plan(tmp_path, file_source(tmp_path, samples, 32_000), latency_ms=500))
    reply = record(service, squelch={})
    ((_, kept),) = read(tmp_path / "out" / reply["files"][0])
    assert len(kept) / 16_000 < 1
    assert "looks like noise" in reply["notices"][0]


def test_a_gap_starts_a_capture_and_a_new_rate_or_run_a_pair(serve, tmp_path):
    service = serve(recording_plan(tmp_path, history_seconds=0.01))
    service.ask("POST", "/v1/recordings", {"channels": ["t"], "name": "r"})
    after(service, 400_000)
    subscription = service.subscribe("t")
    service.ask("PATCH", "/v1/tuners/t", {"center": TONE - 5, "bandwidth": 20})
    take_until(subscription, lambda block: block.revision == 2)
    for path, patch in [("/v1/tuners/t", {"rate": "8k", "bandwidth": None}), ("/v1/source", {"center": "100.2M"})]:
        service.ask("PATCH", path, patch)
        after(service, 100_000)
    files = service.ask("DELETE", "/v1/recordings/r")["files"]
    assert files == ["r/t.sigmf-meta", "r/t~2.sigmf-meta", "r/t~3.sigmf-meta"]
    (before, samples), (resumed, _) = read(tmp_path / "out" / files[0])
    assert resumed["core:global_index"] > before["core:global_index"] + len(samples)
    assert read(tmp_path / "out" / files[2])[0][0]["core:global_index"] == 0


def test_recordings_keep_their_own_times_while_the_workers_lag(receive, tmp_path):
    receiver, _ = receive(recording_plan(tmp_path, history_seconds=30), "nothing")
    recorder, ring, release = receiver.recorder, receiver.ingest.ring, threading.Event()
    first = recorder.begin(RecordingRequest(channels=["t"], name="x"))
    until(lambda: first.ledger.files)
    with ThreadPoolExecutor() as pool:
        try:
            pool.submit(receiver.engine.call, release.wait)
            asked = until(lambda: ring.contents.head > receiver.engine.position + 1_200_000 and ring.contents.head)
            stopping = pool.submit(recorder.end, first)
            until(lambda: first.stop_asked and ring.contents.head > first.stop_asked[1])
            source = receiver.engine.layout.plan.source
            receiver.ingest.configure(source.parse(simulated(TONE - 5000)), ring.span, 0)
            second = recorder.begin(RecordingRequest(channels=["t"], name="y", seconds=0.1))
        finally:
            release.set()
        stopping.result()
    until(second.finished.is_set)
    ((capture, samples),) = read(tmp_path / "out/x/t.sigmf-meta")
    assert capture["core:global_index"] + len(samples) >= asked // 100
    assert_tone(samples[100:], capture["core:global_index"] + 100, 16_000, 3000)
    ((capture, samples),) = read(tmp_path / "out/y/t.sigmf-meta")
    assert_tone(samples, capture["core:global_index"], 16_000, -2000)


@pytest.mark.parametrize("limit", ["quota", "disk"])
def test_running_out_of_room_stops_the_recording_and_not_the_stream(serve, tmp_path, limit):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_003, 100_003))

    plan = recording_plan(tmp_path, **({"recordings_bytes": 100_003} if limit == "quota" else {}))
    service = serve(plan, preexec_fn=small_files if limit == "disk" else None)
    subscription = service.subscribe("t")
    blocks = [next(subscription)]
    reply = record(service)
    assert (reply["state"], {"quota": "quota", "disk": "too large"}[limit] in reply["reason"]) == ("failed", True)
    ((capture, samples),) = read(tmp_path / "out" / reply["files"][0])
    assert sum(file.stat().st_size for file in (tmp_path / "out").rglob("t.*")) <= 100_003 + 2000 * (limit == "disk")
    assert_tone(samples[100:], capture["core:global_index"] + 100, 16_000, 3000)
    assert_unbroken(
        blocks + take_until(subscription, lambda block: block.index > capture["core:global_index"] + 30_000)
    )


def test_a_crash_leaves_valid_files(serve, tmp_path):
    service = serve(recording_plan(tmp_path))
    service.ask("POST", "/v1/recordings", {"channels": ["t"], "name": "r"})
    until(lambda: service.get("/v1/recordings/r")["bytes"] > 50_000)
    service.stop(signal.SIGKILL)
    ((capture, samples),) = read(tmp_path / "out/r/t.sigmf-meta")
    assert_tone(samples[100:], capture["core:global_index"] + 100, 16_000, 3000)


def test_requests_cannot_leave_the_folder_or_replace_a_recording(serve, tmp_path):
    service = serve(recording_plan(tmp_path))
    record(service, name="taken", seconds=0.01)
    for request in [{"name": "../x"}, {"name": "taken"}, {"channels": ["../t"]}, {"channels": ["t/1"]}, {"path": "x"}]:
        assert service.http.post("/v1/recordings", json={"channels": ["t"]} | request).status_code == 422
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["taken"]
    assert "recordings_dir" in serve("sim").http.post("/v1/recordings", json={"channels": ["band"]}).text


def test_rewind_gives_a_channel_that_never_existed(serve, tmp_path):
    service = serve({"source": simulated(TONE), "server": {"history_seconds": 20}})
    after(service, 800_000)
    start_ns = service.get("/v1/spectrum")["time_ns"] - 400_000_000
    service.ask("PATCH", "/v1/source", {"signals": []})
    query = {"center": "100.1001M", "rate": "13M/240", "seconds": 0.06}
    (tmp_path / "past.sigmf").write_bytes(service.http.get("/v1/rewind", params=query | {"start_ns": start_ns}).content)
    ((capture, samples),) = read(tmp_path / "past.sigmf")
    assert (len(samples), capture["core:frequency"]) == (3250, 100_100_100)
    assert datetime.fromisoformat(capture["core:datetime"]).timestamp() == pytest.approx(start_ns / 1e9, abs=3e-5)
    assert_tone(samples, capture["core:global_index"], Fraction(13_000_000, 240), 2900)
    after(service, 160_000)
    (tmp_path / "now.sigmf").write_bytes(service.http.get("/v1/rewind", params=query).content)
    assert level(read(tmp_path / "now.sigmf")[0][1]) < 1e-6
    for more, words in [({"ago": 100}, "the ring holds"), ({"ago": 0.01}, "the ring holds"), ({"center": 1}, "span")]:
        reply = service.http.get("/v1/rewind", params=query | more)
        assert (reply.status_code, words in reply.json()["detail"]) == (422, True)


def rewound(ring, rate="4k"):
    engine = SimpleNamespace(ring=ring, now=lambda: (ring, ring.contents.head))
    return b"".join(rewind.rewind(engine, Tuner.parse({"center": "100M", "rate": rate}), 0.5, None, None))


def test_a_rewind_outlasts_a_slow_design_and_names_a_filter_that_is_too_long(monkeypatch):
    ring = filled(64_000)
    monkeypatch.setattr(rewind, "lay_out", lambda *given: fill(ring, 128_000) and lay_out(*given))
    assert len(rewound(ring)) > 16_000
    with pytest.raises(PlanError, match=r"filter spans .* the ring holds the last 1 s"):
        rewound(ring, "10")


def test_an_older_gap_does_not_excuse_a_rewind_that_was_overwritten(monkeypatch):
    ring, recall = fill(filled(1000), 50_000, lost=10), past.recall
    monkeypatch.setattr(past, "recall", lambda *given: fill(ring, 40_000) and recall(*given))
    with pytest.raises(UnavailableError, match="overwritten"):
        rewound(ring)


def test_a_rewind_holds_its_place_until_it_is_sent(monkeypatch):
    monkeypatch.setattr(rewind_route, "_rewinds", places := threading.BoundedSemaphore(1))
    free = []

    async def send(message):
        free.append(places.acquire(blocking=False))

    asyncio.run(rewind_route.RewindResponse(lambda: (piece for piece in [b"x"]))({}, None, send))
    assert (free, places.acquire(blocking=False)) == ([False] * 3, True)
