"""The survey of one run of the source: from strides of the ring to rows and bursts."""

import math
from dataclasses import replace
from typing import Protocol

from chanbank.config.scalars import meant
from chanbank.config.survey import SurveySettings
from chanbank.config.units import hertz
from chanbank.dsp.processors.survey.finder import BurstFinder
from chanbank.dsp.processors.survey.findings import Burst, Sighting
from chanbank.dsp.processors.survey.grid import FIRST_CELLS
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.trail import STRIDE_SAMPLES, Trail


class Findings(Protocol):
    def note_time(self, seen: float, missed: float) -> None:
        """So many more seconds were observed, and not."""

    def note_row(self, start_ns: int, stop_ns: int, sighting: Sighting, seen: float) -> None: ...

    def note_burst(self, ring: Ring, burst: Burst) -> None:
        """An open one after every stride, and each once when it has ended."""


class Round:
    """Rows end at multiples of `interval_seconds` in UTC, and with the run. Time that was not seen has none."""

    def __init__(self, ring: Ring, settings: SurveySettings, findings: Findings) -> None:
        self.ring, self._settings, self._findings = ring, settings, findings
        self._finder = self._new_finder()
        self.trail = Trail(ring, 0, 0)
        self._interval_ns = round(meant(settings.interval_seconds) * 10**9)
        self._row = range(0)
        self._row_times = 0, 0
        self._row_seen = 0
        self._open: list[Burst] = []
        self._first_number = self._next_number = 0

    def advance(self, head: int, resting: bool = False) -> bool:
        """Look at the next stride before `head`, if any. While `resting`, only count what is lost meanwhile."""
        if self.trail.position >= head:
            return False
        if not self._row:
            # Only now, since the run has a time once it has samples.
            self._begin_row(max(self.trail.position, self.ring.contents.joined_at))
        room = self._row.stop - max(self.trail.position, self._row.start)
        stride = self.trail.next(head, 0 if resting else min(room, STRIDE_SAMPLES, self.ring.capacity // 4))
        if not stride:
            return False
        seen, missed = len(stride.samples), stride.missed
        if stride.samples:
            ended = self._finder.feed(stride.signal, stride.samples)
            if self.trail.is_intact(stride):
                self._row_seen += seen
                self._tell(ended, self._finder.open)
            else:
                self._start_over()
                seen, missed = 0, seen
        rate = float(self.ring.span.rate)
        self._findings.note_time(seen / rate, missed / rate)
        if self.trail.position >= self._row.stop:
            self._end_row(self._row_times[1])
            self._begin_row(self.trail.position)
        return bool(seen or missed)

    def finish(self) -> None:
        self._tell(self._finder.finish(), [])
        self._row = self._row[: self.trail.position - self._row.start]
        self._end_row(self.ring.time_ns(self.trail.position, self.ring.span.rate))

    def _new_finder(self) -> BurstFinder:
        return BurstFinder(self.ring.span, hertz(self._settings.resolution), self._settings.threshold_db)

    def _tell(self, ended: list[Burst], still_open: list[Burst]) -> None:
        self._open = still_open
        for burst in (*ended, *still_open):
            number = self._first_number + burst.number
            self._next_number = max(self._next_number, number + 1)
            self._findings.note_burst(self.ring, replace(burst, number=number) if self._first_number else burst)

    def _start_over(self) -> None:
        """The source overwrote what the finder was reading, so nothing that it holds can be trusted."""
        self._tell([replace(burst, open=False, cut=True) for burst in self._open], [])
        self._finder, self._first_number, self._row_seen = self._new_finder(), self._next_number, 0

    def _begin_row(self, index: int) -> None:
        """The one that holds this sample."""
        ring, rate, first = self.ring, self.ring.span.rate, self.ring.contents.joined_at
        start_ns = ring.time_ns(index, rate) // self._interval_ns * self._interval_ns
        stop_ns = start_ns + self._interval_ns
        start, stop = (math.ceil((time - ring.start_time_ns) * rate / 10**9) for time in (start_ns, stop_ns))
        self._row, self._row_times = range(max(start, first), stop), (max(start_ns, ring.time_ns(first, rate)), stop_ns)

    def _end_row(self, stop_ns: int) -> None:
        sighting, seen, self._row_seen = self._finder.take_sighting(), self._row_seen, 0
        # The finder counts whole cells, and leaves out those that hold a NaN.
        if sighting.samples < seen - 2 * self._finder.delay // FIRST_CELLS:
            seen = sighting.samples
        if sighting.samples and seen:
            self._findings.note_row(self._row_times[0], stop_ns, sighting, seen / len(self._row))
