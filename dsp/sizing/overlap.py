"""What overlap-save makes of a tone.

An output is blind to what lies outside its frame, so the filter varies with the output's place in the hop. A tone at x
bins therefore comes out as lines at y = x + m size / hop. Let h be the weights' impulse response, which repeats every
frame, and Q the transform of its `hop` samples that lie furthest from its peak. Then line m has the amplitude

    sin(pi x) (Q(y) - (-1)^m Q(x)) / (size sin(pi m / hop)),

and line 0 has the transform of h under a trapezoid: the share of the outputs that see each lag.

That holds between the outputs too. But the leak comes in a burst at each end of the hop, which may last only an output
or two. So the lines are scaled to the power at the outputs themselves, which is found directly for a few tones.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.graph.convolving import Pick
from chanbank.dsp.sizing.gain import Gain

# Beyond the stop edge, in cycles over a frame's lead. Lines further out hold about 1% of the leak's power.
_SKIRT = 48
_POINTS_IN_A_BIN = 8
# Away from a corner of the mask, one line stands for its neighbours.
_THINNING = 1.4
_PROBES, _PLACES = 12, 5


class Overlap:
    """Frequencies are in bins from the middle one. What follows the step may change quickly near `corners`."""

    def __init__(self, pick: Pick, corners: Sequence[float]) -> None:
        self._size, self._hop = size, hop = pick.framing.size, pick.framing.hop
        skirt = math.ceil(_SKIRT * size / pick.framing.lead)
        # A narrow band needs only this many samples of h.
        self._points = points = min(size, 4 << (pick.bins + 2 * skirt).bit_length())
        weights = pick.gains(np.arange(points // 2 + 1) / size)
        impulse, half_hop = np.fft.irfft(weights, points), points * hop / size / 2
        lags = np.arange(1 - points, points)
        seen = np.clip((points / 2 + half_hop - np.abs(lags)) / (2 * half_hop), 0, 1)
        self._gain = Gain(impulse[lags] * seen)
        # The furthest samples are symmetric about the frame's middle, so one half gives Q.
        distances = np.arange(points // 2 + 1) + points % 2 / 2
        furthest = impulse[points // 2 :: -1] * np.clip(half_hop + 0.5 - distances, 0, 1) * (1 + (distances > 0))
        spectrum = np.fft.rfft(furthest, _POINTS_IN_A_BIN * points)
        self._tails = (spectrum * np.exp(-1j * np.pi * distances[0] * np.linspace(0, 1, len(spectrum)))).real
        stop = pick.mask.stopband * size
        edges = np.array([stop, size * pick.mask.passband, _slope_start(pick) * size])
        reach = min(size / 2, stop + skirt) * hop / size
        self._lines = _thinned(np.concatenate([edges, -edges, corners]) * hop / size, math.floor(reach))
        self._shares = np.sqrt(np.gradient(self._lines))
        self._probes = np.unique(np.floor(np.geomspace(1, size / 2 - stop - 1, _PROBES)) + math.floor(stop)) + 0.5
        summed = np.sum(self._unsampled(self._probes)[1] ** 2, axis=0) + self.gain(self._probes) ** 2
        self._excess = np.sqrt(np.array([_kept_power(pick, tone) for tone in self._probes]) / summed)

    def gain(self, tones: Floats) -> Floats:
        """The amplitude of each tone's own line."""
        return self._gain(tones / self._points) * (np.abs(tones) <= self._points / 2)

    def leaks(self, tones: Floats) -> tuple[Floats, Floats]:
        """The frequencies and amplitudes [line, tone] of the other lines."""
        lines, amplitudes = self._unsampled(tones)
        return lines, amplitudes * np.interp(np.abs(tones), self._probes, self._excess)

    def _unsampled(self, tones: Floats) -> tuple[Floats, Floats]:
        spacing = self._size / self._hop
        orders = self._lines[:, None] - np.round(tones / spacing).astype(np.int64)
        lines = tones + orders * spacing
        orders = (orders + self._hop // 2) % self._hop - self._hop // 2
        differences = self._tail(tones + orders * spacing) - (1 - 2 * (orders & 1)) * self._tail(tones)
        below = np.where(orders, self._size * np.sin(orders * (np.pi / self._hop)), np.inf)
        return lines, self._shares[:, None] * np.sin(np.pi * tones) * differences / below

    def _tail(self, frequencies: Floats) -> Floats:
        turns = np.round(frequencies / self._size)
        bins = np.abs(frequencies - turns * self._size)
        places = np.minimum(bins * _POINTS_IN_A_BIN, len(self._tails) - 1)
        below = np.minimum(places.astype(np.int64), len(self._tails) - 2)
        low = self._tails[below]
        values = low + (places - below) * (self._tails[below + 1] - low)
        # An odd frame's middle lies between two samples, so Q changes sign as it repeats.
        return np.asarray(values * (bins <= self._points / 2) * np.where(turns * (self._size % 2), -1, 1))


def _kept_power(pick: Pick, tone: float) -> float:
    """The mean power of the outputs that frames keep, for a tone between two bins."""
    framing, bins = pick.framing, np.arange(pick.bins) - pick.bins // 2
    # Frames may hold their outputs at several fractions of a sample.
    places = Fraction(framing.hop * pick.size, framing.size).denominator
    fractions = np.arange(places) / places if places <= _PLACES else (np.arange(_PLACES) + 0.5) / _PLACES
    spectrum = (1 - np.exp(2j * np.pi * tone)) / (1 - np.exp(2j * np.pi * (tone - bins) / framing.size))
    weighed, powers = spectrum * pick.gains(bins / framing.size) / framing.size, []
    for fraction in fractions:
        folded = np.zeros(pick.size, complex)
        np.add.at(folded, bins % pick.size, weighed * np.exp(2j * np.pi * bins * fraction / pick.size))
        times = (np.arange(pick.size) + fraction) * framing.size / pick.size - framing.lead
        powers.append(np.abs(np.fft.ifft(folded, norm="forward")[(times >= 0) & (times < framing.hop)]) ** 2)
    return float(np.concatenate(powers).mean())


def _slope_start(pick: Pick) -> float:
    frequencies = np.linspace(0, pick.mask.stopband, pick.bins)
    return float(frequencies[np.argmax(pick.gains(frequencies) < 1)])


def _thinned(corners: Floats, reach: int) -> NDArray[np.int64]:
    """Whole numbers from -reach to reach: all of them near a corner, and ever fewer further off."""
    chosen = [-reach]
    while chosen[-1] < reach:
        chosen.append(min(reach, chosen[-1] + max(1, int(np.abs(corners - chosen[-1]).min() * (1 - 1 / _THINNING)))))
    return np.array(chosen)
