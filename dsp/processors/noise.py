"""The noise around channels, from the source's spectrum. A channel that is never idle cannot tell it by itself."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group, Span
from chanbank.dsp.kernels.receiving.squelch import noise_levels
from chanbank.dsp.processors.glances import Glance, glance_sizes

_SIDE_BINS, _INSIDE_BINS, _FEWEST_USEFUL = 256, 64, 16
_SIDE_WIDTHS = 4
_LEAST_ATTENUATION_DB = 80
# A filter lets noise through over about this share of its slopes.
_SLOPE_SHARE = 0.35


class Surroundings:
    """The bins beside and within some channels, given as members of banks and tuners."""

    def __init__(self, span: Span, channels: Iterable[tuple[Group, Sequence[int]]]) -> None:
        self.glances_per_second = float(span.rate / glance_sizes(span)[1])
        parts = [
            (np.add(group.centers(members), float(group.shift - span.center)), group) for group, members in channels
        ]
        counts, groups = [len(middles) for middles, _ in parts], [group for _, group in parts]
        widths = np.repeat([float(group.bandwidth) for group in groups], counts)
        self._stretches, self._owners = _stretches(span, np.concatenate([middles for middles, _ in parts]), widths)
        self._scales = np.repeat([_noise_gain(span, group) for group in groups], counts)
        self._leaks = np.repeat([_leak(span, group) for group in groups], counts)

    def levels(self, glances: Sequence[Glance], rows: NDArray[np.int64]) -> NDArray[np.float64]:
        """float64[glance, row, 2]: the power that noise would give the channel, judged from around it and within it.

        If the sides disagree the louder counts, since a band's edge may be filtered away. The bins within limit that,
        since a side may be full of stations. In a band with no noise, what the filter leaks takes its place.
        """
        stretches, owners, scales = self._stretches, self._owners[rows], self._scales[rows]
        found = np.full((len(glances), len(stretches) + 1), np.nan)
        for glance, out in zip(glances, found, strict=True):
            noise_levels(glance.powers, stretches, out)
        below, above, within = np.moveaxis(found[:, owners] * scales[:, np.newaxis], -1, 0)
        low, high = np.append(stretches[:, 2], 1)[owners[:, :2]].T
        agreeing = np.maximum(below, above) < 2 * np.minimum(below, above)
        sides = np.where(agreeing, (low * below + high * above) / (low + high), np.fmax(below, above))
        around = np.where(np.isnan(sides), within, np.fmin(sides, 2 * within))
        around = np.maximum(around, np.outer([glance.powers.mean() for glance in glances], self._leaks[rows]))
        return np.stack([around, np.where(np.isnan(within), np.inf, within)], axis=-1)


def _noise_gain(span: Span, group: Group) -> float:
    """A channel's power for a source that is white noise of variance 1."""
    width = float(group.bandwidth) + _SLOPE_SHARE * float(group.stop_bandwidth - group.bandwidth)
    return width / float(span.rate) * group.gain**2 * (4 if span.real else 1)


def _leak(span: Span, group: Group) -> float:
    """Half the most that a source of power 1 can give a channel from outside. A lax filter's leaks count as signals."""
    return 10 ** (-max(_LEAST_ATTENUATION_DB, group.attenuation_db) / 10) * group.gain**2 * (1 if span.real else 0.5)


def _stretches(
    span: Span, middles: NDArray[np.float64], widths: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The distinct stretches of bins for passbands in Hz; and each one's below, above and within, or -1 for none."""
    size = glance_sizes(span)[0]
    middles, halves = middles * (size / float(span.rate)), widths * (size / float(span.rate) / 2)
    if span.real:
        middles, lowest, highest = abs((middles + size / 2) % size - size / 2), 0, size // 2
    else:
        margin = int((1 - (span.width or span.rate) / span.rate) * size / 2)
        middles, lowest, highest = middles + size / 2, margin, size - margin
    low, high = np.floor(middles - halves), np.ceil(middles + halves)
    # Sides lie on a grid, so that the neighbours in a bank share them.
    stride = 2 ** np.ceil(np.log2(np.maximum(1, 2 * halves * _SIDE_WIDTHS / _SIDE_BINS)))
    grid, reach = np.minimum(_SIDE_BINS // 4 * stride, size // 32), _SIDE_BINS * stride
    left, right = low // grid * grid, -(-high // grid) * grid
    starts = np.clip(np.stack([left - reach, right, low + 1], 1), lowest, highest)
    stops = np.clip(np.stack([left, right + reach, high], 1), lowest, highest)
    strides = np.maximum(1, np.ceil((stops - starts) / [_SIDE_BINS, _SIDE_BINS, _INSIDE_BINS]))
    table = np.stack([starts, strides, (stops - starts) // strides], -1).astype(np.int64)
    useful = table[..., 2] >= _FEWEST_USEFUL
    stretches, numbers = np.unique(table[useful], axis=0, return_inverse=True)
    owners = np.full(useful.shape, -1)
    owners[useful] = numbers.ravel()
    return np.ascontiguousarray(stretches), owners
