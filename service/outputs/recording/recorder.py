"""The recorder thread. A slow or full disk costs the recordings, never the streams, and every loss is counted."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

from chanbank.config.errors import ChanbankError, PlanError, UnavailableError
from chanbank.config.recording import MOST_RECORDED_CHANNELS, MOST_RECORDINGS, RecordingRequest, RecordingSettings
from chanbank.config.survey import SURVEY_NAME_TAKEN, is_survey_name
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.recorded import recorded_members
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.outputs.recording.iq import recovery as iq_recovery
from chanbank.service.outputs.recording.job import RecordingJob
from chanbank.service.outputs.recording.resuming import Resumable
from chanbank.service.outputs.recording.sound import recovery as sound_recovery
from chanbank.service.outputs.recording.syncing import Syncer
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.batches import Batch, Share, union_of
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Sound

log = logging.getLogger(__name__)

GRACE_SECONDS = 5
_REMEMBERED = 256
_TURN_SECONDS, _FLUSH_BYTES = 0.25, 2**26
_CHANNELS_EACH_TURN, _REVIEW_SECONDS = 256, 0.1
_PATIENCE_SECONDS, _IDLE_SECONDS, _LAST_IDLE_SECONDS = 10, 2, 0.5
# Making a thousand pairs, or noting a loss in each, takes about a second. So the queue holds 3 s of a wide recording.
_RATE_OF_USUAL_QUEUE, _LARGEST_QUEUE_SCALE = 5e6, 4


class _Wanted(dict[str, set[int]]):
    """The recorder's share. It tells which layout a batch belongs to."""

    def __init__(self, layout: Layout, jobs: Sequence[RecordingJob]) -> None:
        super().__init__(union_of(job.members(layout) for job in jobs))
        self.layout = layout


class Recorder(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes, events: EventBus) -> None:
        super().__init__("recorder", engine, wishes)
        self._events, server = events, engine.layout.plan.server
        self.archive = Archive(Path(server.recordings_dir or ""), server.recordings_bytes, events)
        self.syncer = Syncer(self.archive.folder, server.sync_seconds)
        self._resumable = Resumable(Path(server.state_dir)) if server.state_dir else None
        self._longest_turn = min(1, server.sync_seconds / 4)
        self._flushed_at, self._flushed_bytes, self._reviewed_at = 0.0, 0, 0.0
        self._moved_at, self._idle_seconds = time.monotonic(), float(_IDLE_SECONDS)
        self.forgotten_loss = 0
        """The lost samples of recordings that are no longer listed."""
        for shelf in self.archive.unattended():
            self._recover(shelf)
        lasting = {**(self._resumable.requests if self._resumable else {}), **server.recordings}
        if server.survey and (taken := next(filter(is_survey_name, lasting), None)):
            raise PlanError(f"the resumed recording {taken} has its name; delete that first", "server.survey")
        self.jobs = {name: self._lasting_job(name, settings) for name, settings in lasting.items()}
        """Replaced whole at each change, so that any thread may read it."""

    def begin(self, request: RecordingRequest) -> RecordingJob:
        start, layout = self._engine.now(), self._engine.layout
        count = sum(map(len, recorded_members(request, layout.plan, layout.groups, strict=True).values()))
        if layout.plan.server.survey and is_survey_name(request.name or ""):
            raise PlanError(SURVEY_NAME_TAKEN, "name")
        if request.resume and not self._resumable:
            raise PlanError("needs server.state_dir, where it is remembered", "resume")

        def add() -> RecordingJob:
            running = [job for job in self.jobs.values() if not self._is_over(job)]
            if (
                len(running) >= MOST_RECORDINGS
                or sum(len(job.channels) for job in running) + count > MOST_RECORDED_CHANNELS
            ):
                limits = f"{MOST_RECORDINGS} recordings and {MOST_RECORDED_CHANNELS:,} channels at a time"
                raise PlanError(f"the limits are {limits}", "channels")
            self.archive.check_room()
            shelf = self._new_shelf(request)
            job = RecordingJob(shelf.name, request, self.archive, self._events, layout)
            job.shelf = shelf
            if request.resume and self._resumable:
                self._resumable.keep(shelf.name, request)
            with self._guarding(job):
                job.open(layout, start)
            self._list(job)
            self._wishes.demand_changed()
            return job

        return self.call(add, _PATIENCE_SECONDS)

    def end(self, job: RecordingJob) -> None:
        """Stop at the source's newest sample. Returns once the files reach it, or the source has plainly stalled."""
        if job.planned:
            raise PlanError(
                f"{job.name} is in the plan's [server.recordings], so it runs as long as the service", "name"
            )
        if job.lasting and self._resumable and job.name in self._resumable.requests:
            self._resumable.keep(job.name, None)
        self._ask_to_stop(job)
        while not job.finished.wait(0.1):
            if self._stopping or time.monotonic() > self._moved_at + _PATIENCE_SECONDS + self._look_back:
                raise UnavailableError("the disk is not answering; the recording will end where it was asked to")

    def wind_down(self) -> None:
        """Call while the engine still runs. Every recording stops now, and has GRACE_SECONDS to be written."""
        deadline, self._idle_seconds = time.monotonic() + GRACE_SECONDS, _LAST_IDLE_SECONDS
        jobs = [job for job in self.jobs.values() if not self._is_over(job)]
        for job in jobs:
            self._ask_to_stop(job)
        for job in jobs:
            if not (self._stopping or job.finished.wait(deadline - time.monotonic())):
                reason = f"the service stopped, and its last samples were not written within {GRACE_SECONDS} s"
                log.error("recording %s is partial: %s", job.name, reason)
                self._events.emit("recording_failed", recording=job.name, reason=reason)

    def share(self, layout: Layout, ended: bool) -> Share:
        wanted = _Wanted(layout, [job for job in self._recording() if not job.settings.is_audio])
        rate = sum(float(layout.groups[name].rate) * len(members) for name, members in wanted.items())
        self._queue_scale = min(_LARGEST_QUEUE_SCALE, max(1, rate / _RATE_OF_USUAL_QUEUE))
        return wanted

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        return _Wanted(layout, [job for job in self._recording() if job.settings.is_audio])

    def has_squelch(self, share: Share) -> bool:
        return any(job.settings.squelch_rules for job in self._recording())

    @property
    def _look_back(self) -> float:
        return self._engine.layout.look_back / float(self._engine.layout.span.rate)

    def _recording(self) -> list[RecordingJob]:
        return [job for job in self.jobs.values() if job.state == "recording"]

    def _is_over(self, job: RecordingJob) -> bool:
        return job.finished.is_set() and not (job.lasting and not job.stop_asked)

    def _recover(self, shelf: Shelf) -> None:
        for recovery in (iq_recovery, sound_recovery):
            try:
                recovery.recover(self.archive, shelf)
            except (OSError, ChanbankError) as error:
                log.warning("what was left unfinished in the recording %s stays so: %s", shelf.name, error)

    def _lasting_job(self, name: str, settings: RecordingSettings) -> RecordingJob:
        job = RecordingJob(name, settings, self.archive, self._events, self._engine.layout)
        try:
            job.shelf = self.archive.claim(name, settings, reuse=True)
        except FileExistsError:
            if job.planned:
                reason = "recordings_dir holds something of this name that is not this recording's; rename one of them"
                raise PlanError(reason, f"server.recordings.{name}") from None
        except ChanbankError:
            # It is tried again, and reported, when the take begins.
            pass
        return job

    def _new_shelf(self, request: RecordingRequest) -> Shelf:
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        for name in [request.name] if request.name else (stamp + f"-{n}" * (n > 1) for n in range(1, 1000)):
            if name not in self.jobs or self._is_over(self.jobs[name]):
                with contextlib.suppress(FileExistsError):
                    return self.archive.claim(name, request, reuse=False)
        raise PlanError(f"{request.name or stamp} is in recordings_dir already", "name")

    def _list(self, job: RecordingJob) -> None:
        forgotten = {job.name, *[name for name, each in self.jobs.items() if self._is_over(each)][:-_REMEMBERED]}
        self.forgotten_loss += sum(each.ledger.lost_samples for name, each in self.jobs.items() if name in forgotten)
        self.jobs = {name: each for name, each in self.jobs.items() if name not in forgotten} | {job.name: job}

    def _ask_to_stop(self, job: RecordingJob) -> None:
        """Not by a call, so that the moment holds even if this thread is stuck on the disk."""
        job.stop_asked = job.stop_asked or self._engine.now()
        if not self._queue:
            self._moved_at = time.monotonic()
        self.wake()

    @contextlib.contextmanager
    def _guarding(self, job: RecordingJob) -> Iterator[None]:
        before = job.state, job.finished.is_set()
        try:
            yield
        except (OSError, ChanbankError) as error:
            job.fail(error, self._engine.now())
        if (job.state, job.finished.is_set()) != before:
            if job.shelf and self._is_over(job):
                self.archive.release(job.shelf)
            self.syncer.note_writing()
            self._wishes.demand_changed()

    def _patience(self) -> int | None:
        return None if all(map(self._is_over, self.jobs.values())) else math.ceil(1000 * _TURN_SECONDS)

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        # An end may come after the first samples of the next layout.
        layouts = [cast(_Wanted, batch.roster.shares[self]).layout for batch in batches[:1] if batch.samples.size]
        self._give(layouts, False, lambda take: [take.feed(batch) for batch in batches])

    def _play(self, sounds: Sequence[Sound]) -> None:
        layouts = [cast(_Wanted, sound.cast.heard[self]).layout for sound in sounds[:1] if sound.samples.size]
        self._give(layouts, True, lambda take: [take.hear(sound) for sound in sounds])

    def _give(self, layouts: Sequence[Layout], audio: bool, feed: Callable[[Any], object]) -> None:
        for job in self._recording():
            with self._guarding(job):
                if job.settings.is_audio == audio and (job.take or self._open(job)) and job.take:
                    if job.stop_asked:
                        job.take.interval.stop_at(*job.stop_asked)
                    for layout in layouts:
                        if layout.revision >= job.revision:
                            job.seat(layout)
                    feed(job.take)
                    if job.take.complete and job.take.interval.stop is not None:
                        job.conclude(self._engine.now())
        self._moved_at = time.monotonic()

    def _open(self, job: RecordingJob) -> bool:
        """A lasting recording begins with the source's first sample, and after a failure with its newest."""
        ring, index = self._engine.now()
        if job.stop_asked or not (ring.contents.stored or self._engine.lossless):
            return False
        job.open(self._engine.layout, (ring, index if job.retry_at or job.start_time_ns else ring.contents.joined_at))
        return True

    def _step(self) -> None:
        super()._step()
        # While any recording flows, only a batch wakes this thread, and so `_attend` never finds the queue empty.
        if time.monotonic() > self._reviewed_at + _REVIEW_SECONDS:
            self._review_all()

    def _attend(self, ready: dict[Any, int]) -> None:
        self._review_all()
        jobs = [job for job in self.jobs.values() if not self._is_over(job)]
        channels = sum(len(job.channels) for job in jobs)
        turn = min(self._longest_turn, _TURN_SECONDS * max(1, channels / _CHANNELS_EACH_TURN))
        if time.monotonic() > self._flushed_at + turn or self._bytes_out > self._flushed_bytes + _FLUSH_BYTES:
            self._flushed_at, self._flushed_bytes = time.monotonic(), self._bytes_out
            for job in jobs:
                with self._guarding(job):
                    if job.take:
                        job.take.flush()
                        self.syncer.note_writing()
                job.tell_of_loss()

    def _review_all(self) -> None:
        # Asked before the queue is, so that all which came before is in it.
        engine = self._engine
        layout, ended = engine.layout, engine.demand == engine.demand_met and engine.told_end
        if not self._queue:
            self._reviewed_at = time.monotonic()
            for job in [job for job in self.jobs.values() if not self._is_over(job)]:
                with self._guarding(job):
                    self._review(job, layout, ended)

    def _review(self, job: RecordingJob, layout: Layout, ended: bool) -> None:
        """With nothing queued: follow the plan, end what will get no more samples, and start what is waiting."""
        engine = self._engine
        job.seat(layout)
        if job.stop_asked and engine.ring is job.stop_asked[0] and engine.position < job.stop_asked[1] and not ended:
            self._moved_at = time.monotonic()
        stalled = job.stop_asked and time.monotonic() > self._moved_at + self._idle_seconds + self._look_back
        if job.state == "recording" and (
            ended or stalled or job.deserted or (job.stop_asked and not (job.take and job.channels))
        ):
            job.conclude(job.stop_asked or engine.now())
        elif job.state == "failed" and (job.stop_asked or ended):
            job.give_up(job.stop_asked or engine.now())
        elif job.lasting and not (job.take or engine.ended) and time.monotonic() >= job.retry_at:
            self._open(job)

    def _finish(self) -> None:
        while self._queue:
            self._queue.popleft()[0]()
        for job in self._recording():
            with self._guarding(job):
                job.conclude(job.stop_asked or self._engine.now())
        super()._finish()
