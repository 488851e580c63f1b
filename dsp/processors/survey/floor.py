"""The noise floor: a shape across the band, a gain that may step, and the steady lines that stand on it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.kernels.surveying.levels import weigh_cells
from chanbank.dsp.processors.survey.first_floor import FirstFloor, smooth
from chanbank.dsp.processors.survey.grid import BLOCK_CELLS, RING_CELLS

_MEMORY_BLOCKS, _SETTLING_BLOCKS = 48, 16
_MOST_RISE, _SUDDEN_FALL, _STEP, _CREEP = 1.5, 0.6, 1.2, 1.003
_MOST_GROUPS = 128
_SPUR_MARGIN, _SPUR_GONE, _OUTSHINING = 1.5, 8, 2
Rings = tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]


@dataclass(frozen=True)
class EndedLine:
    """What was taken for a spur, and has gone off: its power in each bin from `low` on, and the cell after its last."""

    low: int
    powers: NDArray[np.float64]
    stop: int


class NoiseFloor:
    """Floor = gain x shape + spurs. It keeps the latest cells' power above that, in the ring `excess`."""

    def __init__(self, first: FirstFloor, usable: range, dof: float) -> None:
        bins, self._dof = len(first.shape), dof
        self.shape = first.shape.astype(np.float32)
        self.excess, self.gains = np.zeros((RING_CELLS, bins), np.float32), np.zeros(RING_CELLS, np.float32)
        self.rings: Rings = self.excess, self.gains, self.shape
        self._gain, self._blocks, self._total = 1.0, 4, np.zeros(bins, np.float32)
        self._calm_gain, self._calm_busy, self._wait = 1.0, np.zeros(bins, np.bool_), _SETTLING_BLOCKS
        self._suspects: NDArray[np.bool_] | None = None
        self._spurs = (_SPUR_MARGIN * first.spurs).astype(np.float32)
        self._lines, self._first = first.lines, first
        self._line_ring = np.zeros((RING_CELLS, bins), np.float32)
        self._index_lines()
        self._group = min(16, max(2, len(usable) // 32))
        count = max(1, min(_MOST_GROUPS, len(usable) // self._group))
        self._all_groups = np.linspace(usable.start, usable.stop - self._group, count).astype(np.int64).clip(0)
        self._groups = self._all_groups

    def _index_lines(self) -> None:
        lows, highs = self._lines[:, 0], self._lines[:, 1]
        self._hidden = np.flatnonzero(self._spurs)
        line = np.searchsorted(lows, self._hidden, "right") - 1
        self._beside = np.stack([lows[line] - 1, highs[line]]).clip(0, len(self.shape) - 1)

    def weigh(self, first: int, powers: NDArray[np.float32], ratios: NDArray[np.float32]) -> None:
        """Fill `ratios` with power / floor, for the cells from number `first` on."""
        floor = self.shape, self._spurs, self._groups, self._group, self._dof, self._gain
        weigh_cells(powers, first, *floor, ratios, self.excess, self.gains, self._total)
        if len(self._hidden):
            # Unless something outshines a spur, its bins take after their sides, so that it cuts no burst in two.
            rows = np.arange(first, first + len(powers))[:, None] % RING_CELLS
            self._line_ring[rows, self._hidden] = own = self.excess[rows, self._hidden]
            sides = self.excess[rows[:, None], self._beside].mean(axis=1)
            self.excess[rows, self._hidden] = np.where(ratios[:, self._hidden] > _OUTSHINING, own, sides)
            ratios[:, self._hidden] = np.maximum(ratios[:, self._hidden], ratios[:, self._beside].min(axis=1))

    def learn(self, cells: range, busy: NDArray[np.bool_]) -> list[EndedLine]:
        """From the `cells` that were weighed since the last time, in the bins that are not `busy`."""
        gains = self.gains[np.arange(cells.start, cells.stop) % RING_CELLS]
        gains, total, self._total = np.sort(gains[gains > 0]), self._total, np.zeros_like(self._total)
        if len(gains) < BLOCK_CELLS // 2:
            return []
        self._gain, self._blocks = float(gains[len(gains) // 2]), min(self._blocks + 1, _MEMORY_BLOCKS)
        quiet = self._all_groups[~(busy[self._all_groups] | busy[self._all_groups + self._group - 1])]
        self._groups = quiet if 4 * len(quiet) > len(self._all_groups) else self._all_groups
        if self._is_calm(busy) and gains[-1] < 2 * gains[0]:
            self._learn_shape(total / (len(gains) * self.shape), busy)
        return self._follow_lines(cells, busy) if len(self._hidden) and gains[-1] < 2 * gains[0] else []

    def _is_calm(self, busy: NDArray[np.bool_]) -> bool:
        """A gain that rose as a signal came on may be its skirts, whose shape is not the floor's."""
        if self._gain > _STEP * self._calm_gain:
            self._suspects = busy & ~self._calm_busy if self._suspects is None else self._suspects
            lasting = 2 * np.count_nonzero(busy & self._suspects) > np.count_nonzero(self._suspects)
            self._wait = _SETTLING_BLOCKS if lasting else self._wait - 1
            if self._wait > 0:
                return False
        self._calm_gain, self._calm_busy, self._suspects, self._wait = self._gain, busy, None, _SETTLING_BLOCKS
        return True

    def _learn_shape(self, ratio: NDArray[np.float32], busy: NDArray[np.bool_]) -> None:
        ratio = np.minimum(ratio, np.float32(_MOST_RISE))
        ratio[self._hidden] = 1
        around = smooth(ratio, 2)
        # What is clearly above the floor may be a skirt, and is taken in only slowly.
        change = np.where(around > _STEP, np.float32(_CREEP), 1 + (ratio - 1) / np.float32(self._blocks))
        change[busy] = 1
        # Nothing but less noise lowers the power, so a clear fall is believed at once, even under a burst.
        fallen = np.flatnonzero((around < _SUDDEN_FALL) & (ratio < _SUDDEN_FALL))
        change[fallen] = np.maximum(around[fallen], 0.01)
        np.maximum(self.shape * change, self._first.least, out=self.shape)

    def _line_powers(self, cells: range, bins: NDArray[np.int64]) -> NDArray[np.float32]:
        """[cell, bin]: the power above the noise alone."""
        rows = np.arange(cells.start, cells.stop)[:, None] % RING_CELLS
        return self._line_ring[rows, bins] + np.maximum(self.gains[rows], 1) * self._spurs[bins]

    def _follow_lines(self, cells: range, busy: NDArray[np.bool_]) -> list[EndedLine]:
        """Spurs may drift. One that goes off was a transmission."""
        peaks, first, lift = self._lines[:, 2], self._first, max(self._gain, 1)
        levels, noise = first.spurs[peaks] * min(self._gain, 1), self._gain * self.shape[peaks]
        gone = (_SPUR_GONE * self._line_powers(cells, peaks).mean(axis=0) < levels) & (levels > 2 * noise)
        ended = []
        for (low, high, peak), level in zip(self._lines[gone], levels[gone], strict=True):
            recent = range(cells.stop - 3 * BLOCK_CELLS, cells.stop)
            evidence = np.cumsum(self._line_powers(recent, np.array([peak]))[:, 0] - level / 2)
            if not low <= first.zero_bin <= high:
                ended.append(EndedLine(int(low), first.spurs[low:high], recent.start + int(evidence.argmax()) + 1))
            self._spurs[low:high] = 0
        if gone.any():
            self._lines = self._lines[~gone]
            self._index_lines()
        bins = self._hidden[~busy[self._hidden]]
        ratio = _SPUR_MARGIN * self._line_powers(cells, bins).mean(axis=0) / (lift * self._spurs[bins])
        kept = self._spurs[bins] * (1 + (ratio.clip(0, 2) - 1) / _MEMORY_BLOCKS)
        self._spurs[bins] = np.maximum(kept, first.spurs[bins] / lift)
        return ended
