"""The shortest filter that is measured to meet a mask."""

import functools
import math
from collections.abc import Callable

import numpy as np

from chanbank.dsp.filters import remez
from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats

MOST_TAPS = 2**23
# Room for crests that lie between the design grid's points.
_GRID_MARGIN = 0.99
# What a sinc reaches with no window at all.
_PLAIN_SINC_DB = 21


class DesignError(ValueError):
    """No filter within the limits meets the mask."""


@functools.lru_cache(maxsize=64)
def shortest(mask: Mask, multiple: int = 1, spare: int = 0) -> Floats:
    """Symmetric taps, odd in number, with a stopband that falls as 1 / f from just beyond its edge.

    Kernels pad taps to a `multiple`, so the length is one of k x `multiple` - `spare`, or one less.
    """

    def length(size: int) -> int:
        return max(3, (size * multiple - spare - 1) | 1)

    taps = np.ones(1) if mask.stopband > 0.5 else _minimax(mask, multiple, length)
    if taps is None:
        taps = _windowed(mask, lambda count: length(-(-(count + spare) // multiple)))
    taps.flags.writeable = False
    return taps


@functools.lru_cache(maxsize=64)
def half_band(passband: float, deviation: float, attenuation_db: float) -> Floats:
    """A filter whose edges lie evenly about a quarter of the rate, so that every second tap is zero."""
    taps = _windowed(Mask(passband, 0.5 - passband, deviation, attenuation_db), lambda count: count | 3)
    taps[1::2] = 0
    taps[len(taps) // 2] = 0.5
    taps.flags.writeable = False
    return taps


def nyquist_mask(paths: int, attenuation_db: float) -> Mask:
    return Mask(0.25 / paths, 0.75 / paths, 10 ** (-attenuation_db / 20), attenuation_db)


def nyquist(paths: int, attenuation_db: float) -> Floats:
    """A prototype whose `paths` shifted copies add up to exactly 1, and which stops from 0.75 of a spacing."""
    return _windowed(nyquist_mask(paths, attenuation_db), lambda count: count | 1)


def kaiser(mask: Mask, length: int, decibels: float) -> Floats:
    """A sinc of odd `length`, cut off midway between the edges, under Kaiser's window for errors `decibels` down."""
    excess, width = max(0, decibels - _PLAIN_SINC_DB), mask.passband + mask.stopband
    shape = 0.1102 * (decibels - 8.7) if decibels > 50 else 0.5842 * excess**0.4 + 0.07886 * excess
    taps: Floats = width * np.sinc(width * (np.arange(length) - length // 2)) * np.kaiser(length, shape)
    return taps


def _minimax(mask: Mask, multiple: int, length: Callable[[int], int]) -> Floats | None:
    """Search the sizes, each time by as much as the last design's miss suggests."""
    taps_per_decibel = 1 / (14.6 * (mask.stopband - mask.passband))
    failed, size, best = 0, max(1, round(mask.estimated_length() / multiple)), None
    passed = 4 * size + 8
    while failed + 1 < passed:
        if remez.unknowns(mask, length(size)) > remez.MOST_UNKNOWNS or length(size) > MOST_TAPS:
            break
        samples, error = remez.minimax(mask, length(size))
        if not 0 < error < math.inf:
            break
        if error <= _GRID_MARGIN:
            passed, best = size, samples
        else:
            failed = size
        guess = size + math.ceil(20 * math.log10(error / _GRID_MARGIN) * taps_per_decibel / multiple)
        size = min(max(guess, failed + 1), passed - 1)
    if best is None:
        return None
    taps = remez.taps_from(best, length(passed))
    return taps if mask.met_by(taps) else None


def _windowed(mask: Mask, length: Callable[[int], int]) -> Floats:
    """A Kaiser window: longer than a minimax design, but it works for any mask."""
    needed = max(mask.attenuation_db, -20 * math.log10(mask.deviation), _PLAIN_SINC_DB)
    for extra in (0.5, 1.5, 3, 5, 8, 12, 20, 30):
        count = length(math.ceil((needed + extra - 7.95) / (14.36 * (mask.stopband - mask.passband))) + 1)
        if count > MOST_TAPS:
            raise DesignError(f"needs a filter of {count:,} taps, and the limit is {MOST_TAPS:,}")
        taps = kaiser(mask, count, needed + extra)
        if mask.met_by(taps):
            return taps
    raise DesignError("no filter was found that meets the mask")
