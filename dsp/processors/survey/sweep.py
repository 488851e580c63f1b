"""A spectrum with no blind time, or with none in which a burst of a given length could hide."""

import numpy as np

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.surveying.cells import PEAK_CELLS, tally_cells
from chanbank.dsp.processors.survey.cells import CellMaker, Cells
from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting

_CELL_SECONDS = 0.001
_CELLS_IN_SHORTEST = 12
_CACHED_BINS = 2**16


class CellTally:
    """The mean of cells, and the peak of their sliding mean. Three in a row hold all of a brief burst."""

    def __init__(self, maker: CellMaker, circular: bool) -> None:
        self._axis, self._step, self._circular, bins = maker.axis, maker.step, circular, maker.axis.bins
        self._recent = np.zeros((PEAK_CELLS, bins), np.float32)
        self._total, self._peak, self._cells, self._next = np.zeros(bins), np.zeros(bins, np.float32), 0, 0

    def add(self, cells: Cells) -> None:
        if cells.first != self._next:
            self._recent[:] = 0
        tally_cells(cells.powers, self._circular, self._recent, self._total, self._peak)
        self._cells, self._next = self._cells + int(cells.sound.sum()), cells.first + len(cells.sound)

    def take(self) -> Sighting:
        mean = (self._total / max(1, self._cells)).astype(np.float32)
        peak = np.maximum(self._peak / np.float32(PEAK_CELLS), mean)
        sighting = Sighting(self._axis, self._cells * self._step, mean, peak, np.zeros_like(mean))
        self._total[:], self._peak[:], self._cells = 0, 0, 0
        return sighting


def _spacing(rate: float, hop: int, shortest: float) -> tuple[int, int]:
    """The frames in a cell, and the samples from one cell to the next, or 0 if they must touch."""
    frames = max(1, int(min(_CELL_SECONDS, shortest / _CELLS_IN_SHORTEST) * rate / hop))
    # Wherever the burst begins, it must hold as many whole cells as make a peak.
    step = int(shortest * rate - (frames + 1) * hop) // PEAK_CELLS
    return (frames, step) if step > frames * hop else (max(1, int(_CELL_SECONDS * rate / hop)), 0)


class Sweep:
    """Every sample counts alike towards the mean and the peak. It finds no bursts, so occupancy is 0."""

    axis: FrequencyAxis

    def __init__(self, span: Span, bins: int, zone: int | None = None, shortest: float = 0) -> None:
        """The bins are those of `GET /v1/spectrum`, and a tone reads its level wherever it falls among them.

        With `shortest`, it saves work by leaving out as much as lets a burst of so many seconds still read its level.
        """
        frames, step = _spacing(float(span.rate), bins * (1 + span.real) // 2, shortest)
        self._maker = CellMaker(span, bins, frames, zone, max(1, _CACHED_BINS // bins), step)
        self.duty = self._maker.length / self._maker.step
        """The share of the samples that it uses."""
        self.axis, self._tally = self._maker.axis, CellTally(self._maker, not span.real)

    def feed(self, signal: Stretch, samples: range) -> None:
        """A jump from the last call's `samples` is a gap."""
        for cells in self._maker.make(signal, samples):
            self._tally.add(cells)

    def take_sighting(self) -> Sighting:
        """All that was seen since the last call."""
        return self._tally.take()
