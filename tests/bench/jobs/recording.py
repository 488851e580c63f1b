"""The whole service's CPU while it records all 1,024 channels of a bank, with a hard limit of 1,024 descriptors."""

import os
import resource
import shutil
import time

from bench.harness.results import Result
from bench.harness.serving import serve, watch
from bench.harness.session import UnavailableError
from bench.harness.signals import noise_file
from support.service import until

_CHANNELS = _DESCRIPTORS = 1024
_SAMPLE_BYTES = 8
_UNIT = "% of a core"


def _few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (_DESCRIPTORS, _DESCRIPTORS))


def _disk_speed(folder):
    """In bytes a second, synced."""
    block, path, begun = os.urandom(2**24), folder / "probe", time.monotonic()
    with path.open("wb", buffering=0) as file:
        written = sum(file.write(block) for _ in range(16))
        os.fsync(file.fileno())
    seconds = time.monotonic() - begun
    path.unlink()
    return written / seconds


def _record(session, rate, seconds):
    """The CPU of each turn, whether every channel is whole on disk, and a note."""
    out, total = session.folder / "out", session.live_turns * seconds + 3
    if shutil.disk_usage(session.folder).free < 2 * total * rate * _SAMPLE_BYTES:
        raise UnavailableError(f"it needs {2 * total * rate * _SAMPLE_BYTES / 1e9:.0f} GB free in {session.folder}")
    source = {"kind": "file", "path": str(noise_file(session.folder)), "rate": rate, "loop": True}
    server = {"recordings_dir": str(out), "recordings_bytes": "100G"}
    plan = {"source": source, "banks": {"b": {"count": _CHANNELS}}, "server": server}
    with serve(plan, session.folder, preexec_fn=_few_descriptors) as service:
        # With a lead-in, however short, it begins at the very moment of the request, so that its length is known.
        request = {"channels": ["b"], "name": "all", "seconds": total, "lead_seconds": 1e-9}
        service.ask("POST", "/v1/recordings", request)
        time.sleep(2)
        turns = [100 * watch(service, seconds).cores for _ in range(session.live_turns)]
        reply = until(lambda: (reply := service.get("/v1/recordings/all"))["state"] != "recording" and reply)
    counts = [path.stat().st_size // _SAMPLE_BYTES for path in out.rglob("*.sigmf-data")]
    shutil.rmtree(out)
    least, due = min(counts, default=0), total * rate // _CHANNELS
    whole = (reply["state"], len(counts), reply["lost_samples"]) == ("finished", _CHANNELS, 0) and least >= due
    return turns, whole, f"the shortest of {len(counts):,} files has {least:,} of {due:,} samples"


def measure(session):
    seconds = 2 * session.live_seconds
    turns, whole, note = _record(session, 2_400_000, seconds)
    yield Result.of_turns("1,024 channels of 2.4 MS/s", turns, "limit", 25, _UNIT, at_most=1, sound=whole, note=note)
    rate, speed = 20_000_000, _disk_speed(session.folder)
    turns, whole, note = _record(session, rate, seconds)
    note += f"; it needs {rate * _SAMPLE_BYTES / 1e6:.0f} MB/s, and the disk gave {speed / 1e6:.0f}"
    target = {"at_most": 1} if speed > 1.25 * rate * _SAMPLE_BYTES else {}
    yield Result.of_turns("1,024 channels of 20 MS/s", turns, "two cores", 200, _UNIT, sound=whole, note=note, **target)
