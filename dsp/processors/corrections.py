"""DC removal and I/Q balance: the only processing that carries state, so it runs before the ring."""

import math

import numpy as np

from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.corrections import balance, count_extremes, remove_dc

_FULL_SCALE_BITS = np.float32(127 / 128).view(np.uint32)
_DC_CORNER_HERTZ = 2
_DC_SETTLING_TURNS = 12
"""Time constants."""
_BALANCE_SECONDS = 1
# The image left by an estimate from N samples of noise is about 1 / 2N.
_LEAST_BALANCE_SAMPLES = 2**22


class Corrections:
    """Blind corrections for a source at `rate` samples per second. Both start as plain averages, to settle at once.

    DC: y[n] = x[n] - m[n], with m[n + 1] = m[n] + y[n] 2 pi corner / rate.
    Balance: Q becomes a Q + b I, with a and b chosen so that I and Q are uncorrelated and of equal power.
    """

    def __init__(self, rate: float, dc_removal: bool, iq_correction: bool) -> None:
        self._rate = rate
        self._dc, self._balance = np.zeros(3), np.zeros(14)
        self._balance[0] = 1
        self.dc_removal, self.iq_correction = dc_removal, iq_correction

    @property
    def active(self) -> bool:
        return self.dc_removal or self.iq_correction

    def apply(self, samples: Samples) -> None:
        """Correct the next contiguous samples in place."""
        floats = samples.view(np.float32)
        if self.dc_removal:
            remove_dc(floats, samples.itemsize // 4, max(100, self._rate / (2 * math.pi * _DC_CORNER_HERTZ)), self._dc)
        if self.iq_correction:
            balance(floats, max(_LEAST_BALANCE_SAMPLES, self._rate * _BALANCE_SECONDS), self._balance)


def settling_samples(rate: float, dc_removal: bool, iq_correction: bool) -> int:
    """After so many, corrections that began in mid-stream have all but caught up with those that began before."""
    dc = _DC_SETTLING_TURNS * rate / (2 * math.pi * _DC_CORNER_HERTZ)
    return math.ceil(max(dc * dc_removal, max(_LEAST_BALANCE_SAMPLES, rate * _BALANCE_SECONDS) * iq_correction))


def extremes(samples: Samples) -> tuple[int, int]:
    """How many contiguous samples have I or Q at full scale, to within one step of 8 bits; how many are not finite."""
    clipped, non_finite = count_extremes(samples.view(np.uint32), samples.itemsize // 4, _FULL_SCALE_BITS)
    return clipped, non_finite
