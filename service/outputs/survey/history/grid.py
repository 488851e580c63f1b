"""The rows and bins of an answer. Their edges are those of what is stored, so nothing has to be split."""

import math
import sqlite3
from dataclasses import dataclass, replace

from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.service.outputs.survey.history import tiles
from chanbank.service.outputs.survey.history.bounds import EARLIEST_NS, LATEST_NS, SurveyBounds, storable
from chanbank.service.outputs.survey.history.strips import FEWEST_MERGED, SPANS_NS, TOP

HAIR = 1e-6
"""Of a bin: what rounding may leave between two edges that are the same."""
_FEWEST_GRAINS = 256
"""However few rows or bins are asked for, a bound moves by no more than one part in so many, or one row or bin."""


@dataclass(frozen=True)
class SurveyGrid:
    """The last row and the last bin end at the bounds, so they may be shorter than the others."""

    bounds: SurveyBounds
    step_ns: int
    axis: FrequencyAxis
    level: int
    """Of the strips to read."""
    grain: float
    """The widest cell to read, in Hz."""

    @property
    def rows(self) -> int:
        return self.row_at(self.bounds.stop_ns - 1) + 1

    def row_at(self, time_ns: int) -> int:
        return (time_ns - self.bounds.start_ns) // self.step_ns

    def start_of(self, row: int) -> int:
        return min(self.bounds.start_ns + row * self.step_ns, self.bounds.stop_ns)


def edges(axis: FrequencyAxis) -> tuple[float, float]:
    low = axis.first - axis.bin_width / 2
    return low, low + axis.bins * axis.bin_width


def overlapping(db: sqlite3.Connection, bounds: SurveyBounds, level: int) -> str:
    """The FROM and WHERE of the strips that a reader at `level` finds in `bounds`."""
    (longest,) = db.execute("SELECT coalesce(max(interval_ns), 0) FROM axes").fetchone()
    reach = SPANS_NS[level] + longest
    low, high = (min(max(float(each), -1e300), 1e300) for each in (bounds.low, bounds.high))
    return (
        "FROM strips INDEXED BY strips_by_time CROSS JOIN axes ON axes.id = axis"
        f" WHERE until IN ({', '.join(map(str, range(level + 1, TOP + 2)))}) AND level <= {level:d}"
        f" AND middle_ns BETWEEN {storable(bounds.start_ns - reach):d} AND {storable(bounds.stop_ns + reach):d}"
        f" AND stop_ns > {storable(bounds.start_ns):d} AND start_ns < {storable(bounds.stop_ns):d}"
        f" AND first + (bins - 0.5) * bin_width > {low!r} AND first - 0.5 * bin_width < {high!r}"
    )


def lay_grid(
    db: sqlite3.Connection, bounds: SurveyBounds, rows: int | None, bins: int, tight: bool
) -> SurveyGrid | None:
    """At most so many rows and bins, no finer than the coarsest that are stored there; None if nothing is.

    A bound that is not set is that of the history. If `tight`, so is a frequency that lies beyond it.
    """
    first, last = db.execute(f"SELECT min(start_ns), max(stop_ns) {overlapping(db, bounds, TOP)}").fetchone()
    if first is None:
        return None
    start = first if bounds.start_ns == EARLIEST_NS else bounds.start_ns
    stop = last if bounds.stop_ns == LATEST_NS else bounds.stop_ns
    # A long strip may reach across bounds that none of its rows lie in, so look again, as closely as is cheap.
    level = _level_within((min(stop, last) - max(start, first)) // 2048)
    found = db.execute(
        "SELECT first, bin_width, bins, noise_bandwidth, interval_ns"
        f" {overlapping(db, bounds, level)} GROUP BY axis ORDER BY bin_width, total(seen_ns)"
    ).fetchall()
    if not found:
        return None
    axes, interval = [FrequencyAxis(*each[:4]) for each in found], max(each[4] for each in found)
    # A third fewer rows are better than several strips for each.
    span = SPANS_NS[_level_within((stop - start) // max(2 * rows // 3, _FEWEST_GRAINS) if rows else 0)]
    unit = span if span >= FEWEST_MERGED * interval else interval
    level = max(level for level, span in enumerate(SPANS_NS) if unit % span == 0)
    start, units = start // unit * unit, max(1, -(-stop // unit) - start // unit)
    axis, high, grain = _frequencies(axes, bounds, bins, tight)
    bounds = SurveyBounds(start, start + units * unit, edges(axis)[0], high)
    return SurveyGrid(bounds, unit * -(-units // (rows or units)), axis, level, grain)


def layer_within(axis: FrequencyAxis, width: float) -> int:
    """The coarsest layer whose cells are no wider than `width`, or else 0."""
    layers = range(1, len(tiles.layer_sizes(axis.bins)))
    return sum(axis.bin_width * tiles.FOLD**layer <= width * (1 + HAIR) for layer in layers)


def _level_within(time_ns: int) -> int:
    return sum(span <= time_ns for span in SPANS_NS[1:])


def _frequencies(
    axes: list[FrequencyAxis], bounds: SurveyBounds, bins: int, tight: bool
) -> tuple[FrequencyAxis, float, float]:
    """In step with the last of `axes`, whose bins are the widest; where that ends; and its grain."""
    model = axes[-1]
    low, high = min(edges(axis)[0] for axis in axes), max(edges(axis)[1] for axis in axes)
    low = max(low, bounds.low) if tight or math.isinf(bounds.low) else bounds.low
    high = min(high, bounds.high) if tight or math.isinf(bounds.high) else bounds.high
    layer = layer_within(model, (high - low) / max(bins, _FEWEST_GRAINS))
    origin, unit = edges(model)[0], model.bin_width * tiles.FOLD**layer
    first = math.floor((low - origin) / unit + HAIR)
    units = max(1, math.ceil((high - origin) / unit - HAIR) - first)
    each = -(-units // bins)
    axis = replace(model, first=origin + (first + each / 2) * unit, bin_width=each * unit, bins=-(-units // each))
    return axis, origin + (first + units) * unit, unit
