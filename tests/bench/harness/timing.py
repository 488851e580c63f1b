"""Timing contenders in turns."""

import itertools
import time

import chanbank
from bench.harness.signals import blocks_of


def in_turns(contenders, turns):
    """Call each contender `turns` times, in alternating order so that drift favours none. Give all their figures."""
    figures = {name: [] for name in contenders}
    for turn in range(turns):
        for name in reversed(contenders) if turn % 2 else contenders:
            figures[name].append(contenders[name]())
    return figures


def cost_of(contender):
    """The same contender, giving nanoseconds a sample."""
    return lambda: 1000 / contender()


def speed_of(process, blocks, seconds, clock=time.process_time):
    """A contender that feeds `blocks` to `process` for `seconds`, and gives MS/s. By default that is per core."""
    supply = itertools.cycle(blocks)
    for block in itertools.islice(supply, 3):
        process(block)

    def turn():
        samples, begun = 0, clock()
        while (taken := clock() - begun) < seconds or not samples:
            block = next(supply)
            process(block)
            samples += block.size
        return samples / taken / 1e6

    return turn


def library_speed(plan, samples, seconds, workers=1, clock=time.process_time):
    return speed_of(chanbank.Channelizer(plan, workers=workers).process, blocks_of(samples), seconds, clock)
