"""Which tracks are parts of one transmission."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.tracks import YOUNG, band_powers
from chanbank.dsp.processors.survey.first_floor import smooth
from chanbank.dsp.processors.survey.floor import Rings
from chanbank.dsp.processors.survey.grid import HOLD_CELLS

_SLACK_CELLS = 4
_SIDEBAND_WIDTHS = 8
_WIDEST_SHIFT_HERTZ = 500_000


def candidates(track: Any, others: NDArray[Any], bin_width: float) -> NDArray[np.bool_]:
    """Those worth a look: close in time, and either near, or the loudest, whose images may lie anywhere."""
    close = (others["start"] < track["stop"] + HOLD_CELLS) & (others["stop"] > track["start"] - HOLD_CELLS)
    close &= (others["state"] == YOUNG) | (track["state"] == YOUNG)
    gaps = np.maximum(others["low"] - track["high"], track["low"] - others["high"])
    near = gaps * bin_width < _WIDEST_SHIFT_HERTZ
    near[(others["power"] * close).argmax()] = True
    return np.asarray(close & near)


def relatives(track: Any, others: NDArray[Any], rings: Rings, cells: range, bin_width: float) -> NDArray[np.bool_]:
    """Which of `others` belong with `track`, judged by the `cells` of the ring. One of each pair is young."""
    start = max(cells.start, int(min(track["start"], others["start"].min())))
    start = min(start, cells.stop - 2)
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
    twins = (gaps * bin_width < _WIDEST_SHIFT_HERTZ) & (np.maximum(widths, width) < 4 * np.minimum(widths, width) + 8)
    kin |= twins & _alternate(own, theirs, either & clear, together)
    both = (times >= first[:, None] + 7) & (times < last[:, None] - 7)
    kin |= _in_step(own, theirs, both & clear)

    for n in np.flatnonzero(~kin & (gaps <= _SIDEBAND_WIDTHS * np.maximum(widths, width))):
        strong, weak = (track, others[n]) if energy > energies[n] else (others[n], track)
        kin[n] = weak["state"] == YOUNG and _is_sideband(weak, strong, rings[0], cells)
    return np.asarray(kin)


def _changes(own: Any, theirs: Any, chosen: NDArray[np.bool_]) -> tuple[Any, Any, Any]:
    """From one `chosen` cell to the next: how many there are, and those of both. Levels would be fooled by slow ones."""
    pairs = chosen[:, 1:] & chosen[:, :-1]
    return pairs.sum(axis=1), np.diff(own) * pairs, np.diff(theirs) * pairs


def _evidence(fit: Any, counts: Any) -> Any:
    """Independent changes correlate so well with a chance of about exp(-evidence)."""
    return -np.log(np.clip(1 - fit**2, 1e-9, 1)) * (counts - 1) / 2


def _many(products: Any) -> Any:
    """No one change accounts for the correlation."""
    return products.sum(axis=1) > 4 * products.max(axis=1)


def _alternate(own: Any, theirs: Any, chosen: NDArray[np.bool_], together: NDArray[np.bool_]) -> Any:
    """The tones of FSK take turns: what one loses the other gains, and their sum never drops out."""
    counts, first, second = _changes(own, theirs, chosen)
    sums = own + theirs
    unbroken = np.where(chosen, sums, sums.max()).min(axis=1) * chosen.sum(axis=1) > 0.3 * (sums * chosen).sum(axis=1)
    products = -first * second
    fit = 2 * products.sum(axis=1) / np.maximum((first**2 + second**2).sum(axis=1), 1e-300)
    return (
        unbroken
        & (fit > np.where(_many(products), 0.5, 0.9))
        & (_evidence(fit, counts) > np.where(together & (fit > 0.9), 3, 14))
    )


def _in_step(own: Any, theirs: Any, chosen: NDArray[np.bool_]) -> Any:
    """A keyed signal's images and harmonics go on and off with it, many times."""
    counts, first, second = _changes(own, theirs, chosen)
    products = first * second
    scale = np.sqrt((first**2).sum(axis=1)) * np.sqrt((second**2).sum(axis=1))
    fit = products.sum(axis=1) / np.maximum(scale, 1e-300)
    return (fit > 0.6) & (_evidence(fit, counts) > 16) & _many(products)


def _is_sideband(weak: Any, strong: Any, excess: NDArray[np.float32], cells: range) -> bool:
    """It is on only with the strong one, near it, and the band on the other side of that is its mirror image."""
    width, reach = weak["high"] - weak["low"], _SIDEBAND_WIDTHS * (strong["high"] - strong["low"])
    within = strong["start"] - _SLACK_CELLS <= weak["start"] and weak["stop"] <= strong["stop"] + _SLACK_CELLS
    gap = max(weak["low"] - strong["high"], strong["low"] - weak["high"])
    if not within or gap > reach or width > 8 + 2 * (strong["high"] - strong["low"]):
        return False
    rows = np.arange(max(cells.start, weak["start"] - 8), min(cells.stop, weak["stop"] + 8))[:, None] % len(excess)
    bins, size = np.arange(strong["low"], strong["high"]), excess.shape[1]
    spectrum = np.maximum(excess[rows, bins].sum(axis=0, dtype=np.float64), 1e-300)
    middles = {round(2 * float(bins @ spectrum / spectrum.sum())), int(bins[0] + bins[-1])}
    # Its surroundings count too, but not the half of the gap that is nearer to the strong one.
    room = [width + 2, max(0, min(width + 2, gap // 2))][:: 1 if weak["low"] < strong["low"] else -1]
    bins, core = np.arange(weak["low"] - room[0], weak["high"] + room[1]), slice(room[0], room[0] + width)
    own = excess[rows, bins % size]
    if own[:, core].sum() > spectrum.sum() / 2:
        return False
    # In a band that wraps around, it must not be its own image.
    images = (twice - bins for twice in middles if width < (twice - weak["low"] - weak["high"]) % size < size - width)
    return any(_resembles(own, excess[rows, image % size], core) for image in images)


def _resembles(own: Any, twin: Any, core: slice) -> bool:
    """Both are [cell, bin]. They must match along each axis, to within the power of their `core` bins."""
    courses = [smooth(each[:, core].sum(axis=1), min(4, len(each) - 1)) for each in (own, twin)]
    if abs(courses[0] - courses[1]).sum() >= 0.3 * (courses[0] + courses[1]).sum():
        return False
    # The loudest cells may hold a click, which is the same on both sides.
    calm = np.argsort(own.sum(axis=1))[: max(1, len(own) - 4)]
    first, second = (smooth(each[calm].sum(axis=0), (core.stop - core.start + 2) // 3) for each in (own, twin))
    return bool(abs(first - second).sum() < 0.4 * (first[core] + second[core]).sum())
