"""The whole service's files, in every format: each sample that was due is in one, or is reported lost."""

import json
import os
import resource
import shutil
import signal
import threading
from datetime import datetime

import numpy as np
import pytest

import chanbank
from chanbank.service.outputs import outlet
from support.contract import assert_tone, simulated
from support.feeding import described
from support.in_process import client_of
from support.scenes import CENTER, Scene, tuner
from support.service import PATIENCE, until
from support.sound_takes import finished
from support.takes import TONE, recording_plan

FORMATS = ("sigmf", "wav", "flac", "opus")
BANK_SECONDS = int(os.environ.get("RECORDED_BANK_SECONDS", 2))
# With a lead-in, however short, I/Q begins at the very moment of the request, so that what is due is known.
EXACT = {"lead_seconds": 1e-9}
HEARD = {"t": {"center": TONE - 1000, "bandwidth": "8k", "audio": {"mode": "usb", "squelch": False}}}


def ended(get, name):
    return until(lambda: (reply := get(f"/v1/recordings/{name}"))["state"] != "recording" and reply)


def pairs(folder):
    return [described(path) for path in sorted(folder.rglob("*.sigmf-meta"))]


def files_of(folder):
    until(lambda: not list(folder.glob("**/.sound/*")))
    return pairs(folder) or finished(folder)


@pytest.mark.parametrize("form", ["sigmf", "flac"])
def test_a_stalled_disk_is_told_in_the_file_the_reply_the_metrics_and_the_events(receive, tmp_path, monkeypatch, form):
    monkeypatch.setattr(outlet, "_MOST_QUEUED_BYTES", 20_000)
    receiver, _ = receive(recording_plan(tmp_path) | {"tuners": HEARD}, "t")
    archive, stuck, freed = receiver.recorder.archive, threading.Event(), threading.Event()
    spend = archive.spend
    # Every write asks for its room first.
    archive.spend = lambda *given: (stuck.set(), freed.wait(PATIENCE), spend(*given))
    with client_of(receiver) as http:
        request = {"channels": ["t"], "name": "r", "seconds": 3, "format": form} | (EXACT if form == "sigmf" else {})
        http.post("/v1/recordings", json=request).raise_for_status()
        assert stuck.wait(PATIENCE)
        later = receiver.engine.position + 1.5 * receiver.engine.ring.span.rate
        until(lambda: receiver.engine.position > later)
        freed.set()
        reply = ended(lambda path: http.get(path).json(), "r")
        assert f"chanbank_recording_samples_lost_total {reply['lost_samples']}.0" in http.get("/metrics").text
        with chanbank.Client(str(http.base_url)).events("recording_lost", after=0, timeout=PATIENCE) as events:
            told = 0
            while told < reply["lost_samples"]:
                told += next(events)["samples"]
    (file,) = files_of(tmp_path / "out")
    if form == "sigmf":
        rate, kept = file.overall["core:sample_rate"], len(file.samples)
        assert file.lost == told
    else:
        # Silence stands in for what was lost. The tone itself is never 0 twice in a row.
        sounding = np.convolve(file.samples != 0, [1, 1, 1], "same") > 0
        # What is due begins with the first audio that is made.
        starting = (file.facts["time_ns"] - reply["start_time_ns"]) / 1e9
        assert 0 <= starting <= 0.251
        rate, kept = file.rate, pytest.approx(sounding.sum() + starting * file.rate, abs=5)
    assert (reply["state"], reply["lost_samples"], file.facts["lost_samples"]) == ("finished", told, told)
    assert (told > rate / 2, 3 * rate - told) == (True, kept)


def test_all_1024_channels_are_whole_with_1024_descriptors(serve, tmp_path):
    def few_descriptors():
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))

    np.random.default_rng(0).integers(256, size=2 * 2_400_000 * BANK_SECONDS, dtype=np.uint8).tofile(
        tmp_path / "in.cu8"
    )
    source = {"kind": "file", "path": str(tmp_path / "in.cu8"), "rate": "2.4M", "center": "100M", "pace": False}
    service = serve(recording_plan(tmp_path, source) | {"banks": {"b": {"count": 1024}}}, preexec_fn=few_descriptors)
    service.ask("POST", "/v1/recordings", {"channels": ["b"], "name": "r"})
    reply = ended(service.get, "r")
    assert (reply["state"], reply["lost_samples"]) == ("finished", 0)
    assert reply["files"] == [f"r/b/{member}.sigmf-meta" for member in range(1024)]
    due = -(-2_400_000 * BANK_SECONDS // 1024)
    for file in reply["files"]:
        pair = described(tmp_path / "out" / file)
        assert (pair.spans, pair.lost, pair.partial) == ([(0, due)], 0, False)


def test_files_that_are_moved_or_deleted_are_followed_by_valid_pairs_and_counted(serve, tmp_path):
    service, out = serve(recording_plan(tmp_path)), tmp_path / "out"
    names = "moved", "deleted", "no-data", "no-meta"
    for name in names:
        service.ask("POST", "/v1/recordings", {"channels": ["t"], "name": name, "seconds": 3} | EXACT)
        until(lambda name=name: service.get(f"/v1/recordings/{name}")["bytes"])
        # Frozen, so that it cannot finish first, nor write into a folder that is half removed.
        service.process.send_signal(signal.SIGSTOP)
        if name == "moved":
            (out / name).rename(tmp_path / "elsewhere")
        elif name == "deleted":
            shutil.rmtree(out / name)
        else:
            (out / name / f"t.sigmf-{name[3:]}").unlink()
        service.process.send_signal(signal.SIGCONT)
    for name in names:
        reply, found = ended(service.get, name), pairs(out / name)
        assert (reply["state"], "was moved, deleted" in reply["notices"][0]) == ("finished", True)
        assert sum(pair.lost for pair in found) == reply["lost_samples"]
        assert sum(len(pair.samples) for pair in found) + reply["lost_samples"] == 3 * 16_000
        assert all(data.with_suffix(".sigmf-meta").exists() for data in (out / name).rglob("*.sigmf-data"))
        for pair in [*found, *pairs(tmp_path / "elsewhere")]:
            for capture, (start, stop) in zip(pair.captures, pair.spans, strict=True):
                if stop - start > 200:
                    assert_tone(
                        pair.samples[capture["core:sample_start"] :][100 : stop - start], start + 100, 16_000, 3000
                    )


def in_every_format(serve, folder, scene, audio, **keys):
    """Record a scene that begins at 37 s past a minute. Gives the service, once it has finished."""
    scene.samples.astype("<c8").tofile(folder / "scene.sigmf-data")
    capture = {"core:sample_start": 0, "core:frequency": CENTER, "core:datetime": "2025-06-01T12:00:37Z"}
    overall = {"core:datatype": "cf32_le", "core:sample_rate": scene.rate, "core:version": "1.2.0"}
    (folder / "scene.sigmf-meta").write_text(json.dumps({"global": overall, "captures": [capture]}))
    recordings = {form: {"channels": ["t"], "format": form} | keys for form in FORMATS}
    if audio["squelch"]:
        recordings["sigmf"]["squelch"] = audio["squelch"]
    source = {"kind": "file", "path": str(folder / "scene.sigmf-meta"), "pace": False}
    plan = recording_plan(folder, source, recordings=recordings, latency_ms=200)
    service = serve(plan | {"tuners": {"t": tuner(2000, 6000, **audio) | {"rate": 8000}}})
    assert [ended(service.get, form)["lost_samples"] for form in FORMATS] == [0] * 4
    return service


def test_two_calls_in_one_second_have_two_files_and_two_ids(serve, tmp_path):
    scene = Scene(4, 32_000)
    scene.add(2000, scene.keyed((2.15, 2.35), (2.65, 2.85)) * (1 + 0.5 * scene.sine(1000)), 30, 6000)
    audio = {"mode": "am", "squelch": {"hold_seconds": 0.05}}
    service = in_every_format(serve, tmp_path, scene, audio, split="transmission")
    listed = until(lambda: len(files := service.get("/v1/files")["files"]) >= 8 and files)
    assert len(listed) == len({file["id"] for file in listed}) == 8
    for form in FORMATS:
        starts = [file.facts["time_ns"] / 1e9 % 60 for file in files_of(tmp_path / "out" / form)]
        assert starts == pytest.approx([39.1, 39.6], abs=0.06)
        assert [file["recording"] for file in listed].count(form) == 2


def test_the_second_file_begins_on_the_minute_and_holds_just_that(serve, tmp_path):
    in_every_format(serve, tmp_path, Scene(85, 16_000), {"mode": "am", "squelch": False}, split=60)
    minute = int(datetime.fromisoformat("2025-06-01T12:01:00Z").timestamp()) * 10**9
    for form in FORMATS:
        files = files_of(tmp_path / "out" / form)
        assert [len(file.samples) for file in files] == [23 * 8000, 60 * 8000, 2 * 8000]
        assert files[1].facts["time_ns"] == minute


def test_a_file_with_its_final_name_is_whole_during_a_call_and_after_a_kill(serve, tmp_path):
    def spools():
        return [path for path in out.glob("*/.sound/*.spool") if path.stat().st_size > 1000]

    out, keys = tmp_path / "out", {"channels": ["t"], "split": "transmission", "max_seconds": 1}
    recordings = {form: keys | {"format": form} for form in FORMATS}
    recordings["sigmf"]["squelch"] = {"level_db": -40}
    heard = {"t": HEARD["t"] | {"audio": {"mode": "usb", "squelch": {"level_db": -40}}}}
    service = serve(recording_plan(tmp_path, simulated(TONE), recordings=recordings) | {"tuners": heard})

    def in_mid_call():
        service.process.send_signal(signal.SIGSTOP)
        # `finished` reads each file to its end, and fails if that comes early.
        if len(finished(out)) >= 6 and len(spools()) >= 3:
            return True
        service.process.send_signal(signal.SIGCONT)
        threading.Event().wait(0.1)

    until(in_mid_call)
    service.stop(signal.SIGKILL)
    whole, left = finished(out), len(spools())
    assert all(file.facts["seconds"] == 1 or file.facts["lost_samples"] for file in whole)
    assert all(pair.partial != bool(pair.facts) for pair in pairs(out))
    before = {file.path: file.path.read_bytes() for file in whole}
    serve(recording_plan(tmp_path))
    until(lambda: not list(out.glob("*/.sound/*")))
    assert len(finished(out)) >= len(whole) + left
    assert all(path.read_bytes() == data for path, data in before.items())
    assert all(
        pair.facts["seconds"] * pair.overall["core:sample_rate"] == pytest.approx(len(pair.samples))
        for pair in pairs(out)
    )
