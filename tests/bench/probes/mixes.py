"""mixes SAMPLES TURNS: time the library and the overlap-save baseline in turns, for the plan on each line of input.

In a process that had loaded liquid-dsp, the baseline would be bound to that library's FFTW and not the system's.
"""

import json
import sys
import time

import numpy as np

import chanbank
from bench.harness.session import UnavailableError
from bench.harness.signals import live_blocks, noise_for
from bench.harness.timing import in_turns
from bench.peers.overlap_save import Baseline

_LEVEL = 0.5
# Enough for the filters to forget the jump in phase where a turn begins.
_FEWEST_BLOCKS = 10


def _tone(plan, samples):
    """Blocks of a tone at the first tuner's centre, over faint noise."""
    rate, real = plan["source"]["rate"], plan["source"]["real"]
    noise = live_blocks(noise_for(real), rate)
    size, step = noise.shape[1], 2j * np.pi * plan["tuners"]["t0"]["center"] / rate
    blocks, first = 3e-4 * noise[: max(_FEWEST_BLOCKS, samples // size)], _LEVEL * np.exp(step * np.arange(size))
    for number, block in enumerate(blocks):
        tone = first * np.exp(step * size * number)
        block += tone.real if real else tone
    return blocks


def _library(plan):
    channelizer = chanbank.Channelizer(plan, workers=1)

    def run(blocks):
        level = 0
        for block in blocks:
            # A route that works in frames may have nothing ready.
            if len(heard := channelizer.process(block)["t0"]):
                level = abs(heard[-1])
        return level

    return run


def _contender(name, run, blocks):
    def turn():
        begun = time.process_time()
        level = run(blocks)
        taken = time.process_time() - begun
        assert abs(level / _LEVEL - 1) < 0.1, f"{name} gave the tone a level of {level}, not {_LEVEL}"
        return blocks.size / taken / 1e6

    # The first pass pays for pages.
    turn()
    return turn


def _compare(baseline, plan, samples, turns):
    blocks = _tone(plan, samples)
    size = baseline.start(plan)
    assert size == blocks.shape[1], f"the baseline takes blocks of {size} samples"
    ours, theirs = _contender("chanbank", _library(plan), blocks), _contender("the baseline", baseline.run, blocks)
    return in_turns({"ours": ours, "theirs": theirs}, turns)


def main(samples, turns):
    try:
        baseline = Baseline()
    except UnavailableError as error:
        print(json.dumps({"obstacle": str(error)}))
        return
    print(json.dumps({"obstacle": None}), flush=True)
    for line in sys.stdin:
        print(json.dumps(_compare(baseline, json.loads(line), samples, turns)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
