"""The library on two workers, by the wall clock, against two processes of one worker that run at once.

Two cores may share caches, memory or even one core's units. So their summed speed is the most that can be had.
"""

import os
import time

from bench.harness.plans import scattered_tuners, steep_bank
from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.session import UnavailableError
from bench.harness.signals import noise
from bench.harness.timing import in_turns, library_speed
from support.service import write_plan


def measure(session):
    if len(os.sched_getaffinity(0)) < 2:
        raise UnavailableError("it needs two cores")
    yield _compare(session, "1,024 channels", steep_bank(1024), 0.9)
    yield _compare(session, "500 tuners", scattered_tuners(500, 20_000_000), None)


def _compare(session, title, plan, target):
    ours = library_speed(plan, noise(), session.turn_seconds, 2, time.perf_counter)
    command = "library", write_plan(session.folder / "plan.toml", plan), session.turn_seconds, "perf_counter"
    with probe(*command) as first, probe(*command) as second:
        pair = first, second
        for program in pair:
            program.answer()
        speeds = in_turns({"ours": ours, "theirs": lambda: _summed_speed(pair)}, session.turns)
    return Result.of_turns(title, peer="two processes", unit="MS/s", at_least=target, **speeds)


def _summed_speed(programs):
    for program in programs:
        program.tell()
    return sum(program.answer()["speed"] for program in programs)
