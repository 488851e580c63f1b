"""Minimax low-pass design at a cost that does not grow with the filter's length.

The unknowns are the first few samples of the response, at k / length. The rest are zero, which makes the far
stopband fall as 1 / f by itself. So a 65,536-path prototype has as few unknowns as an 8-path one.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.mask import Mask

Floats = NDArray[np.float64]

MOST_UNKNOWNS = 256
KNEE = 1.6
"""The stopband is level up to this many times its edge. A fall from the edge itself can cost a tap on each path."""
_FREE_STOPBAND_LOBES = 12
_POINTS_PER_LOBE = 32
_MOST_EXCHANGES = 40


def unknowns(mask: Mask, length: int) -> int:
    return min(length // 2 + 1, math.ceil(mask.stopband * length) + _FREE_STOPBAND_LOBES)


def minimax(mask: Mask, length: int) -> tuple[Floats, float]:
    """The response samples of the best filter of odd `length`, and its worst error as a share of the mask's."""
    count = unknowns(mask, length)
    free = 0.5 if count == length // 2 + 1 else (count - 0.25) / length
    passband, stopband = grid(0, mask.passband, length), grid(mask.stopband, free, length)
    far_lobes = np.unique(np.geomspace(count, length // 2, 48).astype(int)) if free < 0.5 else np.zeros(0, int)
    stopband = np.concatenate([stopband, (far_lobes + 0.5) / length])
    fall = np.maximum(1, np.sin(np.pi * stopband) / math.sin(math.pi * min(0.5, KNEE * mask.stopband)))
    weights = np.concatenate([np.full(len(passband), 1 / mask.deviation), fall / mask.leak])
    # Each fixed zero flips the sign of every candidate alike, so it must not count as an alternation.
    weights[len(weights) - len(far_lobes) :] *= np.where((far_lobes - count) % 2, 1, -1)
    frequencies, bins = np.concatenate([passband, stopband])[:, None], np.arange(count) / length
    basis = dirichlet(frequencies - bins, length) + dirichlet(frequencies + bins, length) * (bins > 0)
    target = np.where(np.arange(len(weights)) < len(passband), weights, 0)
    return exchange(basis * weights[:, None], target)


def taps_from(samples: Floats, length: int) -> Floats:
    return np.fft.fftshift(np.fft.irfft(samples, length))


def grid(low: float, high: float, length: int) -> Floats:
    """Lobes crowd towards the ends of a band, and so do these points."""
    count = _POINTS_PER_LOBE + math.ceil((high - low) * length * _POINTS_PER_LOBE)
    points: Floats = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return points


def dirichlet(frequency: Floats, length: int) -> Floats:
    return np.sinc(frequency * length) / np.sinc(frequency)


def exchange(basis: Floats, target: Floats) -> tuple[Floats, float]:
    """Remez's exchange for min max |basis x - target|, started from the least-squares answer."""
    size = basis.shape[1] + 1
    solution = np.linalg.lstsq(basis, target)[0]
    best, least, level = solution, math.inf, 0.0
    for _ in range(_MOST_EXCHANGES):
        error = basis @ solution - target
        worst = float(np.abs(error).max())
        if worst < least:
            best, least = solution, worst
        reference = _alternating_peaks(error, size)
        if worst <= 1.001 * level or len(reference) < size:
            break
        system = np.column_stack([basis[reference], (-1.0) ** np.arange(size)])
        try:
            answer = np.linalg.solve(system, target[reference])
        except np.linalg.LinAlgError:
            break
        solution, level = answer[:-1], abs(answer[-1])
    return np.asarray(best, np.float64), least


def _alternating_peaks(error: Floats, count: int) -> list[int]:
    """The places of at most `count` large errors that alternate in sign."""
    size = np.abs(error)
    edges = [0, *(np.flatnonzero(np.diff(error > 0)) + 1), len(error)]
    peaks = [low + int(size[low:high].argmax()) for low, high in itertools.pairwise(edges)]
    while len(peaks) > count:
        smallest = int(size[peaks].argmin())
        if len(peaks) == count + 1 or smallest in (0, len(peaks) - 1):
            peaks.pop(0 if size[peaks[0]] < size[peaks[-1]] else -1)
        else:
            first = smallest - 1 if size[peaks[smallest - 1]] < size[peaks[smallest + 1]] else smallest
            del peaks[first : first + 2]
    return peaks
