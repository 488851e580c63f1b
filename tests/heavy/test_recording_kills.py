"""A recording service that is killed again and again. Set CHANBANK_TEST_KILLS=200 for the long run."""

import hashlib
import itertools
import json
import os
import random
import threading
from collections import defaultdict

import numpy as np
import sigmf
import soundfile

from support.contract import assert_tone
from support.forking import Forked
from support.service import PATIENCE, Service, until, write_plan

KILLS = int(os.environ.pop("CHANBANK_TEST_KILLS", 6))
RATE, OFFSET, KEEP_BYTES = 16_000, 1000, 100_000
RECORDINGS = {
    "whole": {"channels": ["steady"]},
    "seconds": {"channels": ["steady"], "split": 1},
    "bursts": {"channels": ["keyed"], "split": "transmission", "squelch": {"hold_seconds": 0.05}},
    "calls": {"channels": ["keyed"], "format": "opus", "split": "transmission"},
    "log": {"channels": ["keyed"], "format": "flac", "split": 1},
    "latest": {"channels": ["keyed"], "format": "wav", "split": 1, "keep_bytes": KEEP_BYTES},
}
RESUMED = {"name": "posted", "channels": ["steady"], "split": 2, "resume": True}


def write_site(folder, recordings):
    signals = [
        {"frequency": 100_040_000 + OFFSET, "level_db": 20 * np.log10(0.5).item()},
        {"frequency": "99.96M", "kind": "am", "level_db": -30, "period_seconds": 0.6, "duty": 0.5},
    ]
    audio = {"mode": "am", "squelch": {"hold_seconds": 0.05}}
    plan = {
        "source": {"rate": "200k", "center": "100M", "noise_db": -100, "signals": signals},
        "tuners": {
            "steady": {"center": "100.04M", "rate": RATE},
            "keyed": {"center": "99.96M", "bandwidth": "8k", "audio": audio},
        },
        "server": {"recordings_dir": "out", "state_dir": "state", "recordings": recordings},
    }
    return write_plan(folder / "plan.toml", plan)


def whole_audio(path):
    with soundfile.SoundFile(path) as sound:
        facts = json.loads(sound.comment)
        assert len(sound.read(dtype="int16")) == round(facts["seconds"] * sound.samplerate), path
    return facts


def whole_pair(path):
    """None while it is not finished. Whatever is there must be true even then."""
    meta = json.loads(path.read_text())
    sigmf.validate.validate(meta)
    overall, data = meta["global"], path.with_suffix(".sigmf-data")
    samples = np.fromfile(data, np.complex64) if data.exists() else np.zeros(0)
    if "steady" in path.parts:
        starts = [capture["core:sample_start"] for capture in meta["captures"]]
        for capture, piece in zip(meta["captures"], np.split(samples, starts[1:]), strict=True):
            if len(piece) > 200:
                assert_tone(piece[100:], capture["core:global_index"] + 100, RATE, OFFSET)
    if facts := overall.get("chanbank:file"):
        assert len(samples) == round(facts["seconds"] * overall["core:sample_rate"]), path
    else:
        assert overall["chanbank:partial"], path
    return facts


class Disk:
    """Every finished file that has been seen, which must never change."""

    def __init__(self, folder):
        self.folder, self.facts, self._digests = folder, {}, {}

    def holds(self, name):
        return (self.folder / name).exists()

    def visible(self, *suffixes):
        names = (path.relative_to(self.folder) for path in self.folder.rglob("*") if path.suffix in suffixes)
        return {str(name) for name in names if not any(part.startswith(".") for part in name.parts)}

    def inspect(self):
        """Call while nothing runs. Returns the pairs that are unfinished."""
        found = self.visible(".sigmf-meta", ".wav", ".flac", ".opus")
        for name in self.facts.keys() - found:
            assert name.startswith("latest/"), f"{name} has gone"
            del self.facts[name]
        for name in found:
            path = self.folder / name
            if name not in self.facts and (facts := (whole_pair if ".sigmf" in name else whole_audio)(path)):
                self.facts[name] = facts
            if name in self.facts:
                halves = sorted({path, path.with_suffix(".sigmf-data")})
                digest = hashlib.sha1(b"".join(half.read_bytes() for half in halves if half.exists())).digest()
                assert self._digests.setdefault(name, digest) == digest, f"{name} was overwritten"
        return found - self.facts.keys()

    def assert_no_overlap(self):
        spans = defaultdict(list)
        for facts in self.facts.values():
            spans[facts["recording"]].append((facts["time_ns"], facts["time_ns"] + round(facts["seconds"] * 1e9)))
        for name, each in spans.items():
            assert all(end <= start + 1000 for (_, end), (start, _) in itertools.pairwise(sorted(each))), name


def catalogue(service):
    files, more = [], {}
    while True:
        page = service.get("/v1/files", limit=1000, **more)
        files += page["files"]
        if not page["next"]:
            assert len({each["file"] for each in files}) == len({each["id"] for each in files}) == len(files)
            return {each["file"]: each for each in files}
        more = {"cursor": page["next"]}


def test_kills_leave_whole_files_a_true_catalogue_and_a_recording_that_goes_on(tmp_path):
    chance, disk, plan = random.Random(KILLS), Disk(tmp_path / "out"), write_site(tmp_path, RECORDINGS)
    with Service(plan) as service:
        service.ask("POST", "/v1/recordings", RESUMED)
    for kill in range(KILLS):
        if kill % 4 == 3:
            # As it starts, and mends what the last kill left.
            line = ["serve", str(plan), "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*"]
            with Forked(line, os.environ) as process:
                threading.Event().wait(chance.uniform(0, 0.8))
                process.kill()
                assert "Traceback" not in process.stderr.read()
        else:
            due = {name for name in disk.inspect() | disk.facts.keys() if not name.startswith("latest/")}
            with Service(plan) as service:
                until(lambda due=due: set(filter(disk.holds, due)) <= catalogue(service).keys())
                listed = [name for name in catalogue(service) if not name.startswith("latest/")]
                until(lambda: all(each["bytes"] for each in service.get("/v1/recordings")["recordings"]))
                assert len(service.get("/v1/recordings")["recordings"]) == len(RECORDINGS) + 1
                threading.Event().wait(chance.uniform(0, 1.5))
            assert all(map(disk.holds, listed))
        disk.inspect()
        disk.assert_no_overlap()

    (tmp_path / "state/recordings.json").unlink()
    with Service(write_site(tmp_path, {})) as service:
        until(lambda: not list(disk.folder.glob("*/.sound/*")))
        until(lambda: catalogue(service).keys() == disk.visible(".sigmf-meta", ".wav", ".flac", ".opus"))
        listed = catalogue(service)
        service.process.terminate()
        assert service.process.wait(PATIENCE) == 0
    assert not disk.inspect()
    disk.assert_no_overlap()
    assert {name: (each["time_ns"], each["seconds"]) for name, each in listed.items()} == {
        name: (facts["time_ns"], facts["seconds"]) for name, facts in disk.facts.items()
    }
    assert {name.split("/")[0] for name in listed} == {*RECORDINGS, RESUMED["name"]}
    assert {name.replace("-data", "-meta") for name in disk.visible(".sigmf-data")} <= listed.keys()
    assert sum(name.startswith("whole/") for name in listed) >= KILLS * 3 // 4
    assert sum(path.stat().st_size for path in disk.folder.glob("latest/**/*.wav")) <= KEEP_BYTES + 20_000
