"""A recording as its user knows it: what was asked for, its state, and its present take."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Literal

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import EVERY_CHANNEL, RecordingRequest, RecordingSettings
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.recorded import Members, recorded_members
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.iq.take import IqTake
from chanbank.service.outputs.recording.take import Interval, Ledger, Take
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)
_RETRY_SECONDS, _TELLING_SECONDS = 2, 1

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
        self._failed_at: tuple[Ring, float] | None = None
        self._told, self._told_at = (0, 0.0), -math.inf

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
            self._archive.check_room()
            self.shelf = self.shelf or self._claim()
        assert self.shelf
        kind = _sound_take() if self.settings.is_audio else IqTake
        self.take = kind(self.settings, Interval(ring, index, self._seconds), self._archive, self.shelf, self.ledger)
        self.start_time_ns = self.start_time_ns or ring.time_ns(index, ring.span.rate)
        self.seat(layout, always=True)
        if self.state == "failed":
            self._count_outage(start)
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
            self._failed_at = now[0], float(now[1] / now[0].span.rate)
        if (self.state, self.reason) != ("failed", reason):
            log.error("recording %s has stopped%s: %s", self.name, " until that is mended" * self.lasting, reason)
            self._events.emit("recording_failed", recording=self.name, reason=reason)
        self.take, self.state, self.reason = None, "failed", reason
        self.retry_at = time.monotonic() + _RETRY_SECONDS
        self.tell_of_loss(at_once=True)
        self.finished.set()

    def tell_of_loss(self, at_once: bool = False) -> None:
        total = self.ledger.lost_samples, self.ledger.lost_seconds
        if total[0] > self._told[0] and (at_once or time.monotonic() > self._told_at + _TELLING_SECONDS):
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
        """What passed between a failure and the next take is in no file."""
        if self._failed_at:
            (ring, index), (failed_in, since) = now, self._failed_at
            seconds = max(
                0.0, float(index / ring.span.rate) - since + (ring.start_time_ns - failed_in.start_time_ns) / 1e9
            )
            for name, members in self._members.items():
                rate = (
                    self._layout.audio[name].sample_rate if self.settings.is_audio else self._layout.groups[name].rate
                )
                self.ledger.lost_samples += round(seconds * float(rate)) * len(members)
                self.ledger.lost_seconds += seconds * len(members)
            self._failed_at = None


def _sound_take() -> Callable[..., Take]:
    from chanbank.service.outputs.recording.sound.take import SoundTake

    return SoundTake


def _ids(layout: Layout, members: Members) -> list[str]:
    return [layout.groups[name].channel_id(member) for name, each in members.items() for member in sorted(each)]
