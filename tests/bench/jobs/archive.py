"""Listing one channel's calls for an hour, over HTTP, among a week's 100,000 on 50 channels."""

import itertools
import time

from bench.harness.results import Result
from bench.harness.serving import serve
from support.archives import SECOND, START_NS, Kept
from support.service import until

_CHANNELS, _WEEK, _HOUR = 50, 7 * 86_400, 3600
_ALLOWED_MS = 100


def measure(session):
    calls, folder = 2000 if session.quick else 100_000, session.folder / "recordings"
    spacing = _WEEK / 100_000
    with Kept(folder) as kept:
        for call in range(calls):
            kept.give(f"band/{call % _CHANNELS}", call * spacing, 0.01, "wav", "A label")
        kept.settle()
    plan = {"source": {"rate": "96k", "center": "120.7M"}, "server": {"recordings_dir": str(folder)}}
    with serve(plan, session.folder) as service:
        until(lambda: service.get("/v1/files", limit=1)["complete"])
        hours = itertools.cycle(range(0, int(calls * spacing) - _HOUR, 2 * _HOUR))
        spent = [_list(service, f"band/{turn}", next(hours)) for turn in range(5 * session.turns)]
    title, note = f"One channel's hour among {calls:,} files", f"The slowest took {max(spent):.1f} ms."
    yield Result.of_turns(title, spent, "allowed", _ALLOWED_MS, "ms", at_most=1, note=note)


def _list(service, channel, start):
    period = {"from": START_NS + start * SECOND, "to": START_NS + (start + _HOUR) * SECOND}
    begun = time.perf_counter()
    found = service.get("/v1/files", channel=channel, **period)["files"]
    spent = 1000 * (time.perf_counter() - begun)
    assert len(found) in (11, 12), len(found)
    return spent
