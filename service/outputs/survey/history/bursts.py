"""The table of bursts.

A burst that overlaps a time may have begun long before it. So each has a `scale`, under 4^scale seconds long, and each
scale is searched only that far back. Writing a burst again renumbers it, so `number` is the order in which they expire.
"""

import heapq
import sqlite3
from collections.abc import Iterable
from dataclasses import fields, replace

from chanbank.service.outputs.survey.history.bounds import EARLIEST_NS, LATEST_NS, SurveyBounds, storable
from chanbank.service.outputs.survey.records import BurstRecord

_OPEN = 18
"""The scale of an open burst: longer than any time."""
_NAMES = [field.name for field in fields(BurstRecord)]

SCHEMA = """
CREATE TABLE bursts (
    number INTEGER PRIMARY KEY, scale INTEGER, stamp REAL, id TEXT UNIQUE, time_ns INTEGER, seconds REAL, center REAL,
    bandwidth REAL, power_db REAL, snr_db REAL, open INTEGER, cut INTEGER, file TEXT);
CREATE INDEX bursts_by_time ON bursts (scale, time_ns, center, bandwidth);
"""


def put(db: sqlite3.Connection, records: Iterable[BurstRecord], stamp: float) -> None:
    db.executemany(
        "INSERT OR REPLACE INTO bursts VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11,"
        " coalesce(?12, (SELECT file FROM bursts WHERE id = ?3)))",
        ((_scale(record), stamp, *(getattr(record, name) for name in _NAMES)) for record in records),
    )


def set_file(db: sqlite3.Connection, burst_id: str, file_id: str) -> bool:
    """Whether there is such a burst."""
    return db.execute("UPDATE bursts SET file = ? WHERE id = ?", (file_id, burst_id)).rowcount > 0


def cut_open_ones(db: sqlite3.Connection) -> None:
    found = db.execute(f"SELECT {', '.join(_NAMES)} FROM bursts WHERE scale = ?", (_OPEN,)).fetchall()
    db.executemany(
        "UPDATE bursts SET open = 0, cut = 1, scale = ? WHERE id = ?",
        [(_scale(replace(record, open=False)), record.id) for record in map(_record, found)],
    )


def oldest_stamp(db: sqlite3.Connection) -> float | None:
    found = db.execute("SELECT stamp FROM bursts WHERE NOT open ORDER BY number LIMIT 1")
    return next((stamp for (stamp,) in found), None)


def drop_oldest(db: sqlite3.Connection, up_to_stamp: float) -> None:
    """A few, from the oldest on. One that is open is never old."""
    db.execute(
        "DELETE FROM bursts WHERE stamp <= ? AND number IN"
        " (SELECT number FROM bursts WHERE NOT open ORDER BY number LIMIT 64)",
        (up_to_stamp,),
    )


def find(db: sqlite3.Connection, bounds: SurveyBounds, after: tuple[int, str] | None, most: int) -> list[BurstRecord]:
    """The first that overlap `bounds`, by `time_ns` and `id`, after that pair."""
    after_ns, after_id = after or (EARLIEST_NS, "")
    query = (
        f"SELECT {', '.join(_NAMES)} FROM bursts INDEXED BY bursts_by_time"
        " WHERE scale = :scale AND time_ns >= :earliest AND time_ns < :stop"
        " AND center + bandwidth / 2 >= :low AND center - bandwidth / 2 <= :high"
        " AND (open OR time_ns >= :start OR round(seconds * 1e9) > :start - time_ns)"
        " AND (time_ns > :after_ns OR id > :after_id) ORDER BY time_ns, id LIMIT :most"
    )
    values = {"start": bounds.start_ns, "stop": min(bounds.stop_ns, LATEST_NS), "low": bounds.low, "high": bounds.high}
    values |= {"after_ns": after_ns, "most": most}
    scales = []
    for scale in range(_OPEN + 1):
        earliest = max(after_ns, storable(bounds.start_ns - 4**scale * 10**9))
        found = db.execute(query, {**values, "after_id": after_id, "scale": scale, "earliest": earliest})
        scales.append(map(_record, found))
    merged = heapq.merge(*scales, key=lambda record: (record.time_ns, record.id))
    return [record for _, record in zip(range(most), merged, strict=False)]


def _scale(record: BurstRecord) -> int:
    return _OPEN if record.open else (int(record.seconds).bit_length() + 1) // 2


def _record(row: sqlite3.Row) -> BurstRecord:
    return BurstRecord(row[0], row[1], row[2], row[3], row[4], row[5], row[6], bool(row[7]), bool(row[8]), row[9])
