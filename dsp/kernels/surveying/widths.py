"""A burst's centre and width, from its spectrum. Both are in bins."""

from typing import Any

import numba
import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

# What the window makes of a pure tone: its second and fourth moments, and the width that holds 99% of it.
WINDOW_VARIANCE, _WINDOW_FOURTH, _WINDOW_WIDTH = 0.412, 1.029, 3.5
_NARROW_BINS = 6
_OUTSIDE = 0.01
_BINS, _I8 = numba.float64[::1], numba.int64


@inlined
def _trim(own: Any, edge: int, way: int, inside: int, margin: int, top: float) -> None:
    """One side of a band of `inside` bins, outwards from its last bin, `edge`."""
    count, beyond, pedestal = len(own) - 1 - edge if way > 0 else edge, 0.0, 0.0
    for n in range(1, count + 1):
        beyond = max(beyond, own[edge + way * n]) if n <= margin + 1 else beyond
        pedestal += own[edge + way * n] / 2 if n > count - 3 else 0.0
    if beyond > top:
        # It stands at the foot of a far stronger one, whose share reaches to the lowest bin between them.
        foot = 0
        while foot < inside - 1 and own[edge - way * (foot + 1)] < own[edge - way * foot]:
            foot += 1
        for n in range(1 - foot if foot < inside - 1 else 1, count + 1):
            own[edge + way * n] = 0
    lowest = own[edge]
    for n in range(1, count + 1):
        # What is as high at the tail's end is another's click or skirt.
        level = own[edge + way * n] - (max(pedestal, 0.0) if n > margin else 0.0)
        own[edge + way * n], lowest = min(level, 2 * max(lowest, 0.0)), min(lowest, level)


@kernel(numba.void(_BINS, _I8, _I8, _I8))
def keep_own(spectrum: Any, low: int, high: int, margin: int) -> None:
    """Leave the band from `low` to `high` and its skirts in `spectrum`, and take its neighbours out.

    Skirts fall outwards, and beyond the `margin` they are alike on both sides.
    """
    top = 0.0
    for k in range(low, high):
        top = max(top, spectrum[k])
    for edge, way in (low, -1), (high - 1, 1):
        _trim(spectrum, edge, way, high - low, margin, top)
    for n in range(margin, min(low, len(spectrum) - high)):
        left, right = spectrum[low - 1 - n], spectrum[high + n]
        spectrum[low - 1 - n], spectrum[high + n] = min(left, 3 * right), min(right, 3 * left)


@inlined
def _narrow_band(excess: Any, doubt: Any, low: int, high: int, seen: float) -> tuple[float, float]:
    """So narrow a burst has the window's shape, `seen` bins wide. But the window's moments can be taken out."""
    total, middle, second, fourth = 1e-300, 0.0, 0.0, 0.0
    for k in range(low, high):
        total, middle = total + max(excess[k], 0.0), middle + k * max(excess[k], 0.0)
    middle /= total
    for k in range(low, high):
        share = max(excess[k], 0.0) / total
        second, fourth = second + share * (k - middle) ** 2, fourth + share * (k - middle) ** 4
    # The noise blurs the width, and bins that do not stand clear of it still pull the centre.
    blur, near, centre = 0.0, 1e-300, 0.0
    for k in range(len(excess)):
        blur += (doubt[k] * ((k - middle) ** 2 - second) / total) ** 2 if low <= k < high else 0.0
        power = max(excess[k], 0.0) * min(max(0.5 + max(1.5, seen / 2) - abs(k - middle), 0.0), 1.0)
        near, centre = near + power, centre + k * power
    fourth -= _WINDOW_FOURTH + 6 * WINDOW_VARIANCE * (second - WINDOW_VARIANCE)
    second = max(second - WINDOW_VARIANCE - np.sqrt(blur), 1e-9)
    # Take it for a carrier on a flat band that has a `share` of the power: their moments are share x width^2 / 12
    # and share x width^4 / 80.
    share = min(1.8 * second**2 / max(fourth, 1e-18), 1.0)
    return centre / near, max(1.0, min(seen, np.sqrt(12 * second / share) * (1 - _OUTSIDE / share)))


@kernel(numba.types.UniTuple(numba.float64, 3)(_BINS, _BINS))
def occupied_band(excess: Any, doubt: Any) -> tuple[float, float, float]:
    """The middle and the width of 99% of `excess`, and its sum. `doubt` is each bin's standard deviation."""
    low, high, total = len(excess), 0, 0.0
    for k in range(len(excess)):
        if excess[k] > 3 * doubt[k]:
            low, high = min(low, k), k + 1
    low, high = (low, high) if high else (0, len(excess))
    for k in range(low, high):
        total += max(excess[k], 0.0)
    bottom, top, below = low - 0.5, low - 0.5, 0.0
    for k in range(low, high):
        if excess[k] > 0:
            least, most = _OUTSIDE / 2 * total, (1 - _OUTSIDE / 2) * total
            bottom = k - 0.5 + (least - below) / excess[k] if below <= least else bottom
            top = k - 0.5 + (most - below) / excess[k] if below <= most else top
            below += excess[k]
    if top - bottom > _NARROW_BINS:
        return (bottom + top) / 2, np.sqrt((top - bottom) ** 2 - _WINDOW_WIDTH**2), total
    middle, width = _narrow_band(excess, doubt, low, high, top - bottom)
    return middle, width, total
