"""A filter's gain at any frequency, at a cost for each that does not grow with the filter's length."""

import math

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.remez import Floats

_NODES = range(-3, 5)
_FLOOR = 1e-15


def decibels(amplitude: Floats | float) -> Floats:
    """20 log10, and -300 for nothing at all."""
    return np.asarray(20 * np.log10(np.maximum(amplitude, _FLOOR)))


class Gain:
    """|sum over n of taps[n] exp(-2 pi j f n)|, interpolated from one oversampled transform."""

    def __init__(self, taps: Floats) -> None:
        self._size = max(2**14, 4 << (len(taps) - 1).bit_length())
        # With its delay taken out, the response turns slowly enough for a polynomial to follow.
        spectrum = np.fft.rfft(np.roll(np.pad(taps, (0, self._size - len(taps))), -(len(taps) // 2)))
        self._table = np.concatenate([spectrum[3:0:-1].conj(), spectrum, spectrum[-2:-6:-1].conj()])

    def __call__(self, frequencies: Floats) -> Floats:
        """Amplitudes, in the shape of `frequencies`, which are in cycles per sample."""
        return np.abs(self._centred(frequencies))

    def signed(self, frequencies: Floats) -> Floats:
        """The same with their signs, for taps that are symmetric about the one at len // 2."""
        return self._centred(frequencies).real

    def _centred(self, frequencies: Floats) -> NDArray[np.complex128]:
        place = np.abs(frequencies - np.round(frequencies)) * self._size
        below = place.astype(np.int64)
        distances = [place - below - node for node in _NODES]
        total = np.zeros(place.shape, complex)
        for index, node in enumerate(_NODES):
            scale = math.prod(node - other for other in _NODES if other != node)
            total += self._table[below + index] * (math.prod(distances[:index] + distances[index + 1 :]) / scale)
        return total
