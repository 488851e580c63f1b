"""The signal contract, in closed form."""

import itertools
import math
from fractions import Fraction

import numpy as np

from support.definitions import oscillator


def tone(frequency, rate, count, start=0, amplitude=0.5, real=False):
    wave = amplitude * oscillator(Fraction(frequency) / Fraction(rate), start, count)
    return wave.real.astype(np.float32) if real else wave.astype(np.complex64)


def simple(value):
    return Fraction(value).limit_denominator(10**4)


def deviation(ripple_db):
    return (10 ** (ripple_db / 20) - 1) / (10 ** (ripple_db / 20) + 1)


def decibels(amplitude):
    return 20 * math.log10(max(amplitude, 1e-15))


def level(samples):
    return float(np.sqrt(np.mean(np.abs(samples.astype(complex)) ** 2)))


def assert_tone(samples, index, rate, offset, amplitude=0.5, ripple_db=0.1, attenuation_db=80, phase=0):
    """`samples`, from `index` on, are a tone `offset` Hz from the channel's centre."""
    assert len(samples)
    ideal = amplitude * np.exp(1j * phase) * oscillator(Fraction(offset) / Fraction(rate), index, len(samples))
    ratio = samples / ideal
    gain = ratio.mean()
    assert abs(abs(gain) - 1) <= deviation(ripple_db) + 1e-6
    assert abs(np.angle(gain)) <= 0.002
    assert decibels(level(ratio - gain)) <= -attenuation_db


def assert_block(block, frequency, **mask):
    """A received block holds a tone at this radio frequency, measured from a source centre where phase is 0."""
    assert_tone(block.samples, block.index, simple(block.rate), frequency - simple(block.center), **mask)


def run_whole(channelizer, samples):
    head, tail = channelizer.process(samples), channelizer.flush()
    return {name: np.concatenate([head[name], tail[name]], axis=-1) for name in head}


def simulated(*frequencies, **source):
    """A simulator with nothing but tones of amplitude 0.5."""
    signals = [{"frequency": frequency, "level_db": decibels(0.5)} for frequency in frequencies]
    return {"kind": "sim", "rate": 1_600_000, "center": 100_000_000, "noise_db": -200, "signals": signals} | source


def take_until(blocks, condition):
    """The blocks up to and including the first for which `condition` holds."""
    taken = []
    for block in blocks:
        taken.append(block)
        if condition(block):
            return taken
    raise AssertionError("the stream ended first")


def assert_unbroken(blocks):
    for earlier, later in itertools.pairwise(blocks):
        assert later.index == math.ceil(
            (earlier.index + len(earlier.samples)) * simple(later.rate) / simple(earlier.rate)
        )
        assert (later.lost, later.flags & 3, later.run) == (0, 0, earlier.run)
