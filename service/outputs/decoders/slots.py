"""A decoder that is run once for each slot of UTC, on a file."""

import collections
import logging
import math
from fractions import Fraction

from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.feed import RETRY_SECONDS, DecoderCommons, DecoderFeed, Portion
from chanbank.service.outputs.decoders.job import DecoderJob
from chanbank.service.outputs.decoders.slotclock import SlotClock
from chanbank.service.outputs.decoders.slotfile import SlotFile, slot_header

log = logging.getLogger(__name__)

_MOST_WAITING = 2


class SlotFeed(DecoderFeed):
    """Slot n begins n lengths after 1970. One program runs at a time.

    As a radio's crystal drifts, two slots share a few samples or have a few between them. Each keeps its length.
    """

    def __init__(self, command: DecoderCommand, channel: str, around: DecoderCommons, counts: DecoderCounts) -> None:
        super().__init__(command, channel, around, counts)
        self._length_ns = round((command.settings.slot_seconds or 0) * 10**9)
        self._filling: SlotFile | None = None
        self._waiting: collections.deque[SlotFile] = collections.deque()
        self._decoding: SlotFile | None = None
        self._run = self._number = self._stop = 0
        """Of the slot that the newest sample is in: its run, its number, and the index after its last sample."""
        self._center: float | None = None
        self._mixed_until_ns = -math.inf
        """After a move, samples before this time may still be of the old centre."""
        self._clock = SlotClock(self._length_ns)
        self._steered_after: int | None = None
        """The number of a slot."""
        self._tail = bytearray()
        """The slot's last samples, with which the next may have to begin."""

    @property
    def holds_up(self) -> bool:
        return not self._around.live and len(self._waiting) >= _MOST_WAITING

    @property
    def idle(self) -> bool:
        return not (self.job or self._waiting or self._filling)

    def center_now(self) -> float:
        assert self._decoding
        return self._decoding.center

    def end(self) -> None:
        super().end()
        self._spoil()
        self._center = None

    def close(self) -> None:
        super().close()
        self._spoil()

    def _time_ns(self) -> int | None:
        return self._decoding.time_ns if self._decoding else None

    def _accept(self, portion: Portion, data: bytes, joined: bool) -> None:
        index, stop, size = portion.first, portion.first + len(portion.samples), self._encoding.sample_bytes
        going_on = self._center is not None and portion.ring.number == self._run
        moved = going_on and portion.center != self._center
        if moved or not joined:
            self._spoil()
            self._stop = index
            self._tail.clear()
        if moved and portion.delay:
            self._mixed_until_ns = portion.ring.time_ns(index, portion.rate) + math.ceil(portion.delay * 10**9)
        elif not going_on:
            self._mixed_until_ns, self._clock, self._steered_after = -math.inf, SlotClock(self._length_ns), None
        self._run, self._center = portion.ring.number, portion.center
        if self._around.drifts:
            self._clock.observe(portion.ring)
        reach = math.ceil(self._clock.reach_ns * portion.rate / 10**9)
        rest = memoryview(data)
        while index < stop:
            try:
                if index == self._stop:
                    self._enter(portion, index, going_on)
                self._fill(rest[: (self._stop - index) * size], stop >= self._stop)
            except OSError as error:
                log.warning("a slot of the decoder %s cannot be written: %s", self.command.name, error.strerror)
                self.counts.skipped_slots += not self._filling
                self._spoil()
            self._tail += rest[max(0, self._stop - reach - index) * size : (self._stop - index) * size]
            rest, index = rest[(self._stop - index) * size :], self._stop

    def _enter(self, portion: Portion, index: int, going_on: bool) -> None:
        """Find the slot of this sample, and begin a file if none of that slot is missing."""
        stepped = self._steered_after != self._number and self._clock.steer()
        self._steered_after = before = self._number
        shift, per_ns, length = self._clock.shift_ns, portion.rate / 10**9, self._length_ns
        start_ns, tail, self._tail = portion.ring.start_time_ns + shift, self._tail, bytearray()
        self._number = math.floor((start_ns + index / per_ns) / Fraction(length))
        first, self._stop = (
            math.ceil((each * length - start_ns) * per_ns) for each in (self._number, self._number + 1)
        )
        if going_on and not stepped:
            self.counts.skipped_slots += max(0, self._number - before - 1)
        shared = (index - first) * self._encoding.sample_bytes
        if shared <= len(tail) and self._number * length - shift >= self._mixed_until_ns:
            folder = self._around.workspace.new_folder(self.command.settings.files)
            self._filling = SlotFile(folder, self._number * length, length, portion.rate, portion.center)
            self._filling.write(slot_header(self._encoding, portion.rate, self._stop - first))
            self._filling.write(bytes(tail[len(tail) - shared :]))
        elif self._number != before:
            self.counts.skipped_slots += 1

    def _fill(self, data: memoryview, last: bool) -> None:
        if not self._filling:
            return
        self._filling.write(data)
        if last:
            self._filling.finish()
            self._waiting.append(self._filling)
            self._filling = None
            if self._around.live and len(self._waiting) > _MOST_WAITING:
                self._skip(self._waiting.popleft())

    def _spoil(self) -> None:
        if self._filling:
            self._skip(self._filling)
            self._filling = None

    def _skip(self, slot: SlotFile) -> None:
        slot.discard()
        self.counts.skipped_slots += 1

    def _advance(self, now: float) -> float:
        while self._waiting and not self.job:
            if self._around.launcher.has_room:
                self._begin(self._waiting[0], now)
                self._waiting.popleft()
            elif self.wanted:
                return now + RETRY_SECONDS
            else:
                self._skip(self._waiting.popleft())
        return math.inf

    def _begin(self, slot: SlotFile, now: float) -> None:
        self._decoding, timeout = slot, self.command.settings.slot_timeout
        self.counts.slots += 1
        if job := self._start(self.command.words(self.channel, slot.rate, slot.center, slot.name), slot.folder):
            job.limit(now + timeout, f"took over {timeout:g} s for a slot")

    def _conclude(self, job: DecoderJob, now: float) -> None:
        if job.trouble:
            self._report_death(job.trouble)
