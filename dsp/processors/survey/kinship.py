"""Which tracks are parts of one transmission."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.tracks import YOUNG, band_powers
from chanbank.dsp.processors.survey.first_floor import smooth
from chanbank.dsp.processors.survey.floor import Rings

_SLACK_CELLS = 4
_FEWEST_CELLS = 4
_SIDEBAND_WIDTHS = 12
_WIDEST_SHIFT_HERTZ = 500_000


def relatives(track: Any, others: NDArray[Any], rings: Rings, cells: range, bin_width: float) -> NDArray[np.bool_]:
    """Which of `others` belong with `track`, judged by the `cells` of the ring. One of each pair is young."""
    start = max(cells.start, int(min(track["start"], others["start"].min())))
    lows, highs = np.append(others["low"], track["low"]), np.append(others["high"], track["high"])
    powers = band_powers(rings, start, cells.stop, lows, highs)
    clear, powers = ~np.isnan(powers[:-1] + powers[-1]), np.nan_to_num(powers)
    own, theirs, times = powers[-1], powers[:-1], np.arange(start, cells.stop)
    widths, width = others["high"] - others["low"], track["high"] - track["low"]
    gaps = np.maximum(others["low"] - track["high"], track["low"] - others["high"])
    young = (others["state"] == YOUNG) & (track["state"] == YOUNG)
    together = young & (abs(others["start"] - track["start"]) <= _SLACK_CELLS)
    together &= abs(others["stop"] - track["stop"]) <= _SLACK_CELLS
    energies, energy = np.maximum(theirs.sum(axis=1), 1e-300), max(own.sum(), 1e-300)
    alike = np.maximum(energies / widths / (energy / width), energy / width / (energies / widths)) < 1000
    # A young track that lies mostly within the other's band, or two that touch and keep the same times.
    inside = -2 * gaps > np.where(young, np.minimum(widths, width), np.where(others["state"] == YOUNG, widths, width))
    kin = inside | together & alike & (4 * gaps <= np.maximum(widths, width))

    # A track's ends lie up to six cells beyond the signal's.
    first, last = np.maximum(others["start"], track["start"]), np.minimum(others["stop"], track["stop"])
    earliest, latest = np.minimum(others["start"], track["start"]), np.maximum(others["stop"], track["stop"])
    either = (times >= np.maximum(earliest + 6, first - 24)[:, None]) & (
        times < np.minimum(latest - 6, last + 24)[:, None]
    )
    kin |= (gaps * bin_width < _WIDEST_SHIFT_HERTZ) & _alternate(own, theirs, either & clear)
    both = (times >= first[:, None] + 7) & (times < last[:, None] - 7)
    kin |= _in_step(own, theirs, both & clear)

    for n in np.flatnonzero(~kin):
        strong, weak = (track, others[n]) if energy > energies[n] else (others[n], track)
        kin[n] = weak["state"] == YOUNG and _is_sideband(weak, strong, rings, cells)
    return np.asarray(kin)


def _moments(own: Any, theirs: Any, chosen: NDArray[np.bool_]) -> tuple[Any, Any, Any, Any]:
    """Over each row's `chosen` cells: their count, both variances, and the covariance."""
    counts = chosen.sum(axis=1)
    weights = chosen / np.maximum(counts, 1)[:, None]
    first, second = (values - (weights * values).sum(axis=1, keepdims=True) for values in (own, theirs))
    return counts, *((weights * a * b).sum(axis=1) for a, b in ((first, first), (second, second), (first, second)))  # type: ignore[return-value]


def _alternate(own: Any, theirs: Any, chosen: NDArray[np.bool_]) -> Any:
    """The tones of FSK take turns: their sum is steadier than they are, and never drops out."""
    counts, first, second, shared = _moments(own, theirs, chosen)
    sums = own + theirs
    unbroken = np.where(chosen, sums, sums.max()).min(axis=1) * counts > 0.3 * (sums * chosen).sum(axis=1)
    left = (first + second + 2 * shared) / np.maximum(first + second, 1e-300)
    # For independent powers, ln(left (2 - left)) x -(counts - 2) / 2 exceeds x with a chance of about exp(-x).
    evidence = -np.log(np.clip(left * (2 - left), 1e-9, 1)) * (counts - 2) / 2
    return (counts >= _FEWEST_CELLS) & unbroken & (left < 0.6) & (evidence > 8)


def _in_step(own: Any, theirs: Any, chosen: NDArray[np.bool_]) -> Any:
    """A keyed signal's images and harmonics go on and off with it."""
    counts, first, second, shared = _moments(own, theirs, chosen)
    fit = np.maximum(shared, 0) / np.maximum(np.sqrt(first) * np.sqrt(second), 1e-300)
    return (fit > 0.7) & (-np.log(np.clip(1 - fit**2, 1e-9, 1)) * (counts - 2) / 2 > 16)


def _is_sideband(weak: Any, strong: Any, rings: Rings, cells: range) -> bool:
    """It is on only with the strong one, near it, and the band on the other side of that is its mirror image."""
    width, reach = weak["high"] - weak["low"], _SIDEBAND_WIDTHS * (strong["high"] - strong["low"])
    within = strong["start"] - _SLACK_CELLS <= weak["start"] and weak["stop"] <= strong["stop"] + _SLACK_CELLS
    if not within or max(weak["low"] - strong["high"], strong["low"] - weak["high"]) > reach:
        return False
    excess, rows = rings[0], np.arange(max(cells.start, weak["start"]), weak["stop"])[:, None] % len(rings[0])
    bins = np.arange(strong["low"], strong["high"])
    spectrum = np.maximum(excess[rows, bins].sum(axis=0, dtype=np.float64), 1e-300)
    middles = 2 * float(bins @ spectrum / spectrum.sum()), bins[0] + bins[-1]
    bins = np.arange(weak["low"] - width - 2, weak["high"] + width + 2)
    own = smooth(np.median(excess[rows, bins % excess.shape[1]], axis=0), 1 + width // 4)
    for twice in middles:
        twin = smooth(np.median(excess[rows, (round(twice) - bins) % excess.shape[1]], axis=0), 1 + width // 4)
        if abs(own - twin).sum() < 0.4 * (own + twin).sum():
            return bool(own.sum() * len(rows) < 0.5 * spectrum.sum())
    return False
