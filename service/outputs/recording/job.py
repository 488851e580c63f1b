"""A recording as its user knows it: what was asked for, its state, and its present take."""

import logging
import math
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Literal

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import EVERY_CHANNEL, RecordingRequest, RecordingSettings
from chanbank.config.text import some_of
from chanbank.drivers.files.times import SECOND
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.recorded import Members, members_and_lacks, recorded_members
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.iq.take import IqTake
from chanbank.service.outputs.recording.take import Interval, Ledger, Take
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)
_RETRY_SECONDS, _TELLING_SECONDS, _OUTAGE_TELLING_SECONDS = 2, 1, 60

Moment = tuple[Ring, int]
"""A run, and a source sample of it."""


class RecordingJob:
    """The recorder's thread runs it. Any thread may read it, and ask it to stop."""

    def __init__(
        self, name: str, settings: RecordingSettings, archive: Archive, events: EventBus, layout: Layout
    ) -> None:
        self.name, self.settings, self._archive, self._events = name, settings, archive, events
        request = settings if isinstance(settings, RecordingRequest) else None
        self.planned, self._seconds = request is None, request.seconds if request else None
        self.lasting = not request or request.resume
        """It goes on after a failure or a restart."""
        self.follows = self.lasting or EVERY_CHANNEL in settings.channels
        """Its channels change with the plan. Otherwise they are those that it began with, while they last."""
        self.state: Literal["recording", "finished", "failed"] = "recording"
        self.reason, self.ledger, self.finished = "", Ledger(), threading.Event()
        self.shelf: Shelf | None = None
        self.take: Take | None = None
        self.start_time_ns, self.retry_at = 0, 0.0
        self.stop_asked: Moment | None = None
        self._layout, self._members = layout, self._chosen(layout)
        self.channels = _ids(layout, self._members)
        self._left = dict.fromkeys(self.channels)
        self._missed_from: int | None = None
        """While a lasting recording has no take: the time, in nanoseconds, up to which that is counted as lost."""
        self._lacks: set[str] = set()
        self._told, self._told_at = (0, 0.0), -math.inf
        self._check_limits(layout.plan.server.recordings_bytes)
        self._tell_of_lacks(layout)

    def members(self, layout: Layout) -> Members:
        if layout is self._layout:
            return self._members
        if self.follows:
            return self._chosen(layout)
        left = self.settings.model_copy(update={"channels": list(self._left)})
        found = recorded_members(left, layout.plan, layout.groups, strict=False)
        return {name: each for name, each in found.items() if layout.groups[name].is_bank != (name in self._left)}

    def open(self, layout: Layout, start: Moment) -> None:
        """Begin a take. A recording that is not lasting has been given its shelf."""
        ring, index = start
        if self.lasting:
            self._count_outage(start)
            self._archive.check_room()
            self.shelf = self.shelf or self._claim()
        assert self.shelf
        kind = _sound_take() if self.settings.is_audio else IqTake
        interval = Interval(ring, index, self._seconds, after_loss=self.state == "failed")
        self.take = kind(self.settings, interval, self._archive, self.shelf, self.ledger)
        self._missed_from = None
        self.start_time_ns = self.start_time_ns or ring.time_ns(index, ring.span.rate)
        self.seat(layout, always=True)
        if self.state == "failed":
            self.tell_of_loss(at_once=True)
            log.info("recording %s goes on", self.name)
            self._events.emit("recording_resumed", recording=self.name)
        self.state, self.reason = "recording", ""
        self.finished.clear()

    def seat(self, layout: Layout, always: bool = False) -> None:
        if layout is self._layout and not always:
            return
        self._members, self._layout = self.members(layout), layout
        self._left = dict.fromkeys(_ids(layout, self._members))
        self.channels = list(self._left) if self.follows else self.channels
        self._tell_of_lacks(layout)
        if self.take:
            self.take.seat(layout, self._members)

    @property
    def revision(self) -> int:
        return self._layout.revision

    @property
    def deserted(self) -> bool:
        return not (self.follows or self._members)

    def conclude(self, now: Moment) -> None:
        """End the take, at `now` unless it has an earlier stop."""
        if self.take:
            self.take.interval.stop_at(*now)
            self.take.close(failed=False)
        self.take, self.state = None, "finished"
        self.tell_of_loss(at_once=True)
        self.finished.set()

    def fail(self, error: Exception, now: Moment) -> None:
        reason, take = getattr(error, "strerror", None) or str(error), self.take
        if take:
            take.interval.stop_at(*now)
            take.close(failed=True)
        if self.lasting:
            self._count_outage(self.stop_asked or now)
        if (self.state, self.reason) != ("failed", reason):
            log.error("recording %s has stopped%s: %s", self.name, " until that is mended" * self.lasting, reason)
            self._events.emit("recording_failed", recording=self.name, reason=reason)
        self.take, self.state, self.reason = None, "failed", reason
        self.retry_at = time.monotonic() + _RETRY_SECONDS
        self.tell_of_loss(at_once=bool(take))
        if self.lasting:
            self.finished.clear()
        else:
            self.finished.set()

    def give_up(self, now: Moment) -> None:
        """A lasting recording that has failed will not go on."""
        self._count_outage(now)
        self.tell_of_loss(at_once=True)
        self.finished.set()

    def tell_of_loss(self, at_once: bool = False) -> None:
        total = self.ledger.lost_samples, self.ledger.lost_seconds
        rest = _OUTAGE_TELLING_SECONDS if self.state == "failed" else _TELLING_SECONDS
        if total[0] > self._told[0] and (at_once or time.monotonic() > self._told_at + rest):
            samples, seconds = total[0] - self._told[0], round(total[1] - self._told[1], 6)
            log.warning("recording %s lacks %d samples, which is %g s over its channels", self.name, samples, seconds)
            self._events.emit("recording_lost", recording=self.name, samples=samples, seconds=seconds)
            self._told, self._told_at = total, time.monotonic()

    def _chosen(self, layout: Layout) -> Members:
        return recorded_members(self.settings, layout.plan, layout.groups, strict=False)

    def _claim(self) -> Shelf:
        try:
            return self._archive.claim(self.name, self.settings, reuse=True)
        except FileExistsError:
            raise ChanbankError(f"{self.name} is in recordings_dir already, and is not this recording's") from None

    def _count_outage(self, now: Moment) -> None:
        """What passes while there is no take is in no file. The first call begins the count."""
        ring, index = now
        until = ring.time_ns(index, ring.span.rate)
        since = until if self._missed_from is None else self._missed_from
        self._missed_from = until = max(since, until)
        for name, members in self._members.items():
            rate = self._layout.audio[name].sample_rate if self.settings.is_audio else self._layout.groups[name].rate
            first, last = (math.ceil(Fraction(each, SECOND) * rate) for each in (since, until))
            self.ledger.lost_samples += (last - first) * len(members)
            self.ledger.lost_seconds += (until - since) / SECOND * len(members)

    def _check_limits(self, quota: int) -> None:
        """Limits that cannot work would otherwise show only weeks later, when recording stops."""
        keep_bytes, keep_seconds = self.settings.keep_bytes, self.settings.keep_seconds
        if keep_bytes and keep_bytes >= quota:
            text = f"keep_bytes is never reached, since recording stops at the {quota:,} of server.recordings_bytes"
            self.ledger.note(self.name, text)
        if (keep_bytes or keep_seconds) and not (self.settings.split or self._seconds):
            self.ledger.note(self.name, "without `split` its files grow until it ends, and only then can be deleted")

    def _tell_of_lacks(self, layout: Layout) -> None:
        """One that follows the plan says `recording` even if the plan leaves it nothing."""
        if self.follows:
            members, lacks = members_and_lacks(self.settings, layout.plan, layout.groups)
            if not (members or lacks):
                lacks = ["no channel has `audio`" if self.settings.is_audio else "the plan has no channels"]
            if fresh := [lack for lack in lacks if lack not in self._lacks]:
                self.ledger.note(self.name, f"not all can be recorded: {some_of(fresh, 3)}")
            self._lacks = set(lacks)


def _sound_take() -> Callable[..., Take]:
    from chanbank.service.outputs.recording.sound.take import SoundTake

    return SoundTake


def _ids(layout: Layout, members: Members) -> list[str]:
    return [layout.groups[name].channel_id(member) for name, each in members.items() for member in sorted(each)]
