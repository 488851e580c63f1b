"""The share of its converter's rate that each reference system reaches, and `auto` against two published routes."""

import os
import time

from bench.harness.results import Result
from bench.harness.signals import noise_for
from bench.harness.timing import in_turns, library_speed
from chanbank.config.loading import load_plan
from chanbank.service.layout.layout import stated_span

_SYSTEMS = "wideband-1024", "umts-wlan", "dual-resolution", "recombine", "gsm-umts"
_PUBLISHED = {"dual-resolution": "banks.fine.route=cascade", "recombine": "tuners.composite.route=recombine"}


def measure(session):
    def contender(plan, *workers_and_clock):
        return library_speed(plan, noise_for(plan.source.real), session.turn_seconds, *workers_and_clock)

    for name in _SYSTEMS:
        plan = load_plan(name)
        contenders = {"one core": contender(plan)}
        if len(os.sched_getaffinity(0)) > 1:
            contenders["two workers"] = contender(plan, 2, time.perf_counter)
        rate = float(stated_span(plan.source).rate) / 1e6
        for title, speeds in in_turns(contenders, session.turns).items():
            yield Result.of_turns(f"{name}, {title}", speeds, "its converter", rate, "MS/s")

    for name, forced in _PUBLISHED.items():
        contenders = {"ours": contender(load_plan(name)), "theirs": contender(load_plan(name, [forced]))}
        yield Result.of_turns(f"{name}, auto", peer=forced, unit="MS/s", **in_turns(contenders, session.turns))
