"""What a low-pass filter must do, and what one does."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_OVERSAMPLING = 16


def deviation_of(ripple_db: float) -> float:
    """The d for which 1 + d and 1 - d are `ripple_db` apart."""
    return math.tanh(ripple_db * math.log(10) / 40)


@dataclass(frozen=True)
class Response:
    """The worst of each measure, as amplitudes."""

    deviation: float
    leak: float
    peak: float


@dataclass(frozen=True)
class Mask:
    """Gain is 1 +- `deviation` up to `passband`, never more, and `attenuation_db` down from `stopband`.

    Edges are one-sided, in cycles per sample.
    """

    passband: float
    stopband: float
    deviation: float
    attenuation_db: float

    @property
    def leak(self) -> float:
        return float(10 ** (-self.attenuation_db / 20))

    def estimated_length(self) -> float:
        """Kaiser's estimate for an equiripple filter, without designing it."""
        if self.stopband > 0.5:
            return 1
        if self.stopband <= self.passband:
            return math.inf
        decibels = (self.attenuation_db - 20 * math.log10(self.deviation)) / 2
        return max(decibels - 13, 7) / (14.6 * (self.stopband - self.passband)) + 1

    def met_by(self, taps: NDArray[np.float64]) -> bool:
        found = self.measure(taps)
        return found.deviation <= self.deviation and found.leak <= self.leak and found.peak <= 1 + self.deviation

    def measure(self, taps: NDArray[np.float64]) -> Response:
        """Measure taps at both edges, on a fine grid, and at each crest between grid points."""
        gains = _gains(taps)
        step = 0.5 / (len(gains) - 1)
        phases = 2j * np.pi * np.arange(len(taps))
        pass_edge, stop_edge = (float(abs(taps @ np.exp(f * phases))) for f in (self.passband, self.stopband))
        passed, stopped = gains[: int(self.passband / step) + 1], gains[math.ceil(self.stopband / step) :]
        deviation = max(_crest(np.abs(passed - 1)), abs(pass_edge - 1))
        leak = max(_crest(stopped), stop_edge) if self.stopband <= 0.5 else 0
        return Response(float(deviation), float(leak), _crest(gains[: len(gains) - len(stopped)]))


def _gains(taps: NDArray[np.float64]) -> NDArray[np.float32]:
    """|H| from 0 to half the rate. One transform for each offset between bins keeps a long filter's memory small."""
    size = max(256, 1 << (len(taps) - 1).bit_length())
    half, shifted = size // 2, taps.astype(complex)
    shift = np.exp(-2j * np.pi * np.arange(len(taps)) / (size * _OVERSAMPLING))
    gains = np.empty((half + 1, _OVERSAMPLING), np.float32)
    for offset in range(_OVERSAMPLING // 2 + 1):
        spectrum = np.abs(np.fft.fft(shifted, size))
        gains[:, -offset], gains[:, offset] = spectrum[: half - 2 : -1], spectrum[: half + 1]
        shifted *= shift
    return gains.ravel()[: half * _OVERSAMPLING + 1]


def _crest(values: NDArray[np.float32]) -> float:
    """The highest value, with a parabola laid through each local maximum."""
    peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
    left, middle, right = (values[peaks + side].astype(float) for side in range(3))
    crests = middle + (right - left) ** 2 / (8 * (2 * middle - left - right))
    return float(max(values.max(initial=0), crests.max(initial=0)))
