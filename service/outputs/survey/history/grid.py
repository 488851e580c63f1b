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


@dataclass(frozen=True)
class SurveyGrid:
    """Row k begins at `start_ns` + k x `step_ns`."""

    start_ns: int
    step_ns: int
    rows: int
    axis: FrequencyAxis
    level: int
    """Of the strips to read."""

    @property
    def bounds(self) -> SurveyBounds:
        return SurveyBounds(self.start_ns, self.start_ns + self.rows * self.step_ns, *edges(self.axis))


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


def lay_grid(db: sqlite3.Connection, bounds: SurveyBounds, rows: int | None, bins: int) -> SurveyGrid | None:
    """At most so many rows and bins, no finer than the coarsest that are stored there; None if nothing is.

    A bound that is not set is that of the history.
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
        f" {overlapping(db, bounds, level)} GROUP BY axis ORDER BY bin_width, sum(seen_ns)"
    ).fetchall()
    if not found:
        return None
    axes, interval = [FrequencyAxis(*each[:4]) for each in found], max(each[4] for each in found)
    start, step, count, unit = _times(start, stop, interval, rows)
    level = max(level for level, span in enumerate(SPANS_NS) if unit % span == 0)
    return SurveyGrid(start, step, count, _frequencies(axes, bounds, bins), level)


def layer_within(axis: FrequencyAxis, width: float) -> int:
    """The coarsest layer whose cells are no wider than `width`, or else 0."""
    layers = range(1, len(tiles.layer_sizes(axis.bins)))
    return sum(axis.bin_width * tiles.FOLD**layer <= width * (1 + HAIR) for layer in layers)


def _level_within(time_ns: int) -> int:
    return sum(span <= time_ns for span in SPANS_NS[1:])


def _times(start: int, stop: int, interval: int, rows: int | None) -> tuple[int, int, int, int]:
    """The first row's start, a row's length, their number, and a unit of which both times are multiples."""
    span = SPANS_NS[_level_within((stop - start) // rows if rows else 0)]
    unit = span if span >= FEWEST_MERGED * interval else interval
    units = -(-stop // unit) - start // unit
    each = -(-units // rows) if rows else 1
    return start // unit * unit, each * unit, -(-units // each), unit


def _frequencies(axes: list[FrequencyAxis], bounds: SurveyBounds, bins: int) -> FrequencyAxis:
    """In step with the last of `axes`, whose bins are the widest."""
    model = axes[-1]
    low = bounds.low if math.isfinite(bounds.low) else min(edges(axis)[0] for axis in axes)
    high = bounds.high if math.isfinite(bounds.high) else max(edges(axis)[1] for axis in axes)
    origin, unit = edges(model)[0], model.bin_width * tiles.FOLD ** layer_within(model, (high - low) / bins)
    first = math.floor((low - origin) / unit + HAIR)
    units = max(1, math.ceil((high - origin) / unit - HAIR) - first)
    each = -(-units // bins)
    return replace(model, first=origin + (first + each / 2) * unit, bin_width=each * unit, bins=-(-units // each))
