"""Input that leads to subnormal floats, against noise."""

import functools
import time

import numpy as np

import chanbank
from bench.harness.plans import scattered_tuners, steep_bank
from bench.harness.results import Result
from bench.harness.signals import BLOCK, blocks_of, noise
from bench.harness.timing import cost_of, in_turns, library_speed

# Low, so that the blocks last long enough for the DC estimate to decay through the subnormals.
_SLOW_RATE = 256_000


def measure(session):
    tiny = noise() * np.float32(1e-20) * np.float32(1e-20)
    assert tiny[:BLOCK].any(), "this process flushes subnormals to zero"
    for title, plan in {"1,024 channels": steep_bank(1024), "one tuner": scattered_tuners(1, 2_400_000)}.items():
        contenders = [cost_of(library_speed(plan, samples, session.turn_seconds)) for samples in (tiny, noise())]
        ours, base = in_turns(dict(enumerate(contenders)), session.turns).values()
        yield Result.of_turns(f"{title} at 1e-40", ours, "noise", base, "ns a sample", at_most=1.5)

    burst = tiny
    burst[:BLOCK], burst[BLOCK:] = noise()[:BLOCK] + 0.5, 0
    contenders = {"ours": functools.partial(_costs, burst), "theirs": functools.partial(_costs, noise())}
    # An average would hide the few blocks in which the estimate is subnormal.
    slowest = {side: _slowest_block(runs) for side, runs in in_turns(contenders, session.turns).items()}
    more = {"peer": "noise", "unit": "ns a sample", "at_most": 1.5, "note": "the slowest block of each side"}
    yield Result.of_turns("zeros after a burst, with dc_removal", **slowest, **more)


def _slowest_block(runs):
    """Its cost in each turn. It is chosen by its median, since each turn's own slowest is only a hiccup."""
    return np.array(runs)[:, np.median(runs, axis=0).argmax()]


def _costs(samples):
    """Nanoseconds a sample, for each block but the first."""
    plan = steep_bank(1024) | {"source": {"rate": _SLOW_RATE, "dc_removal": True}}
    channelizer, marks = chanbank.Channelizer(plan, workers=1), []
    for block in blocks_of(samples):
        channelizer.process(block)
        marks.append(time.process_time_ns())
    return np.diff(marks) / BLOCK
