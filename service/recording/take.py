"""One recording: which samples of which channels go to its files."""

import logging
import threading
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from chanbank.config.recording import RecordingRequest
from chanbank.drivers.wire import Flag
from chanbank.dsp.arrays import Samples
from chanbank.dsp.squelch import Squelch
from chanbank.service.recording.files import Pair, Quota
from chanbank.service.streaming import past
from chanbank.service.streaming.blocks import Batch, Entry
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)
_SQUELCH_LEAD_SECONDS = 0.1
_NEVER = 2**63


@dataclass
class _Channel:
    id: str
    pairs: list[Pair] = field(default_factory=list)
    stream: tuple[int, Fraction] | None = None
    """The run and rate that the indices below belong to."""
    kept_to: int = 0
    """Nothing before this index may be written, or written again."""
    opening: int | None = None
    """Where a capture is to begin, with its lead-in."""
    open: bool = False
    squelch: Squelch | None = None
    done: bool = False


class Take:
    """Times are the source's, not the workers': it starts and stops at the samples that were newest when asked."""

    def __init__(self, request: RecordingRequest, folder: Path, ids: list[str], ring: Ring, start: int) -> None:
        self.request, self.folder = request, folder
        self.state, self.reason, self.notices = "recording", "", list[str]()
        self.finished = threading.Event()
        self.start_time_ns = ring.time_ns(start, ring.span.rate)
        self.channels = {channel: _Channel(channel) for channel in ids}
        self._run, self._start, self._seen = ring.number, start / ring.span.rate, Fraction(0)
        self._stop = None if request.seconds is None else self._start + Fraction(repr(request.seconds))
        usual = _SQUELCH_LEAD_SECONDS if request.squelch else 0
        self._lead = Fraction(repr(usual if request.lead_seconds is None else request.lead_seconds))

    @property
    def pairs(self) -> list[Pair]:
        return [pair for channel in self.channels.values() for pair in channel.pairs]

    @property
    def complete(self) -> bool:
        return all(channel.done for channel in self.channels.values())

    def stop_at(self, ring: Ring, index: int) -> None:
        self._follow(ring)
        moment = index / ring.span.rate
        self._stop = moment if self._stop is None else min(self._stop, moment)

    def feed(self, batch: Batch) -> None:
        if batch.ring.number < self._run:
            return
        self._follow(batch.ring)
        for channel in self.channels.values():
            name = channel.id.partition("/")[0]
            entry = batch.roster.entries.get(name)
            members = entry.group.members_named(channel.id) if entry and not channel.done else range(0)
            if members and (found := batch.part(name, members[0])):
                self._feed_channel(channel, batch, found[0], members[0], found[1].start)

    def flush(self, quota: Quota) -> None:
        for channel in self.channels.values():
            for pair in channel.pairs:
                pair.flush(quota)

    def _follow(self, ring: Ring) -> None:
        """After a retune, time starts again at 0, and what is left of `seconds` counts from there."""
        if ring.number > self._run:
            self._stop = None if self._stop is None else self._stop - max(self._seen, self._start)
            self._run, self._start, self._seen = ring.number, Fraction(0), Fraction(0)

    def _feed_channel(self, channel: _Channel, batch: Batch, entry: Entry, member: int, row: int) -> None:
        rate, samples = entry.group.rate, batch.samples[row]
        end = batch.index + len(samples)
        stop = _NEVER if self._stop is None else -(-self._stop * rate // 1)
        self._seen = max(self._seen, end / rate)
        if channel.stream != (batch.ring.run, rate):
            self._begin_stream(channel, batch, entry)

        def keep(until: int) -> None:
            self._keep(channel, batch, entry, member, samples, min(until, stop))

        for event in channel.squelch.watch(samples[None], batch.index) if channel.squelch else ():
            if event.opens:
                channel.open, channel.opening = True, event.sample - round(self._lead * rate)
                continue
            keep(event.decided)
            channel.open = False
            if event.noise:
                self._notice(f"{channel.id}: what held the squelch open looks like noise, and is now its floor")
        keep(end)
        channel.done = end >= stop or bool(batch.flags is not None and batch.flags[row] & Flag.ENDED)

    def _begin_stream(self, channel: _Channel, batch: Batch, entry: Entry) -> None:
        rate, reach, settings = entry.group.rate, entry.path.reach, self.request.squelch
        if channel.stream and channel.stream[0] == batch.ring.run:
            channel.kept_to = -(-channel.kept_to * rate // channel.stream[1])
        elif self._lead or not self._start:
            channel.kept_to = max(0, -((self._lead - self._start) * rate // 1))
        else:
            # With no lead-in, not even the filter's tail of what came before belongs here.
            channel.kept_to = reach.first_from(int(self._start * batch.ring.span.rate))
        channel.stream, channel.open = (batch.ring.run, rate), not settings
        channel.opening = None if settings else channel.kept_to
        channel.squelch = Squelch(1, float(rate), **settings.model_dump()) if settings else None

    def _keep(self, channel: _Channel, batch: Batch, entry: Entry, member: int, samples: Samples, until: int) -> None:
        if not channel.open or until <= channel.kept_to:
            return
        pieces: list[tuple[int, Samples]] = []
        start = max(channel.kept_to, batch.index)
        if channel.opening is not None:
            first = max(channel.kept_to, channel.opening)
            if first < batch.index:
                demand = entry.path.demand([member], entry.turns)
                pieces += past.recall(batch.ring, entry.path, demand, range(first, min(until, batch.index)))
            start = max(first, batch.index)
        if start < until:
            pieces.append((start, samples[start - batch.index : until - batch.index]))
        for index, piece in pieces:
            if not channel.pairs or not channel.pairs[-1].takes(entry.group.rate, batch.ring):
                stem = channel.id + (f"~{len(channel.pairs) + 1}" if channel.pairs else "")
                channel.pairs.append(Pair(self.folder / stem, channel.id, entry.group.rate, batch.ring))
            channel.pairs[-1].append(piece, index, entry.group.center(member), batch.ring, channel.opening is not None)
            channel.opening = None
        channel.kept_to = until

    def _notice(self, text: str) -> None:
        log.warning("recording %s, %s", self.folder.name, text)
        self.notices = [*self.notices[-19:], text]
