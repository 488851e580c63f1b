"""What a survey of 20 MS/s adds to a service that only reads its source, and the share that it sees."""

import numpy as np

from bench.harness.results import Result
from bench.harness.serving import serve, watch
from support.service import until

_RATE = 20_000_000
_FILE_SECONDS, _BURST_SECONDS = 0.5, 0.02


def measure(session):
    source = {"kind": "file", "path": str(_band(session.folder)), "format": "cs16", "rate": _RATE, "loop": True}
    server = {"recordings_dir": str(session.folder / "recordings"), "survey": {}}
    with serve({"source": source}, session.folder) as service:
        reading = np.median([watch(service, session.live_seconds).cores for _ in range(session.live_turns)])
    with serve({"source": source, "server": server}, session.folder) as service:
        # Past its first floor, and the backlog from making that.
        until(lambda: service.get("/v1/status")["survey"]["seen_seconds"] > 3)
        before = service.get("/v1/status")["survey"]
        turns = [watch(service, session.live_seconds) for _ in range(session.live_turns)]
        after = service.get("/v1/status")["survey"]
    seen, missed, bursts = (after[key] - before[key] for key in ("seen_seconds", "missed_seconds", "bursts"))
    # Against the source's own count, so that a survey that only falls behind does not look cheap.
    kept_up = seen > 0.9 * sum(turn.samples for turn in turns) / _RATE
    added = [100 * (turn.cores - reading) for turn in turns]
    note = f"it saw {seen / (seen + missed or 1):.1%} and found {bursts} bursts; only reading takes {reading:.1%}"
    more = {"at_most": 1, "note": note, "sound": kept_up and not missed and bursts > 0}
    yield Result.of_turns("surveying 20 MS/s", added, "limit", 25, "% of a core", **more)


def _band(folder):
    """Noise, and one burst in each pass of the file."""
    samples = 300 * np.random.default_rng(0).standard_normal(2 * int(_FILE_SECONDS * _RATE), np.float32)
    count = int(_BURST_SECONDS * _RATE)
    samples.view(np.complex64)[count : 2 * count] += 300 * np.exp(0.7j * np.arange(count))
    samples.astype(np.int16).tofile(path := folder / "band.cs16")
    return path
