"""Segments joined through time, and the power that they hold."""

from typing import Any

import numba
import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.surveying.segments import SEGMENT

_WHOLE = ("state", "number", "start", "stop", "heard", "summed", "low", "high", "last_low", "last_high", "swollen")
TRACK = np.dtype([*((name, "i8") for name in _WHOLE), ("power", "f8"), ("cells", "f8"), ("gains", "f8")])
"""It lies in the cells `start` to `stop` and the bins `low` to `high`. It was there, or covered, until `heard`.

Its spectrum and its `gains` are sums over so many clear `cells`, up to `summed`.
`power` is that of its recent segments, and `last_` the bins of the last one. The last `swollen` were far wider.
"""
VACANT, YOUNG, LISTED = range(3)
MARGIN = 2
"""The bins on each side of a track that count towards its power."""
TAIL = 12
"""So many are summed, and count where they hold its own skirts."""
TRACKS, _SEGMENTS = numba.from_dtype(TRACK)[::1], numba.from_dtype(SEGMENT)[::1]
_I8, _F8, _RING = numba.int64, numba.float64, numba.float32[:, ::1]
RINGS = numba.types.Tuple((_RING, numba.float32[::1], numba.float32[::1]))
"""The latest cells' excess over the floor, their gains, and the floor's shape."""
_SIDE_BINS, _GROWTH, _CLICK_CELLS = 4, 1.15, 14
# A segment so little above the floor does not prolong a track that had so many times its power.
_FAINT, _FADING, _DECAY = 2, 30, 0.98


@inlined
def was_click(track: Any, width: int) -> bool:
    """It is brief and faint, and far wider than something of that `width` which comes at another time."""
    own = track.high - track.low
    return bool(track.stop - track.start <= _CLICK_CELLS and own > 4 * width + 8 and track.power < 2 * _FAINT * own)


@inlined
def _owner(tracks: Any, segment: Any, stop: int, hold: int, sure: bool) -> tuple[int, int, int]:
    """The track that fits best, or -1, and how many listed ones, and ones of any kind, the segment touches."""
    best, fit, touched, met, width = -1, 0.0, 0, 0, segment.high - segment.low
    for slot in range(len(tracks)):
        track = tracks[slot]
        shared = min(track.high, segment.high) - max(track.low, segment.low) + 1
        if shared <= 0 or track.state == VACANT or stop - track.heard > hold:
            continue
        own = track.high - track.low
        faint = not sure or segment.power < _FAINT * width
        if (not sure and 4 * width < own) or (faint and _FADING * segment.power < track.power):
            continue
        if stop - track.stop > 2 and was_click(track, width):
            continue
        track.heard, touched = max(track.heard, stop), touched + (track.state == LISTED)
        met += 1
        # A wide signal that comes on over a narrow one is another. One that only spreads its power is not.
        if track.state == LISTED and width > 4 * own + 8 and segment.power > 2 * track.power:
            continue
        if shared / (own + width - shared + 2) > fit:
            best, fit = slot, shared / (own + width - shared + 2)
    return best, touched, met


@kernel(_I8(_SEGMENTS, _I8, _I8, _I8, _F8, TRACKS, _I8))
def follow(segments: Any, first: int, length: int, hold: int, sure: float, tracks: Any, used: int) -> int:
    """Step n covers `length` cells from `first` + n on. A score of `sure` starts a track. Returns the slots in use."""
    for segment in segments:
        start = first + segment.step
        slot, touched, met = _owner(tracks[:used], segment, start + length, hold, segment.score >= sure)
        if slot >= 0:
            track = tracks[slot]
            if start - track.start < length and segment.power > _GROWTH * track.power:
                # Its first slivers had the shape of a click.
                track.low, track.high = segment.low, segment.high
            # Only what two segments share widens it. A sudden swelling, or a bridge, must also outlast a click.
            swells = met > 1 or segment.high - segment.low > 2 * (track.high - track.low) + 6
            sudden = start - track.start > length and swells
            track.swollen = (track.swollen + 1) * sudden
            low, high = max(segment.low, track.last_low), min(segment.high, track.last_high)
            if low < high and touched <= (track.state == LISTED) and not 0 < track.swollen <= length + 3:
                track.low, track.high = min(track.low, low), max(track.high, high)
        elif segment.score >= sure:
            slot = 0
            while slot < used and tracks[slot].state != VACANT:
                slot += 1
            if slot == len(tracks):
                continue
            track, used = tracks[slot], max(used, slot + 1)
            track.state, track.start, track.stop, track.heard = YOUNG, start, start, start + length
            track.low, track.high, track.power, track.swollen = segment.low, segment.high, 0.0, 0
        else:
            continue
        track.stop, track.power = max(track.stop, start + length), max(segment.power, _DECAY * track.power)
        track.last_low, track.last_high = segment.low, segment.high
    return used


@inlined
def _total(values: Any) -> float:
    """In four parts, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    for k in range(len(values) // 4):
        a, b, c, d = a + values[4 * k], b + values[4 * k + 1], c + values[4 * k + 2], d + values[4 * k + 3]
    for value in values[len(values) // 4 * 4 :]:
        a += value
    return a + b + c + d


@inlined
def _clear_gain(rings: Any, cell: int, low: int, high: int) -> float:
    """The cell's gain, or 0 if another signal's click drowns those bins: both their sides are about as loud."""
    excess, gains, shape = rings
    above, gain, before = excess[cell % len(excess)], gains[cell % len(gains)], gains[(cell - 2) % len(gains)]
    left, right, bins = 0.0, 0.0, len(above)
    for k in range(MARGIN, MARGIN + _SIDE_BINS):
        left += abs(above[low - 1 - k])
        right += abs(above[high + k - bins])
    side = min(left, right) / _SIDE_BINS
    gain = before if 0 < before < gain else gain
    if side > 3 * gain * max(shape[low], shape[high - 1]) and _total(above[low:high]) < 4 * side * (high - low):
        return 0.0
    return float(gain)


@kernel(numba.types.UniTuple(_F8, 2)(RINGS, _I8, _I8, _I8, _I8, _F8[::1]))
def add_cells(rings: Any, start: int, stop: int, low: int, high: int, spectrum: Any) -> tuple[float, float]:
    """Add the excess in a band and its tails to `spectrum`. Returns how many cells were clear, and their gains."""
    count, gains, own = 0.0, 0.0, spectrum[max(0, low - TAIL) : high + TAIL]
    for cell in range(start, stop):
        gain = _clear_gain(rings, cell, low, high)
        if gain:
            above, count, gains = rings[0][cell % len(rings[0]), max(0, low - TAIL) :], count + 1, gains + gain
            for k in range(len(own)):
                own[k] += above[k]
    return count, gains


@kernel(numba.void(TRACKS, RINGS, _F8[:, ::1]))
def add_spectra(tracks: Any, rings: Any, spectra: Any) -> None:
    """Bring each listed track's sums up to its `stop`."""
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.state == LISTED and track.summed < track.stop:
            start = max(track.summed, track.stop - len(rings[0]) // 2)
            count, gains = add_cells(rings, start, track.stop, track.low, track.high, spectra[slot])
            track.summed, track.cells, track.gains = track.stop, track.cells + count, track.gains + gains


@kernel(numba.void(RINGS, _I8, _I8, _I8, _F8[::1]))
def fill_powers(rings: Any, start: int, low: int, high: int, powers: Any) -> None:
    """The excess from `low` to `high` in each cell from `start` on, or NaN in a cell that is not clear."""
    for n in range(len(powers)):
        clear = _clear_gain(rings, start + n, low, high)
        powers[n] = _total(rings[0][(start + n) % len(rings[0]), low:high]) if clear else np.nan


@kernel(numba.void(_SEGMENTS, _RING, _F8, numba.float32[::1]))
def count_occupied(segments: Any, ratios: Any, bar: float, counts: Any) -> None:
    """Count the bins of each segment that are above `bar` in the row of its step."""
    for segment in segments:
        row, own = ratios[segment.step, segment.low : segment.high], counts[segment.low : segment.high]
        for k in range(len(own)):
            own[k] += row[k] > bar
