"""Automatic gain for outputs of few bits."""

import math

import numpy as np

from chanbank.dsp.kernels.arrays import Samples

_PEAK = 0.9
_FLOOR = 0.1
_RECOVERY_DB_PER_SECOND = 2
_MOST_GAIN = 1e6


class AutomaticGain:
    """One gain for each block, chosen after seeing the block, so that nothing clips.

    It keeps recent peaks below 0.9 and the quietest recent level below 0.1, which leaves bursts standing clear
    of the noise. It falls at once and recovers slowly, so that it does not pump within a transmission.
    """

    def __init__(self) -> None:
        self._peak, self._floor = 0.0, math.inf

    def gain(self, samples: Samples, rate: float) -> float:
        magnitudes = np.abs(samples)
        magnitudes = magnitudes[np.isfinite(magnitudes)]
        if magnitudes.any():
            recovery = 10 ** (_RECOVERY_DB_PER_SECOND * min(60, len(samples) / rate) / 20)
            self._peak = max(float(magnitudes.max()), self._peak / recovery)
            self._floor = min(math.sqrt(np.mean(np.square(magnitudes, dtype=float))), self._floor * recovery)
        return min(_PEAK / self._peak, _FLOOR / self._floor, _MOST_GAIN) if self._peak else 1.0
