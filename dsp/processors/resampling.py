"""Audio at another rate. Importing this loads numba."""

import math
from fractions import Fraction

import numpy as np

from chanbank.dsp.processors.demodulation import Audio, windowed_lowpass
from chanbank.dsp.stages.resampler import Resampler

# Taps for each sample at the lower rate, between which a cubic is exact enough.
_TAP_DENSITY = 16


class AudioResampler:
    """Flat to 0.4 of the lower rate, and stopped from half of it."""

    def __init__(self, rate: Fraction, audio_rate: Fraction) -> None:
        self._step = step = rate / audio_rate
        decimation = max(Fraction(1), step)
        phases = min(step.denominator, math.ceil(_TAP_DENSITY / decimation))
        lower = float(1 / (phases * decimation))
        taps = phases * windowed_lowpass(0.45 * lower, 0.1 * lower)
        self._stage = Resampler(taps, step, phases)
        self._margin = len(taps) // (2 * phases) + 4
        self._held: Audio = np.empty(0, np.float32)
        self._start = self._next_output = 0

    def process(self, audio: Audio, last: bool = False) -> Audio:
        held = np.concatenate([self._held, audio])
        complete = self._start + len(held) - (0 if last else self._margin)
        first, stop = math.ceil(self._start / self._step), max(self._next_output, math.ceil(complete / self._step))
        out = self._stage(held, start=self._start)[self._next_output - first : stop - first].real
        spent = max(0, complete - self._margin - self._start)
        self._held, self._start, self._next_output = held[spent:], self._start + spent, stop
        return out
