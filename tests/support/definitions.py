"""The slow definitions that the stages are checked against: double precision, one output at a time."""

import math
from fractions import Fraction

import numpy as np


def noise(seed, *shape, real=False):
    values = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return values[..., 0].copy() if real else values.view(np.complex64)[..., 0]


def oscillator(frequency, start, count):
    """exp(2 pi j frequency n) for n from `start`, with frequency in cycles per sample."""
    frequency = Fraction(frequency) % 1
    return np.exp(2j * np.pi * (float(frequency * start % 1) + float(frequency) * np.arange(count)))


def resampled(x, start, taps, step, phases=1):
    """Sum h(n step - m) x[m], where h is the Lagrange cubic through the taps."""
    step, padded = Fraction(step), np.pad(taps, 4)
    result = []
    for n in range(math.ceil(start / step), math.ceil((start + len(x)) / step)):
        place = (n * step - start) * phases
        index = len(padded) // 2 + math.floor(place) - phases * np.arange(len(x))
        position, nodes = float(place % 1), (-1, 0, 1, 2)
        weights = sum(
            padded.take(index + node, mode="clip")
            * math.prod((position - other) / (node - other) for other in nodes if other != node)
            for node in nodes
        )
        result.append(weights @ x)
    return np.array(result)


def down_converted(x, start, taps, frequency, decimation):
    """Mix, filter, decimate. A real input is doubled."""
    mixed = x * oscillator(-frequency, start, len(x)) * (1 if np.iscomplexobj(x) else 2)
    return np.convolve(mixed, taps)[len(taps) // 2 :][: len(x)][-start % decimation :: decimation]


def assert_close(got, wanted, tolerance=2e-6):
    assert got.shape == wanted.shape
    assert np.abs(got - wanted).max() <= tolerance * np.abs(wanted).max()
