"""Audio from a channel. Output n belongs to input n, whatever the blocks, and the signal is zero beyond its ends."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.arrays import Samples

Audio = NDArray[np.float32]

CARRIER_SECONDS = 0.05
SIDEBAND_EDGE = 150
"""Hz from the centre, beyond which one sideband is flat and the other is stopped."""
_ATTENUATION_DB = 75


def windowed_lowpass(cutoff: float, transition: float) -> NDArray[np.float64]:
    """Kaiser taps, odd in number and 70 dB down in the stopband. Frequencies are in cycles per sample."""
    half = math.ceil((_ATTENUATION_DB - 7.95) / (14.36 * transition) / 2)
    window = np.kaiser(2 * half + 1, 0.1102 * (_ATTENUATION_DB - 8.7))
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * np.arange(-half, half + 1)) * window)


class Demodulator(ABC):
    """Each output reads `before` earlier inputs and `after` later ones."""

    def __init__(self, before: int, after: int) -> None:
        self._after, self._reach = after, before + after
        self._held = np.zeros(before, np.complex128)

    def process(self, samples: Samples) -> Audio:
        """The outputs that are complete so far."""
        window = np.concatenate([self._held, np.where(np.isfinite(samples), samples, 0)])
        count = max(0, len(window) - self._reach)
        self._held = window[count:]
        return self._demodulate(window).astype(np.float32) if count else np.empty(0, np.float32)

    def flush(self) -> Audio:
        """End the stream."""
        return self.process(np.zeros(self._after, np.complex64))

    @abstractmethod
    def _demodulate(self, window: Samples) -> NDArray[Any]: ...


class FrequencyDemodulator(Demodulator):
    """y[n] = arg(x[n] conj(x[n - 1])) / pi, so that 1 is half the rate above the centre."""

    def __init__(self) -> None:
        super().__init__(1, 0)

    def _demodulate(self, window: Samples) -> NDArray[Any]:
        steps = window[1:] * window[:-1].conj()
        # A zero's angle is pi when its real part is -0.
        return np.where(steps == 0, 0, np.angle(steps) / np.pi)


class AmplitudeDemodulator(Demodulator):
    """y[n] = (|x[n]| / c[n] - 1) / 2, where the carrier c[n] is the mean of |x| over CARRIER_SECONDS about n."""

    def __init__(self, rate: float) -> None:
        half = max(1, round(rate * CARRIER_SECONDS / 2))
        super().__init__(half, half)

    def _demodulate(self, window: Samples) -> NDArray[Any]:
        envelope, length = np.abs(window), self._reach + 1
        sums = np.concatenate([[0], np.cumsum(envelope)])
        carrier = (sums[length:] - sums[:-length]) / length
        ratio = np.divide(envelope[self._after : -self._after], carrier, np.ones_like(carrier), where=carrier > 0)
        return np.asarray((ratio - 1) / 2)


class SidebandDemodulator(Demodulator):
    """The real part of what lies above the centre, or below it. A tone keeps its amplitude."""

    def __init__(self, rate: float, upper: bool) -> None:
        taps = windowed_lowpass(0.25, min(0.1, 2 * SIDEBAND_EDGE / rate))
        half = len(taps) // 2
        self._taps = taps * np.exp((0.5j if upper else -0.5j) * np.pi * np.arange(-half, half + 1))
        self._response = np.empty(0, np.complex128)
        super().__init__(half, half)

    def _demodulate(self, window: Samples) -> NDArray[Any]:
        size = 1 << (len(window) - 1).bit_length()
        if len(self._response) != size:
            self._response = np.fft.fft(self._taps, size)
        return np.fft.ifft(np.fft.fft(window, size) * self._response)[self._reach : len(window)].real


def demodulator_for(mode: str, rate: float) -> Demodulator:
    if mode == "fm":
        return FrequencyDemodulator()
    return AmplitudeDemodulator(rate) if mode == "am" else SidebandDemodulator(rate, {"usb": True, "lsb": False}[mode])
