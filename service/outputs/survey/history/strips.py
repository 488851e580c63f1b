"""The history's rows, and the longer ones that are merged from them so that no query reads much.

A strip is one spectrum with its time. A row of the survey is a strip of level 0. Once a span of `SPANS_NS[level]` has
passed, the strips of each axis in it are merged into one of that level. A reader at level k takes the strips with
`level` <= k < `until`, and so meets every row exactly once. All of this state is in the tables, so a crash loses none.
"""

import bisect
import functools
import itertools
import logging
import sqlite3
from collections.abc import Iterable
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.service.outputs.survey.history import tiles
from chanbank.service.outputs.survey.history.tiles import Cells

log = logging.getLogger(__name__)

_DAY = 86_400
SPANS_NS = (
    1,
    *(int(s * 10**9) for s in (0.5, 2, 10, 60, 300, 1200, 3600, 14_400, _DAY, 4 * _DAY, 16 * _DAY, 64 * _DAY)),
)
"""Each divides the next, and they are counted from 1970 in UTC. They are part of the format."""
TOP = len(SPANS_NS) - 1
FEWEST_MERGED = 3
"""A row skips the levels whose span would hold fewer than so many."""

SCHEMA = f"""
CREATE TABLE axes (
    id INTEGER PRIMARY KEY, first REAL, bin_width REAL, bins INTEGER, noise_bandwidth REAL, interval_ns INTEGER,
    UNIQUE (first, bin_width, bins, noise_bandwidth, interval_ns));
CREATE TABLE strips (
    id INTEGER PRIMARY KEY, axis INTEGER, start_ns INTEGER, stop_ns INTEGER, middle_ns INTEGER, seen_ns INTEGER,
    samples INTEGER, level INTEGER, until INTEGER DEFAULT {TOP + 1}, awaits INTEGER, parent INTEGER, stamp INTEGER);
CREATE INDEX strips_by_time ON strips (until, middle_ns);
CREATE INDEX strips_by_parent ON strips (parent, axis);
CREATE INDEX strips_waiting ON strips (awaits) WHERE awaits IS NOT NULL;
CREATE TABLE spectra (id INTEGER PRIMARY KEY, tiles BLOB);
"""


class Strip(NamedTuple):
    id: int
    axis: int
    start_ns: int
    stop_ns: int
    middle_ns: int
    seen_ns: int
    samples: int
    parent: int | None = None


COLUMNS = ", ".join(f"strips.{name}" for name in Strip._fields)


class PackedRow(NamedTuple):
    axis: FrequencyAxis
    start_ns: int
    stop_ns: int
    seen_ns: int
    samples: int
    tiles: bytes


def add(db: sqlite3.Connection, row: PackedRow, interval_ns: int, stamp: int) -> None:
    key = (*astuple(row.axis), interval_ns)
    db.execute("INSERT OR IGNORE INTO axes VALUES (NULL, ?, ?, ?, ?, ?)", key)
    (axis,) = db.execute(
        "SELECT id FROM axes WHERE (first, bin_width, bins, noise_bandwidth, interval_ns) = (?, ?, ?, ?, ?)", key
    ).fetchone()
    middle = (row.start_ns + row.stop_ns) // 2
    strip = Strip(0, axis, row.start_ns, row.stop_ns, middle, row.seen_ns, row.samples)
    _insert(db, strip, row.tiles, 0, bisect.bisect_left(SPANS_NS, FEWEST_MERGED * interval_ns), stamp)
    _merge_all_but(db, middle)


def blend(
    db: sqlite3.Connection, strips: Iterable[Strip], bins: int, layer: int, cells: range
) -> tuple[Cells, list[Strip]]:
    """Their means, weighted by the time seen, and their highest peak; and those of them that could be read."""
    total, whole, seen_ns = np.zeros((3, len(cells))), list[Strip](), 0
    for strip in strips:
        try:
            with db.blobopen("spectra", "tiles", strip.id, readonly=True) as blob:
                part = tiles.unpack(blob, bins, layer, cells)
        except tiles.TileError as error:
            log.warning("the survey's row at %d ns is damaged, and counts as not observed: %s", strip.start_ns, error)
            continue
        seen_ns += strip.seen_ns
        if whole:
            share = strip.seen_ns / (seen_ns or 1)
            total[::2] = total[::2] * (1 - share) + part[::2] * share
            np.maximum(total[1], part[1], out=total[1])
        else:
            total = part
        whole.append(strip)
    return total, whole


def longest(db: sqlite3.Connection, strips: list[Strip], start_ns: int, stop_ns: int) -> list[Strip]:
    """The same rows in fewer strips: each gives way to what it was merged into, if that lies between those times."""
    found = {strip.id: strip for strip in strips}
    untried = {strip.parent for strip in strips} - {None}
    while untried:
        number = untried.pop()
        parent = Strip._make(db.execute(f"SELECT {COLUMNS} FROM strips WHERE id = ?", (number,)).fetchone())
        if start_ns <= parent.start_ns and parent.stop_ns <= stop_ns:
            found[parent.id] = parent
            untried |= {parent.parent} - {None}
    return [strip for strip in found.values() if strip.parent not in found]


def oldest_stamp(db: sqlite3.Connection) -> int | None:
    return next((stamp for (stamp,) in db.execute("SELECT stamp FROM strips ORDER BY id LIMIT 1")), None)


def drop_oldest(db: sqlite3.Connection) -> None:
    """The row that was written first, and all that it was merged into. Their other parts stand for themselves again."""
    doomed, axis = db.execute("SELECT id, axis FROM strips ORDER BY id LIMIT 1").fetchone()
    while doomed is not None:
        (parent,) = db.execute("SELECT parent FROM strips WHERE id = ?", (doomed,)).fetchone()
        db.execute("UPDATE strips SET parent = NULL, until = ? WHERE parent = ?", (TOP + 1, doomed))
        db.execute("DELETE FROM strips WHERE id = ?", (doomed,))
        db.execute("DELETE FROM spectra WHERE id = ?", (doomed,))
        doomed = parent
    if not db.execute("SELECT 1 FROM strips WHERE parent IS NULL AND axis = ?", (axis,)).fetchone():
        db.execute("DELETE FROM axes WHERE id = ?", (axis,))


def _insert(db: sqlite3.Connection, strip: Strip, packed: bytes, level: int, awaits: int, stamp: int = 0) -> int:
    number = db.execute(
        "INSERT INTO strips (axis, start_ns, stop_ns, middle_ns, seen_ns, samples, level, awaits, stamp)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (*strip[1:-1], level, awaits if awaits <= TOP else None, stamp),
    ).lastrowid
    db.execute("INSERT INTO spectra VALUES (?, ?)", (number, packed))
    return number or 0


def _merge_all_but(db: sqlite3.Connection, now_ns: int) -> None:
    """Merge every span but those that hold `now_ns`: later ones too, since a clock may go back."""
    for level, span in enumerate(SPANS_NS[1:], 1):
        start = now_ns // span * span
        found = db.execute(
            f"SELECT {COLUMNS} FROM strips WHERE awaits = ? AND middle_ns NOT BETWEEN ? AND ? ORDER BY axis, middle_ns",
            (level, start, start + span - 1),
        ).fetchall()
        for _, group in itertools.groupby(map(Strip._make, found), functools.partial(_place, span)):
            _merge(db, list(group), level)


def _place(span: int, strip: Strip) -> tuple[int, int]:
    return strip.axis, strip.middle_ns // span


def _merge(db: sqlite3.Connection, parts: list[Strip], level: int) -> None:
    if len(parts) == 1:
        db.execute("UPDATE strips SET awaits = ? WHERE id = ?", (level + 1 if level < TOP else None, parts[0].id))
        return
    (bins,) = db.execute("SELECT bins FROM axes WHERE id = ?", (parts[0].axis,)).fetchone()
    cells, whole = blend(db, parts, bins, 0, range(bins))
    merged = parts[0]._replace(
        start_ns=min(part.start_ns for part in parts),
        stop_ns=max(part.stop_ns for part in parts),
        middle_ns=(parts[0].middle_ns + parts[-1].middle_ns) // 2,
        seen_ns=sum(part.seen_ns for part in whole),
        samples=sum(part.samples for part in whole),
    )
    parent = _insert(db, merged, tiles.pack(cells), level, level + 1)
    db.executemany(
        "UPDATE strips SET parent = ?, until = ?, awaits = NULL WHERE id = ?",
        [(parent, level, part.id) for part in parts],
    )
