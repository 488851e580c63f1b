"""Finding bursts. docs/explanation/bursts.md tells how."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.surveying.levels import OUTER_CELLS
from chanbank.dsp.kernels.surveying.segments import SEGMENT, find_segments
from chanbank.dsp.kernels.surveying.tracks import count_occupied
from chanbank.dsp.processors.survey.cells import CellMaker
from chanbank.dsp.processors.survey.findings import Burst, FrequencyAxis, Sighting
from chanbank.dsp.processors.survey.first_floor import FirstFloor
from chanbank.dsp.processors.survey.floor import NoiseFloor
from chanbank.dsp.processors.survey.grid import BLOCK_CELLS, FIRST_CELLS, BurstGrid
from chanbank.dsp.processors.survey.ledger import TrackLedger
from chanbank.dsp.processors.survey.sweep import CellTally

_PAST = OUTER_CELLS - 1
_MOST_SEGMENTS = 512 * BLOCK_CELLS


class BurstFinder:
    """One for each run of a source. What it finds does not depend on how the samples are divided among calls."""

    axis: FrequencyAxis
    delay: int
    """A burst is among `open` or has been returned at most so many samples after its start.

    The exception is a bare carrier that is on from the start: it passes for a spur until it goes off.
    """

    def __init__(self, span: Span, resolution: Fraction, threshold_db: float, zone: int | None = None) -> None:
        grid = BurstGrid(span, resolution)
        self._maker = CellMaker(span, grid.bins, grid.frames, zone, BLOCK_CELLS)
        self.axis, self.delay, self._dof, self._threshold_db = self._maker.axis, grid.delay, grid.dof, threshold_db
        edge = 0 if span.real else math.ceil(grid.bins * (1 - (span.width or span.rate) / span.rate) / 2)
        edge = min(edge, grid.bins // 2 - 1)
        self._usable = range(edge, grid.bins - edge)
        self._bar = 1 + min(max(10 ** (threshold_db / 10) / 4, 0.6), 1)
        self._tally = CellTally(self._maker, not span.real)
        self._ratios = np.ones((_PAST + BLOCK_CELLS, grid.bins), np.float32)
        self._segments = np.empty(_MOST_SEGMENTS, SEGMENT)
        self._occupied, self._judged = np.zeros(grid.bins, np.float32), 0
        self._waiting: list[tuple[int, NDArray[np.float32]]] = []
        self._parts: tuple[NoiseFloor, TrackLedger] | None = None
        self._origin = 0

    def feed(self, signal: Stretch, samples: range) -> list[Burst]:
        """Look at `samples`, and return the bursts that have ended. A jump from the last call's is a gap."""
        if not samples:
            return []
        ended = self.finish() if samples.start != self._maker.stop else []
        for cells in self._maker.make(signal, samples):
            self._tally.add(cells)
            if self._parts:
                ended += self._judge(cells.first, cells.powers, *self._parts)
                continue
            # Zeros tell nothing of the floor.
            skipped = 0 if self._waiting else int(np.append(cells.powers.any(axis=1), True).argmax())
            if skipped < len(cells.powers):
                self._waiting.append((cells.first + skipped, cells.powers[skipped:].copy()))
                stop = cells.first + len(cells.powers)
                if stop % BLOCK_CELLS == 0 and stop - self._waiting[0][0] > FIRST_CELLS - BLOCK_CELLS:
                    ended += self._begin()
        return ended

    @property
    def open(self) -> list[Burst]:
        """Those that are sure, and have not ended."""
        return self._parts[1].open() if self._parts else []

    def take_sighting(self) -> Sighting:
        """All that was seen since the last call."""
        occupancy = np.minimum(self._occupied / np.float32(max(1, self._judged)), np.float32(1))
        self._occupied[:], self._judged = 0, 0
        return dataclasses.replace(self._tally.take(), occupancy=occupancy)

    def finish(self) -> list[Burst]:
        """The run has ended: the rest."""
        ended = self._begin() if self._waiting else []
        if self._parts and self._parts[1].seen:
            ledger = self._parts[1]
            # Steps over the floor bring the last cells to the middle.
            self._ratios[_PAST:] = 1
            self._search(ledger.seen.stop, 1, ledger)
            ended += ledger.review(closing=True)
            ledger.seen, self._ratios[:] = range(0), 1
        return ended

    def _begin(self) -> list[Burst]:
        """Make the first floor, and then judge the cells that it was made from."""
        waiting, self._waiting, self._origin = self._waiting, [], self._waiting[0][0]
        cells = np.concatenate([powers for _, powers in waiting])
        first = FirstFloor(cells[cells.any(axis=1)], self.axis.bin_width, self._maker.zero_bin, self._dof)
        floor = NoiseFloor(first, self._usable, self._dof)
        self._parts = floor, TrackLedger(self._maker, floor, self._usable, self._dof, self._threshold_db)
        return [burst for first, powers in waiting for burst in self._judge(first, powers, *self._parts)]

    def _judge(self, first: int, powers: NDArray[np.float32], floor: NoiseFloor, ledger: TrackLedger) -> list[Burst]:
        count = len(powers)
        ledger.seen = seen = range(ledger.seen.start if ledger.seen else first, first + count)
        floor.weigh(first, powers, self._ratios[_PAST : _PAST + count])
        self._search(first, count, ledger)
        self._ratios[:_PAST] = self._ratios[count : count + _PAST]
        self._judged += count
        if seen.stop % BLOCK_CELLS:
            return []
        busy, ended = ledger.busy(), ledger.review()
        for line in floor.learn(seen[-BLOCK_CELLS:], busy):
            ended += ledger.line(line, self._origin)
        return ended

    def _search(self, first: int, count: int, ledger: TrackLedger) -> None:
        ratios = self._ratios[: _PAST + count]
        segments = self._segments[: find_segments(ratios, OUTER_CELLS, self._bar, self._dof, self._segments)]
        if len(segments):
            ledger.follow(segments, first - _PAST)
            count_occupied(segments, ratios[_PAST // 2 :], self._bar, self._occupied)
