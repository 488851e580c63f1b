"""Which tracks are parts of one transmission, by their places and by how their powers change."""

from typing import Any

import numba
import numpy as np

from chanbank.dsp.kernels.compiling import inlined, kernel
from chanbank.dsp.kernels.surveying.tracks import RINGS, TRACKS, VACANT, YOUNG, fill_powers, was_click

STRANGER, KIN, WEAKER, STRONGER = range(4)
"""The last two are for a pair whose weaker one is near, and on only with the other. It may be a sideband."""
_SLACK_CELLS, _BRIEF_CELLS = 4, 24
_BRIEF_SHIFT = 0.4
_SIDEBAND_WIDTHS = 8
_FLICKER_CELLS, _FLICKER_LENGTH, _FLICKER_BINS, _FLICKER_DEPTH = 10, 2.5, 12, 3000
_LEAST_DEPTH = 0.1
_TOUCHING_BINS, _LEAST_BRIDGE = 5, 0.12


@inlined
def _width(track: Any) -> int:
    return int(track.high - track.low)


@inlined
def _gap(one: Any, other: Any) -> int:
    return int(max(other.low - one.high, one.low - other.high))


@inlined
def _changes(own: Any, theirs: Any, start: int, stop: int) -> tuple[int, float, float, float, float, float]:
    """Of the changes from cell to cell: their count, the sums of squares, and the sum, least and most of the products.

    Levels would correlate by chance. Unless both are keyed, none count: two signals' ripples may have one period.
    """
    count, first, second, total, least, most, level, other = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for n in range(max(start, 0) + 1, min(stop, len(own))):
        a, b = own[n] - own[n - 1], theirs[n] - theirs[n - 1]
        if not np.isnan(a + b):
            count, first, second, total = count + 1, first + a * a, second + b * b, total + a * b
            least, most, level, other = min(least, a * b), max(most, a * b), level + own[n] ** 2, other + theirs[n] ** 2
    keyed = first > _LEAST_DEPTH**2 * level and second > _LEAST_DEPTH**2 * other
    return count * keyed, max(first, 1e-150), max(second, 1e-150), total, least, most


@inlined
def _evidence(fit: float, count: int) -> float:
    """Independent changes correlate so well with a chance of about exp(-evidence)."""
    return float(-np.log(max(1 - fit**2, 1e-9)) * (count - 1) / 2)


@inlined
def _unbroken(own: Any, theirs: Any, start: int, stop: int) -> bool:
    count, total, least = 0, 0.0, np.inf
    for n in range(max(start, 0), min(stop, len(own))):
        both = own[n] + theirs[n]
        if not np.isnan(both):
            count, total, least = count + 1, total + both, min(least, both)
    return bool(least * count > 0.3 * total)


@inlined
def _alternate(own: Any, theirs: Any, start: int, stop: int, together: bool) -> bool:
    """The tones of FSK take turns: what one loses the other gains, and their sum never drops out."""
    count, first, second, total, least, _ = _changes(own, theirs, start, stop)
    fit, many = -2 * total / (first + second), total < 4 * least
    sure = fit > (0.5 if many else 0.9) and _evidence(fit, count) > (3 if together and fit > 0.9 else 14)
    return bool(sure and _unbroken(own, theirs, start, stop))


@inlined
def _share_briefly(own: Any, theirs: Any, start: int, stop: int, noise: float) -> bool:
    """A few cells have too few changes. But the tones of FSK share one power, which is far steadier than either.

    `noise` x power is the variance that noise gives to that power in one cell.
    """
    start, stop, top = max(start, 0), min(stop, len(own)), 0.0
    for n in range(start, stop):
        top = own[n] + theirs[n] if own[n] + theirs[n] > top else top
    # The cells at the ends are only partly filled.
    while start < stop and not own[start] + theirs[start] > 0.6 * top:
        start += 1
    while start < stop and not own[stop - 1] + theirs[stop - 1] > 0.6 * top:
        stop -= 1
    count, sums, squares, shares, share_squares = 0, 0.0, 0.0, 0.0, 0.0
    for n in range(start, stop):
        both = own[n] + theirs[n]
        if not np.isnan(both):
            share = (own[n] - theirs[n]) / max(both, 0.3 * top)
            if start < n < stop - 1 or both > 0.9 * top:
                count, sums, squares = count + 1, sums + both, squares + both**2
            shares, share_squares = shares + share, share_squares + share**2
    if count < 3:
        return False
    level, cells = sums / count, stop - start
    unsteady = (squares - sums * level) / (count - 1) / level**2
    swing = (share_squares - shares**2 / cells) / (cells - 1)
    return bool(unsteady < 0.003 + 3 * noise / level and swing > 0.02 + 8 * unsteady + 3 * noise / level)


@inlined
def _in_step(own: Any, theirs: Any, start: int, stop: int) -> bool:
    """A keyed signal's images and harmonics go on and off with it, many times."""
    count, first, second, total, _, most = _changes(own, theirs, start, stop)
    fit = total / (np.sqrt(first) * np.sqrt(second))
    return bool(fit > 0.6 and _evidence(fit, count) > 16 and total > 4 * most)


@inlined
def _energy(powers: Any) -> float:
    total = 0.0
    for power in powers:
        total += 0.0 if np.isnan(power) else power
    return max(total, 1e-150)


@inlined
def _bridged(excess: Any, one: Any, other: Any, start: int, stop: int, density: float) -> bool:
    """Nowhere between them does the energy in a few bins fall far below `density`, that in a bin of the fainter."""
    for low in range(min(one.high, other.high), max(one.low, other.low) - _TOUCHING_BINS, 2):
        total = 0.0
        for cell in range(start, stop):
            for value in excess[cell % len(excess), low : low + _TOUCHING_BINS + 1]:
                total += value
        if total < _LEAST_BRIDGE * density * (_TOUCHING_BINS + 1):
            return False
    return True


@inlined
def _in_shadow(weak: Any, strong: Any) -> bool:
    within = strong.start - _SLACK_CELLS <= weak.start and weak.stop <= strong.stop + _SLACK_CELLS
    near = _gap(weak, strong) <= _SIDEBAND_WIDTHS * _width(strong)
    return bool(weak.state == YOUNG and within and near and _width(weak) <= 8 + 2 * _width(strong))


@inlined
def _flickered(weak: Any, strong: Any, powers: Any, start: int) -> bool:
    """For a moment, a skirt may be higher on one side than on the other, and pass for a neighbour.

    `powers` are the weak one's, from the cell `start` on.
    """
    if strong.power < _FLICKER_DEPTH * weak.power or _gap(weak, strong) > _FLICKER_BINS or not _in_shadow(weak, strong):
        return False
    total, top = 0.0, 0.0
    for power in powers[max(weak.start - start, 0) : max(weak.stop - start, 0)]:
        if power > 0:
            total, top = total + power, max(top, power)
    return bool(weak.stop - weak.start <= _FLICKER_CELLS or total < _FLICKER_LENGTH * top)


@inlined
def _judge(track: Any, other: Any, own: Any, theirs: Any, rings: Any, start: int, shift: float, dof: float) -> int:
    """`own` and `theirs` are their powers from the cell `start` on."""
    gap, narrower, wider = _gap(track, other), min(_width(track), _width(other)), max(_width(track), _width(other))
    young = track.state == YOUNG and other.state == YOUNG
    in_turn = min(track.stop, other.stop) <= max(track.start, other.start) + _SLACK_CELLS
    if in_turn and (was_click(track, _width(other)) or was_click(other, _width(track))):
        return STRANGER
    if _flickered(track, other, own, start) or _flickered(other, track, theirs, start):
        return KIN
    # A young track that lies mostly within the other's band.
    if -2 * gap > (narrower if young else _width(track) if track.state == YOUNG else _width(other)):
        return KIN
    together = young and max(abs(other.start - track.start), abs(other.stop - track.stop)) <= _SLACK_CELLS
    first, last = max(track.start, other.start) - start, min(track.stop, other.stop) - start
    earliest, latest = min(track.start, other.start) - start, max(track.stop, other.stop) - start
    energy, their_energy = _energy(own), _energy(theirs)
    densities = energy / _width(track), their_energy / _width(other)
    close = together and 4 * gap <= wider and max(densities) < 1000 * min(densities)
    if close and _bridged(rings[0], track, other, start + max(first, 0), start + min(last, len(own)), min(densities)):
        return KIN
    # A track's ends lie up to six cells beyond the signal's.
    twins = gap < shift and wider < 4 * narrower + 8
    if twins and _alternate(own, theirs, max(earliest + 6, first - 24), min(latest - 6, last + 24), together):
        return KIN
    if young and gap < _BRIEF_SHIFT * shift and latest - earliest <= _BRIEF_CELLS and first < last:
        noise = rings[1][(start + first) % len(rings[1])] * rings[2][track.low]
        # Two faint strangers could pass for it, but together they would not stand above the noise between them.
        clear = energy + their_energy > 4 * noise * (gap + narrower + wider) * max(latest - earliest - 6, 1)
        alike = max(energy, their_energy) < 20 * min(energy, their_energy)
        if clear and alike and _share_briefly(own, theirs, earliest, latest, 3 * noise / dof):
            return KIN
    if _in_step(own, theirs, first + 7, last - 7):
        return KIN
    if energy > their_energy:
        return WEAKER if _in_shadow(other, track) else STRANGER
    return STRONGER if _in_shadow(track, other) else STRANGER


@kernel(numba.int8[::1](TRACKS, numba.int64, RINGS, numba.int64, numba.int64, numba.int64, numba.f8, numba.f8))
def relate(tracks: Any, slot: int, rings: Any, oldest: int, stop: int, hold: int, shift: float, dof: float) -> Any:
    """What each track is to the one in `slot`, by the cells from `oldest` to `stop`. One of each pair is young.

    They must be within `hold` cells and `shift` bins, except for the loudest, whose images may lie anywhere.
    """
    track, verdicts, loudest = tracks[slot], np.zeros(len(tracks), np.int8), -1
    for n in range(len(tracks)):
        other = tracks[n]
        close = other.start < track.stop + hold and other.stop > track.start - hold
        if n != slot and close and other.state != VACANT and (other.state == YOUNG or track.state == YOUNG):
            verdicts[n] = _gap(track, other) < shift
            loudest = n if loudest < 0 or other.power > tracks[loudest].power else loudest
    if loudest < 0:
        return verdicts
    own, theirs = np.empty(stop - oldest), np.empty(stop - oldest)
    fill_powers(rings, oldest, track.low, track.high, own)
    for n in range(len(tracks)):
        if verdicts[n] or n == loudest:
            other = tracks[n]
            skipped = max(0, min(track.start, other.start, stop - 2) - oldest)
            fill_powers(rings, oldest + skipped, other.low, other.high, theirs[skipped:])
            verdicts[n] = _judge(track, other, own[skipped:], theirs[skipped:], rings, oldest + skipped, shift, dof)
    return verdicts
