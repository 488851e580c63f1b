"""The table of bursts.

A burst that overlaps a time may have begun long before it. So each has a `scale`, under 4^scale seconds long, and each
scale is searched only that far back. Writing a burst again renumbers it, so `number` is the order in which they expire.
"""

import heapq
import itertools
import sqlite3
from collections.abc import Iterable
from dataclasses import fields, replace

from chanbank.service.outputs.survey.history.bounds import EARLIEST_NS, SurveyBounds
from chanbank.service.outputs.survey.records import BurstRecord

_OPEN = 18
"""The scale of an open burst: longer than any time."""
_NAMES = [field.name for field in fields(BurstRecord)]

SCHEMA = """
CREATE TABLE bursts (
    number INTEGER PRIMARY KEY, scale INTEGER, stamp INTEGER, id TEXT UNIQUE, time_ns INTEGER, seconds REAL,
    center REAL, bandwidth REAL, power_db REAL, snr_db REAL, open INTEGER, cut INTEGER, file TEXT);
CREATE INDEX bursts_by_time ON bursts (scale, time_ns, center, bandwidth);
"""


def put(db: sqlite3.Connection, records: Iterable[BurstRecord], stamp: int) -> None:
    db.executemany(
        "INSERT OR REPLACE INTO bursts VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11,"
        " coalesce((SELECT file FROM bursts WHERE id = ?3), ?12))",
        ((_scale(record), stamp, *(getattr(record, name) for name in _NAMES)) for record in records),
    )


def set_file(db: sqlite3.Connection, burst_id: str, file_id: str) -> bool:
    """Whether there is such a burst."""
    return db.execute("UPDATE bursts SET file = coalesce(file, ?) WHERE id = ?", (file_id, burst_id)).rowcount > 0


def cut_open_ones(db: sqlite3.Connection) -> None:
    found = db.execute(f"SELECT {', '.join(_NAMES)} FROM bursts WHERE scale = ?", (_OPEN,)).fetchall()
    db.executemany(
        "UPDATE bursts SET open = 0, cut = 1, scale = ? WHERE id = ?",
        [(_scale(replace(record, open=False)), record.id) for record in map(_record, found)],
    )


def oldest_stamp(db: sqlite3.Connection) -> int | None:
    found = db.execute("SELECT stamp FROM bursts WHERE NOT open ORDER BY number LIMIT 1")
    return next((stamp for (stamp,) in found), None)


def drop_oldest(db: sqlite3.Connection, up_to_stamp: float) -> None:
    """A few, from the oldest on. One that is open is never old."""
    db.execute(
        "DELETE FROM bursts WHERE stamp <= ? AND number IN"
        " (SELECT number FROM bursts WHERE NOT open ORDER BY number LIMIT 64)",
        (up_to_stamp,),
    )


def find(
    db: sqlite3.Connection, bounds: SurveyBounds, after: tuple[int, str] | None, most: int, newest_first: bool
) -> list[BurstRecord]:
    """The first that overlap `bounds`, in order of `time_ns` and `id`, that come after that pair."""
    way, beyond = ("DESC", "<") if newest_first else ("ASC", ">")
    query = (
        f"SELECT {', '.join(_NAMES)} FROM bursts INDEXED BY bursts_by_time"
        " WHERE scale = :scale AND time_ns BETWEEN :first AND :last"
        " AND center + bandwidth / 2 >= :low AND center - bandwidth / 2 <= :high"
        " AND (open OR time_ns >= :start OR round(seconds * 1e9) > :start - time_ns)"
        f" AND (time_ns IS NOT :after_ns OR id {beyond} :after_id) ORDER BY time_ns {way}, id {way} LIMIT :most"
    )
    first, last, (after_ns, after_id) = EARLIEST_NS, bounds.stop_ns - 1, after or (None, None)
    if after_ns is not None:
        first, last = (first, min(last, after_ns)) if newest_first else (after_ns, last)
    values = {"start": bounds.start_ns, "last": last, "low": bounds.low, "high": bounds.high, "most": most}
    scales = []
    for scale in range(_OPEN + 1):
        reach = {"scale": scale, "first": max(first, bounds.start_ns - 4**scale * 10**9)}
        scales.append(map(_record, db.execute(query, {**values, **reach, "after_ns": after_ns, "after_id": after_id})))
    merged = heapq.merge(*scales, key=lambda record: (record.time_ns, record.id), reverse=newest_first)
    return list(itertools.islice(merged, most))


def _scale(record: BurstRecord) -> int:
    return _OPEN if record.open else (int(record.seconds).bit_length() + 1) // 2


def _record(row: sqlite3.Row) -> BurstRecord:
    return BurstRecord(row[0], row[1], row[2], row[3], row[4], row[5], row[6], bool(row[7]), bool(row[8]), row[9])
