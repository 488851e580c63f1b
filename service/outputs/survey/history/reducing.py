"""The history, reduced to a grid."""

import functools
import math
import sqlite3
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting
from chanbank.service.outputs.survey.history import tiles
from chanbank.service.outputs.survey.history.grid import HAIR, SurveyGrid, edges, layer_within, overlapping
from chanbank.service.outputs.survey.history.strips import COLUMNS, TOP, Strip, blend, longest
from chanbank.service.outputs.survey.records import SurveyRow

_FEW = 2


class _Placing(NamedTuple):
    """Where the cells of a stored axis go: each to the bin that holds its centre."""

    layer: int
    cells: range
    weights: NDArray[np.int64]
    starts: NDArray[np.int64]
    """Of each bin's first cell, among `cells`."""
    bins: slice | NDArray[np.int64]


class _Sums:
    """Some rows of a grid, as [rows][bins]. They are finished together, since a call costs more than a short row."""

    def __init__(self, grid: SurveyGrid, rows: list[int]) -> None:
        self._grid, self.rows, self._samples = grid, rows, [0] * len(rows)
        self._times = [(grid.start_of(row), grid.start_of(row + 1)) for row in rows]
        self._totals = np.zeros((len(rows), 3, grid.axis.bins))
        self._weights, self._seen = np.zeros((2, len(rows), grid.axis.bins))

    def add(self, db: sqlite3.Connection, place: int, strips: list[Strip], bins: int, placing: _Placing) -> None:
        """A strip's figures go to the row that holds its middle, and its time to each row that it lies in."""
        start, stop = self._times[place]
        inside = [strip for strip in strips if start <= strip.middle_ns < stop]
        if len(inside) > _FEW:
            inside = longest(db, inside, start, stop)
        cells, whole = blend(db, inside, bins, placing.layer, placing.cells)
        passing = [strip for strip in strips if not start <= strip.middle_ns < stop]
        self._seen[place, placing.bins] += sum(_seen_between(strip, start, stop) for strip in whole + passing)
        if seen_ns := float(sum(strip.seen_ns for strip in whole)):
            cells, total = tiles.fold(cells, placing.starts, placing.weights), self._totals[place]
            total[::2, placing.bins] += cells[::2] * seen_ns
            total[1, placing.bins] = np.maximum(total[1, placing.bins], cells[1])
            self._weights[place, placing.bins] += seen_ns
            self._samples[place] += sum(strip.samples for strip in whole)

    def finish(self) -> list[SurveyRow]:
        observed = self._weights > 0
        self._totals[:, ::2] /= (self._weights + ~observed)[:, None]
        figures = np.where(observed[:, None], self._totals.astype(np.float32), np.float32(np.nan))
        counts, seen = observed.sum(axis=1).tolist(), self._seen.sum(axis=1, where=observed).tolist()
        return [
            SurveyRow(start, stop, Sighting(self._grid.axis, samples, *cells), min(1.0, ns / count / (stop - start)))
            for (start, stop), samples, cells, ns, count in zip(
                self._times, self._samples, figures, seen, counts, strict=True
            )
            if count
        ]


def reduce_rows(db: sqlite3.Connection, grid: SurveyGrid, rows: range) -> list[SurveyRow]:
    """Those of the grid's `rows` in which anything was observed, in order."""
    axes: dict[int, FrequencyAxis] = {}
    touching: dict[int, dict[int, list[Strip]]] = defaultdict(lambda: defaultdict(list))
    found = db.execute(f"SELECT first, bin_width, bins, noise_bandwidth, {COLUMNS} {_within(db, grid, rows)}")
    for each in found:
        strip = Strip._make(each[4:])
        if strip.axis not in axes:
            axes[strip.axis] = FrequencyAxis(*each[:4])
        first, last = grid.row_at(strip.start_ns), grid.row_at(strip.stop_ns - 1)
        for row in range(max(first, rows.start), min(last + 1, rows.stop)):
            touching[row][strip.axis].append(strip)
    sums, placings = _Sums(grid, sorted(touching)), {key: _placing(axis, grid) for key, axis in axes.items()}
    for place, row in enumerate(sums.rows):
        for axis, strips in touching[row].items():
            if placing := placings[axis]:
                sums.add(db, place, strips, axes[axis].bins, placing)
    return sums.finish()


def next_row(db: sqlite3.Connection, grid: SurveyGrid, row: int) -> int:
    """No row from `row` up to this one holds anything. So a gap of a year costs one look."""
    where = _within(db, grid, range(row, grid.rows))
    query = f"SELECT middle_ns {where} AND until = ? ORDER BY middle_ns LIMIT 1"
    middles = [middle for until in range(grid.level + 1, TOP + 2) for (middle,) in db.execute(query, (until,))]
    return max(row, grid.row_at(min(middles))) if middles else grid.rows


def _within(db: sqlite3.Connection, grid: SurveyGrid, rows: range) -> str:
    start, stop = grid.start_of(rows.start), grid.start_of(rows.stop)
    return overlapping(db, replace(grid.bounds, start_ns=start, stop_ns=stop), grid.level)


def _seen_between(strip: Strip, start_ns: int, stop_ns: int) -> float:
    inside = min(stop_ns, strip.stop_ns) - max(start_ns, strip.start_ns)
    return strip.seen_ns * inside / (strip.stop_ns - strip.start_ns)


@functools.lru_cache(8)
def _placing(stored: FrequencyAxis, grid: SurveyGrid) -> _Placing | None:
    wanted, layer = grid.axis, layer_within(stored, grid.grain)
    # In wanted bins: a cell's width, and the first cell's centre.
    ratio = stored.bin_width * tiles.FOLD**layer / wanted.bin_width
    offset = (edges(stored)[0] - edges(wanted)[0]) / wanted.bin_width + ratio / 2 + HAIR
    end = (grid.bounds.high - grid.bounds.low) / wanted.bin_width
    stop = min(tiles.layer_sizes(stored.bins)[layer], math.ceil((end - offset) / ratio))
    cells = range(max(0, math.ceil(-offset / ratio)), stop)
    if not cells:
        return None
    places = (offset + ratio * np.arange(cells.start, cells.stop)).astype(np.int64).clip(0, wanted.bins - 1)
    bins, starts = np.unique(places, return_index=True)
    unbroken = slice(bins[0], bins[-1] + 1) if bins[-1] - bins[0] < len(bins) else None
    return _Placing(layer, cells, tiles.bins_in(stored.bins, layer, cells), starts, unbroken or bins)
