"""The library on two workers against one, by the wall clock."""

import os
import time

from bench.harness.plans import scattered_tuners, steep_bank
from bench.harness.results import Result
from bench.harness.session import UnavailableError
from bench.harness.signals import noise
from bench.harness.timing import fastest, library_speed


def measure(session):
    if len(os.sched_getaffinity(0)) < 2:
        raise UnavailableError("it needs two cores")
    for title, plan in {"1,024 channels": steep_bank(1024), "500 tuners": scattered_tuners(500, 20_000_000)}.items():
        contenders = {
            side: library_speed(plan, noise(), session.turn_seconds, workers, time.perf_counter)
            for side, workers in (("ours", 2), ("theirs", 1))
        }
        yield Result(title, peer="one worker", unit="MS/s", at_least=1.7, **fastest(contenders, session.turns))
