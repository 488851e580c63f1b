"""The survey's thread. A slow machine or a failing disk costs the survey, and never a channel."""

import contextlib
import logging
import time
from collections.abc import Iterator
from dataclasses import asdict

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.survey import SURVEY_SHELF, SurveySettings
from chanbank.dsp.processors.survey.findings import Burst, Sighting
from chanbank.service.outputs.recording.recorder import Recorder
from chanbank.service.outputs.survey.capture import Capturer
from chanbank.service.outputs.survey.records import BurstRecord
from chanbank.service.outputs.survey.rounds import Round
from chanbank.service.outputs.survey.store import SurveyStore
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Failed
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.trail import TURN_SECONDS, Trailer

log = logging.getLogger(__name__)

LONG_BURST_SECONDS = 15
"""One that goes on for so long is an event then, since it may never end."""
_FLUSH_SECONDS, _CAPTURER_SECONDS = 1, 2


class Surveyor(Trailer):
    """Follows each run of the source, and hands what it finds to the store, the events and the capturer."""

    def __init__(self, settings: SurveySettings, engine: Engine, recorder: Recorder, events: EventBus) -> None:
        super().__init__("surveyor", engine)
        self._settings, self._events, self._ring = settings, events, engine.ring
        self._round: Round | None = Round(self._ring, settings, self)
        self.store = SurveyStore(recorder.archive, settings)
        self._archive, self._syncer = recorder.archive, recorder.syncer
        for row in self._archive.recovered():
            if row.id and row.facts and row.facts.recording == SURVEY_SHELF and row.facts.label:
                self.store.set_file(row.facts.label, row.id)
        self.capturer: Capturer | None = None
        self._no_folder: str | None = None
        try:
            self._open_capturer()
        except PlanError:
            self.store.close()
            raise
        self.seen_seconds = self.missed_seconds = 0.0
        self.bursts = self._unoffered = 0
        self._open: dict[str, BurstRecord] = {}
        self._told: set[str] = set()
        self._refusal: str | None = None
        self._fault: str | None = None
        self._flushed_at = time.monotonic()
        self._done: tuple[Ring, float] = self._ring, 0
        """How far all is surveyed and captured."""
        if engine.lossless:
            engine.pacemaker = self

    @property
    def trouble(self) -> str | None:
        capturing = self.capturer.trouble if self.capturer else self._no_folder
        return self._refusal or self._fault or self.store.error or capturing

    @property
    def captures(self) -> bool:
        return self._settings.capture

    @property
    def skipped(self) -> int:
        return self._unoffered + (self.capturer.skipped if self.capturer else 0)

    def has_finished(self, ring: Ring) -> bool:
        """That run has ended, and all that was found in it is stored."""
        return self._done == (ring, float("inf"))

    def holds_back(self, ring: Ring, position: int) -> bool:
        surveyed, done = self._done
        return surveyed is not ring or position > done

    def start(self, failed: Failed) -> None:
        if self.capturer:
            self.capturer.start(failed)
        super().start(failed)

    def note_time(self, seen: float, missed: float) -> None:
        self.seen_seconds += seen
        self.missed_seconds += missed

    def note_row(self, start_ns: int, stop_ns: int, sighting: Sighting, seen: float) -> None:
        with self._storing():
            self.store.add_row(start_ns, stop_ns, sighting, seen)

    def note_burst(self, ring: Ring, burst: Burst) -> None:
        record = BurstRecord.of(burst, ring)
        before = self._open.pop(record.id, None)
        self.bursts += not before
        if record.open:
            # It is stored at the next flush, with the figures that it has then.
            self._open[record.id] = record
        else:
            with self._storing():
                self.store.put_burst(record)
        if record.id not in self._told and (record.seconds >= LONG_BURST_SECONDS or not record.open):
            self._told.add(record.id)
            fields = {key: value for key, value in asdict(record).items() if key not in ("id", "time_ns", "file")}
            self._events.emit("burst", record.time_ns, burst=record.id, **fields)
        if not record.open:
            self._told.discard(record.id)
        if self.capturer:
            self.capturer.offer(ring, burst, record.id)
        elif self._settings.capture and not record.open:
            self._unoffered += 1

    def _open_capturer(self) -> None:
        """If the disk has no room for its folder, that is tried again at each flush."""
        try:
            if self._settings.capture:
                self.capturer = Capturer(self._archive, self._syncer, self._settings, self._note_file)
            self._no_folder = None
        except ChanbankError as error:
            if not self._no_folder:
                if isinstance(error, PlanError):
                    raise
                log.warning("the survey cannot keep its bursts: %s", error)
            self._no_folder = str(error)

    def _note_file(self, burst_id: str, file_id: str) -> None:
        with self._storing():
            self.store.set_file(burst_id, file_id)

    def _step(self) -> None:
        ring, survey = self._ring, self._round
        # In this order, so that a run which is over has all its samples.
        replaced, contents = self._engine.ring is not ring, ring.contents
        moved = bool(survey and survey.advance(contents.head, resting=self._must_give_way()))
        if survey and (replaced or contents.ended) and survey.trail.position >= contents.head:
            self._end_round(survey)
        elif survey and moved and self._engine.lossless:
            self._release(survey.trail.position)
        if time.monotonic() > self._flushed_at + _FLUSH_SECONDS:
            self._flush()
        if replaced and not self._round:
            self._begin_round()
        elif not (moved and survey and survey.trail.position < contents.head):
            self._wait(TURN_SECONDS)

    def _begin_round(self) -> None:
        self._ring = self._engine.ring
        try:
            self._round, self._refusal = Round(self._ring, self._settings, self), None
        except (ChanbankError, MemoryError) as error:
            self._refusal = f"the source cannot be surveyed as it is tuned now: {str(error) or 'not enough memory'}"
            log.warning("%s", self._refusal)
        self._release(0 if self._round else float("inf"))

    def _end_round(self, survey: Round) -> None:
        self._round = None
        survey.finish()
        if self.capturer:
            self.capturer.end_run(survey.ring)
            if survey.ring.contents.ended:
                self.capturer.drain()
        self._flush()
        self._release(float("inf"))

    def _release(self, position: float) -> None:
        """A source that can wait may go on from here."""
        if self._engine.lossless and self.capturer:
            self.capturer.drain()
        self._done = self._ring, position
        self._engine.wake()

    def _flush(self) -> None:
        self._flushed_at = time.monotonic()
        if self._no_folder:
            self._open_capturer()
            if self.capturer:
                self.capturer.start(self.fail)
        with self._storing():
            for record in self._open.values():
                self.store.put_burst(record)
            self.store.flush()
            self._fault = None

    @contextlib.contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self._fault:
                log.error("the survey cannot keep what it finds: %r", error)
            self._fault = f"the survey cannot keep what it finds: {error}"

    def _finish(self) -> None:
        if self._round:
            self._round.finish()
        if self.capturer:
            self.capturer.stop()
            self.capturer.join(_CAPTURER_SECONDS)
        with self._storing():
            self.store.close()
