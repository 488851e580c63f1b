"""Low-pass filters given by their gain at each bin of a long frame. They take no search to design.

The gain is exactly 1, then falls as the integral of a Kaiser window, then is exactly 0. The impulse response is a
sinc times that window's transform, so it is negligible beyond the transform's first zero.
"""

import functools
import math

import numpy as np

from chanbank.dsp.filters.mask import Mask
from chanbank.dsp.filters.remez import Floats

# What wraps around the frame is this many dB down for each unit of Kaiser's beta, or more.
_DECIBELS_PER_BETA = 9
# An error of 0.002 rad.
_LEAST_DECIBELS = 54
_POINTS = 16_385


@functools.lru_cache(maxsize=256)
def _slope(deviation: float, attenuation_db: float) -> tuple[float, Floats, float]:
    """Beta, the gain across the slope, and the share of the slope that is flat enough to lie in the passband."""
    decibels = max(attenuation_db, _LEAST_DECIBELS, -20 * math.log10(deviation / 4))
    beta = decibels / _DECIBELS_PER_BETA
    window = np.i0(beta * np.sqrt(1 - np.linspace(-1, 1, _POINTS) ** 2))
    fallen = np.concatenate([[0], np.cumsum(window[1:] + window[:-1])])
    fallen /= fallen[-1]
    droop = 0.9 * (min(deviation, 0.1) - 10 ** (-decibels / 20))
    return beta, 1 - fallen, math.floor(256 * np.searchsorted(fallen, droop) / _POINTS) / 256


def _start(mask: Mask) -> float:
    """Where the gain begins to fall."""
    flat = _slope(mask.deviation, mask.attenuation_db)[2]
    return max(0, mask.stopband - (mask.stopband - mask.passband) / (1 - flat))


def half_length(mask: Mask) -> float:
    """How many samples the impulse response reaches to either side."""
    if mask.stopband <= mask.passband:
        return math.inf
    return _slope(mask.deviation, mask.attenuation_db)[0] / math.pi / (mask.stopband - _start(mask))


def gains(mask: Mask, frequencies: Floats) -> Floats:
    """At `frequencies`, in cycles per sample."""
    slope = _slope(mask.deviation, mask.attenuation_db)[1]
    return np.asarray(np.interp(np.abs(frequencies), np.linspace(_start(mask), mask.stopband, _POINTS), slope))
