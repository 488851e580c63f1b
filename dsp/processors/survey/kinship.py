"""Which tracks are parts of one transmission."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.kin import KIN, WEAKER, relate
from chanbank.dsp.processors.survey.first_floor import smooth
from chanbank.dsp.processors.survey.floor import Rings
from chanbank.dsp.processors.survey.grid import HOLD_CELLS

_WIDEST_SHIFT_HERTZ = 500_000


def relatives(tracks: NDArray[Any], slot: int, rings: Rings, cells: range, bin_width: float, dof: float) -> list[int]:
    """The slots that belong with `slot`, judged by the `cells` of the ring. One of each pair is young."""
    verdicts = relate(tracks, slot, rings, cells.start, cells.stop, HOLD_CELLS, _WIDEST_SHIFT_HERTZ / bin_width, dof)
    kin = []
    for other in verdicts.nonzero()[0].tolist():
        weak, strong = (other, slot) if verdicts[other] == WEAKER else (slot, other)
        if verdicts[other] == KIN or _is_sideband(tracks[weak], tracks[strong], rings[0], cells):
            kin.append(other)
    return kin


def _is_sideband(weak: Any, strong: Any, excess: NDArray[np.float32], cells: range) -> bool:
    """The band on the other side of the strong one is the weak one's mirror image."""
    width, gap = weak["high"] - weak["low"], max(weak["low"] - strong["high"], strong["low"] - weak["high"])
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
