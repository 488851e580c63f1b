"""The survey's history and bursts, on disk."""

import itertools
import logging
import math
import sqlite3
import threading
from dataclasses import dataclass, field

import numpy as np

from chanbank.config.errors import ChanbankError
from chanbank.config.survey import UNASKED_PARTS, SurveySettings
from chanbank.dsp.processors.survey.findings import Sighting
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.survey.history import bursts, strips, tiles
from chanbank.service.outputs.survey.history.database import SurveyDatabase
from chanbank.service.outputs.survey.history.reading import SurveyReader
from chanbank.service.outputs.survey.records import BurstRecord

log = logging.getLogger(__name__)

_BURST_BYTES, _WRITE_BYTES = 256, 2**16
"""About what a burst takes, and what any write may, in pages that it only touches."""
_MOST_DROPS = 256
"""In one flush, beyond making up for what it adds. So a lowered limit does not stall the survey."""
_MOST_EARLY_FILES = 1024


@dataclass
class _Unwritten:
    rows: list[strips.PackedRow] = field(default_factory=list)
    bursts: dict[str, BurstRecord] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """At most what it adds to the disk: a row may be merged at once, and all is written twice."""
        size = 2 * sum(len(row.tiles) for row in self.rows) + _BURST_BYTES * len(self.bursts)
        return size and 2 * size + _WRITE_BYTES


class SurveyStore:
    """Any thread may call it. Making one raises ChanbankError if it is not ours to use. Other faults go to `error`."""

    def __init__(self, archive: Archive, settings: SurveySettings) -> None:
        self._archive, self._keep_seconds = archive, settings.keep_seconds
        self._interval_ns = round(settings.interval_seconds * 10**9)
        self._keep_bytes, self._limited_by = archive.quota.limit / UNASKED_PARTS, "recordings_bytes"
        if settings.keep_bytes:
            self._keep_bytes, self._limited_by = settings.keep_bytes / (1 + settings.capture), "keep_bytes"
        self._queueing, self._writing = threading.Lock(), threading.Lock()
        self._queued, self._closed = _Unwritten(), False
        self._open: set[str] = set()
        """The bursts that are open on the disk."""
        self._refused = 0
        """The bytes that the quota had no room for. Until it has, smaller writes wait too, so `error` is steady."""
        self._database = SurveyDatabase(archive, self._keep_bytes)
        self.reader = SurveyReader(self._database)
        self.error: str | None = None
        """Why the last rows or bursts were not kept, such as a full quota."""

    def add_row(self, start_ns: int, stop_ns: int, sighting: Sighting, seen: float) -> None:
        """`seen` is the share of that time, 0 to 1, that was looked at. It only queues."""
        seen_ns = round((stop_ns - start_ns) * min(seen, 1.0))
        if seen_ns <= 0 or not sighting.samples:
            return
        cells = np.array([sighting.mean, sighting.peak, sighting.occupancy], np.float64)
        # Samples that were no numbers say nothing of the band, and must not read as quiet.
        if np.isnan(cells).any():
            return
        times = int(start_ns), int(stop_ns), seen_ns
        row = strips.PackedRow(sighting.axis, *times, int(sighting.samples), tiles.pack(cells))
        with self._queueing:
            self._queued.rows.append(row)

    def put_burst(self, record: BurstRecord) -> None:
        """Add it, or replace the one with its id, whose `file` is kept. It only queues."""
        with self._queueing:
            self._queued.bursts[record.id] = record
            if record.file:
                self._queued.files.setdefault(record.id, record.file)

    def set_file(self, burst_id: str, file_id: str) -> None:
        """Before or after `put_burst`. A burst keeps its first file. It only queues."""
        with self._queueing:
            self._queued.files.setdefault(burst_id, file_id)

    def flush(self) -> None:
        """Write what is queued, which queries then see, and delete what has expired. Call it about once a second."""
        with self._writing:
            if self._closed:
                return
            with self._queueing:
                news, self._queued = self._queued, _Unwritten()
            fault, offered = None, news.size
            try:
                self._database.reserve(offered and max(offered, self._refused))
                self._refused *= not offered
            except ChanbankError as error:
                fault, news, self._refused = str(error), self._owed(news), self._refused or offered
            try:
                with self._database.changing() as db:
                    early = self._write(db, news)
                    fault = self._trim(db, _MOST_DROPS + 2 * len(news.rows) + len(news.bursts)) or fault
                self._open = self._open - news.bursts.keys() | {key for key, each in news.bursts.items() if each.open}
                self._queue_again(_Unwritten(files=early))
            except ChanbankError as error:
                fault = str(error)
                self._queue_again(self._owed(news))
            if fault or offered:
                self._report(fault)

    def close(self) -> None:
        """It flushes first."""
        self.flush()
        with self._writing:
            if not self._closed:
                self._closed = True
                self._database.close()

    def _owed(self, news: _Unwritten) -> _Unwritten:
        """What is written even with no room, or later: a burst that is listed as open must not stay so for ever."""
        return _Unwritten([], {key: each for key, each in news.bursts.items() if key in self._open}, news.files)

    def _queue_again(self, old: _Unwritten) -> None:
        files = dict(itertools.islice(old.files.items(), max(0, len(old.files) - _MOST_EARLY_FILES), None))
        with self._queueing:
            self._queued.bursts = old.bursts | self._queued.bursts
            self._queued.files = files | {key: each for key, each in self._queued.files.items() if key not in files}

    def _write(self, db: sqlite3.Connection, news: _Unwritten) -> dict[str, str]:
        """Returns the files whose bursts have not come yet."""
        stamp = self._database.clock.now()
        for row in news.rows:
            strips.add(db, row, self._interval_ns, stamp)
        bursts.put(db, news.bursts.values(), stamp)
        return {burst: file for burst, file in news.files.items() if not bursts.set_file(db, burst, file)}

    def _trim(self, db: sqlite3.Connection, most: int) -> str | None:
        """Rows and bursts go in the order of their writing, whatever times they carry."""
        expired = self._database.clock.now() - (self._keep_seconds or math.inf) * 1e9
        for _ in range(most):
            row, burst = (math.inf if s is None else s for s in (strips.oldest_stamp(db), bursts.oldest_stamp(db)))
            if min(row, burst) > expired and not self._database.overfull(db):
                break
            if row == burst == math.inf:
                return f"its {self._keep_bytes:,.0f} bytes of {self._limited_by} are too few to hold anything"
            if row <= burst:
                strips.drop_oldest(db)
            else:
                bursts.drop_oldest(db, expired if burst <= expired else row)
        return None

    def _report(self, fault: str | None) -> None:
        if fault and fault != self.error:
            log.warning("the survey's history is not being kept: %s", fault)
        elif self.error and not fault:
            log.info("the survey's history is being kept again")
        self.error = fault
