"""From launching `chanbank serve`, with its caches warm, to a subscriber's first sample."""

import time

from bench.harness.plans import played, scattered_tuners, steep_bank
from bench.harness.results import Result
from bench.harness.serving import Listener, start


def measure(session):
    Listener.program()
    plans = {
        "the simulator": {"banks": {"b": {"count": 16}}},
        "1,024 channels": played(steep_bank(1024), session.folder),
        "500 tuners": played(scattered_tuners(500, 20_000_000), session.folder),
    }
    for title, plan in plans.items():
        _, *warm = (_time(plan, session.folder) for _ in range(1 + session.live_turns))
        yield Result.of_turns(title, warm, "limit", 3, "s", at_most=1)


def _time(plan, folder):
    begun = time.perf_counter()
    with start(plan, folder) as service, Listener(service, ["cf32/"], settle=0):
        return time.perf_counter() - begun
