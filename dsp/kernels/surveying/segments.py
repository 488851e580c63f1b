"""The stretches of frequency that hold a signal at one moment, without their skirts."""

from typing import Any

import numba
import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel

SEGMENT = np.dtype([("step", "i8"), ("low", "i8"), ("high", "i8"), ("score", "f8"), ("power", "f8")])
"""Bins `low` to `high` stand `score` standard deviations above the noise, and hold `power` floors of one bin.

tracks.py is compiled with this layout, and its cache does not see a change here.
"""
LEAST_SCORE = 4.2
_PROMINENCE, _DEPTH = 6, 300
_PATIENCE = 1.6
_LEAST_INNER_SHARE = 0.4
_FREE, _SKIRT = -1, -2
_MOST_HILLS = 1024
# The window gives a strong signal a cliff of so many bins, and what lies at its foot is so many times lower.
_CLIFF_BINS, _CLIFF_DEPTH, _LOPSIDED = 10, 10_000, 6


@inlined
def _reach(levels: Any, owners: Any, peak: int, way: int, bar: float) -> tuple[int, int]:
    """The last bin that way before the levels stay under `bar`, and the owner of a bin that is met first."""
    last, k, debt = peak, peak + way, 0.0
    while 0 <= k < len(levels) and debt < _PATIENCE:
        if owners[k] != _FREE:
            return (k - way, owners[k]) if debt < _PATIENCE / 2 else (last, _FREE)
        debt += max(1 - levels[k] / bar, -1.0)
        if debt <= 0:
            last, debt = k, 0.0
        k += way
    return last, _FREE


@inlined
def _mean(levels: Any, low: int, high: int) -> float:
    total = 0.0
    for level in levels[low:high]:
        total += level
    return total / (high - low)


@inlined
def _opposite(levels: Any, hill: Any, low: int, high: int) -> float:
    """For bins at the foot of a `hill`'s cliff, the excess in their mirror image if it is far less. Else infinity.

    Skirts are alike on both sides, so such bins hold a neighbour.
    """
    own, above = _mean(levels, low, high) - 1, low >= hill[1]
    gap, twice = low - hill[1] if above else hill[0] - high, hill[0] + hill[1]
    # The two cliffs may differ by a bin or two.
    start, stop = twice - high + (-1 if above else 2), twice - low + (-2 if above else 1)
    if not 2 <= gap <= _CLIFF_BINS or own * _CLIFF_DEPTH > levels[hill[2]] or not 0 <= start < stop <= len(levels):
        return np.inf
    mirrored = max(_mean(levels, start, stop) - 1, 0.0)
    return mirrored if _LOPSIDED * mirrored < own and own > _LOPSIDED / 2 else np.inf


@inlined
def _foot(levels: Any, cliff: int, peak: int) -> int:
    """The bin after the lowest, from the top of a `cliff` towards a `peak` beside it."""
    way = 1 if peak > cliff else -1
    while cliff != peak and levels[cliff] > levels[cliff + way]:
        cliff += way
    return cliff if cliff == peak else cliff + way


@inlined
def _skirt(levels: Any, hills: Any, powers: Any, count: int, low: int, high: int) -> float:
    """How far the skirts of the `count` higher hills raise the floor here: what is seen, if they can cause it."""
    bins, bound, most, way, below, above = len(levels), 0.0, 0.0, 0, 0, len(levels)
    opposite = np.inf
    for n in range(count):
        apart = (hills[n, 0] + hills[n, 1] - low - high) / 2
        apart -= bins * np.rint(apart / bins)
        # Keying as hard as can be, at the highest rate that the hill's width allows.
        own = powers[n] * max(hills[n, 1] - hills[n, 0], 4) / (4 * max(abs(apart) - (high - low) / 2, 1) ** 2)
        bound += own
        if own > most:
            most, way, opposite = own, 1 if apart > 0 else -1, _opposite(levels, hills[n], low, high)
        below = max(below, hills[n, 1]) if hills[n, 1] <= low else below
        above = min(above, hills[n, 0]) if hills[n, 0] >= high else above
    gap = above - high if way > 0 else low - below
    if bound < 0.1 or gap < 2:
        return bound
    seen = opposite
    for length, factor in ((min(gap // 2, 256), 1), (min(gap // 2, max(high - low, 6)), 2)):
        start = high if way > 0 else low - length
        seen = min(seen, factor * (_mean(levels, start, start + length) - 1))
    return max(0.0, min(seen, bound))


@inlined
def _in_skirt(levels: Any, hills: Any, owner: int, peak: int) -> bool:
    """A low `peak` beside a hill may belong to the skirt of a far higher one, on which that hill stands."""
    if levels[peak] * _PROMINENCE > levels[hills[owner, 2]]:
        return False
    for n in range(owner):
        width, top = hills[n, 1] - hills[n, 0], levels[hills[n, 2]]
        if top > _PROMINENCE * levels[hills[owner, 2]] and top * width > 4 * levels[peak] * (hills[n, 2] - peak) ** 2:
            return True
    return False


@inlined
def _find_hills(levels: Any, bar: float, peaks: Any, owners: Any, hills: Any) -> int:
    """Highest first. A peak that runs into a higher one before it has fallen far is a part of it, or its skirt."""
    count, found, bits, least = 0, 0, levels.view(np.int32), np.float32(1.15 * bar)
    for k in range(len(levels)):
        if levels[k] > least and levels[k] >= levels[max(k - 1, 0)] and levels[k] >= levels[min(k + 1, len(bits) - 1)]:
            # An insertion into a heap, by level and then by bin.
            key, place = np.int64(bits[k]) << 32 | k, found
            while place and peaks[(place - 1) // 2] < key:
                peaks[place], place = peaks[(place - 1) // 2], (place - 1) // 2
            peaks[place], found = key, found + 1
    owners[:] = _FREE
    while found and count < len(hills):
        peak, found, place = peaks[0] & 0xFFFFFFFF, found - 1, 0
        while 2 * place + 1 < found:
            child = 2 * place + 1 + (2 * place + 2 < found and peaks[2 * place + 2] > peaks[2 * place + 1])
            if peaks[child] <= peaks[found]:
                break
            peaks[place], place = peaks[child], child
        peaks[place] = peaks[found]
        if owners[peak] != _FREE:
            continue
        own = max(bar, levels[peak] / _PROMINENCE)
        (low, left), (high, right) = _reach(levels, owners, peak, -1, own), _reach(levels, owners, peak, 1, own)
        owner, higher = max(left, right), min(left, right)
        foreign = owner >= 0 and _in_skirt(levels, hills, owner, peak)
        if 0 <= higher < owner and levels[peak] * _DEPTH > levels[hills[higher, 2]]:
            # It joins two hills, which are then one.
            for k in range(len(owners)):
                owners[k] = higher if owners[k] == owner else owners[k]
            hills[higher, 0], hills[higher, 1] = min(hills[left, 0], low), max(hills[right, 1], high + 1)
            hills[owner, 1], owner = hills[owner, 0], higher
        if owner >= 0 and higher == _FREE and levels[peak] * _DEPTH < levels[hills[owner, 2]]:
            start, last = (_foot(levels, low, peak), high) if left >= 0 else (low, _foot(levels, high, peak))
            if _opposite(levels, hills[owner], start, last + 1) < np.inf:
                low, high, left, right = start, last, _FREE, _FREE
        if left == _FREE and right == _FREE:
            owner, count = count, count + 1
            hills[owner, 0], hills[owner, 1], hills[owner, 2] = low, high + 1, peak
        elif owner >= 0 and not foreign and levels[peak] * _DEPTH > levels[hills[owner, 2]]:
            # A long, low slope is a skirt, even if it starts high.
            while low < peak and levels[low] * _DEPTH < levels[hills[owner, 2]]:
                low += 1
            while high > peak and levels[high] * _DEPTH < levels[hills[owner, 2]]:
                high -= 1
            hills[owner, 0], hills[owner, 1] = min(hills[owner, 0], low), max(hills[owner, 1], high + 1)
        else:
            owner = _SKIRT
        owners[low : high + 1] = owner
    return count


@kernel(numba.int64(numba.float32[:, ::1], numba.int64, numba.float64, numba.float64, numba.from_dtype(SEGMENT)[::1]))
def find_segments(ratios: Any, length: int, bar: float, dof: float, out: Any) -> int:
    """Step n looks at `length` rows of power / floor from row n on, each with `dof` degrees of freedom in a bin.

    Shapes come from all those rows, but a segment must show in the inner ones: a burst's first sliver has no shape.
    The mean of n degrees of freedom of noise is gamma distributed, so its cube root is normal, with variance 1 / 9n.
    """
    bins, found = ratios.shape[1], 0
    inner, levels = np.empty(bins, np.float32), np.empty(bins, np.float32)
    peaks, owners = np.empty(bins, np.int64), np.empty(bins, np.int16)
    hills, powers = np.empty((_MOST_HILLS, 3), np.int64), np.empty(_MOST_HILLS)
    for step in range(len(ratios) - length + 1):
        inner[:] = 0
        for row in range(step + 1, step + length - 1):
            own = ratios[row]
            for k in range(bins):
                inner[k] += own[k]
        first, last, scale = ratios[step], ratios[step + length - 1], np.float32(1 / length)
        for k in range(bins):
            levels[k] = (inner[k] + first[k] + last[k]) * scale
        kept = 0
        for hill in range(_find_hills(levels, bar, peaks, owners, hills)):
            low, high = hills[hill, 0], hills[hill, 1]
            if low == high:
                continue
            level, outer = _mean(inner, low, high) / (length - 2), _mean(levels, low, high)
            root = 3 * np.sqrt(dof * (length - 2) * (high - low))
            if root * (np.cbrt(max(level, outer)) - 1) + 1 / root < LEAST_SCORE:
                continue
            floor = 1 + _skirt(levels, hills, powers, kept, low, high)
            if outer - 1 < 2 * (floor - 1):
                continue
            hills[kept, 0], hills[kept, 1], hills[kept, 2] = low, high, hills[hill, 2]
            powers[kept] = (outer - 1) * (high - low)
            kept += 1
            score = root * (np.cbrt(level / floor) - 1) + 1 / root
            if score >= LEAST_SCORE and level - 1 >= _LEAST_INNER_SHARE * (outer - 1) and found < len(out):
                segment, found = out[found], found + 1
                segment.step, segment.low, segment.high = step, low, high
                segment.score, segment.power = score, (level - 1) * (high - low)
    return found
