"""One recording: which samples of which channels go to its files."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from chanbank.config.recording import RecordingRequest
from chanbank.config.text import some_of
from chanbank.drivers.files.pair import Pair
from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.streaming import past
from chanbank.service.streaming.batches import Batch, Track
from chanbank.service.streaming.lanes import phasors
from chanbank.service.streaming.ring import Ring

if TYPE_CHECKING:
    from chanbank.dsp.processors.squelch import Squelch

log = logging.getLogger(__name__)
_SQUELCH_LEAD_SECONDS = 0.1
_NEVER = 2**63
_MOST_UNWRITTEN_SAMPLES = 2**23
# The metadata is rewritten whole, so its size must stay bounded.
_MOST_CAPTURES = 4096


@dataclass
class _RecordedChannel:
    id: str
    label: str | None
    squelch: "Squelch | None" = None
    pairs: list[Pair] = field(default_factory=list)
    told: int = 0
    """How many of them have been an event."""
    filed: tuple[int, Fraction] | None = None
    """The run and rate of the last pair."""
    stream: tuple[int, Fraction] | None = None
    """The run and rate that the indices below belong to."""
    kept_to: int = 0
    """Nothing before this index may be written, or written again."""
    opening: int | None = None
    """Where a capture is to begin, with its lead-in."""
    open: bool = False
    done: bool = False

    def pair(self, folder: Path, run: int, rate: Fraction) -> Pair:
        if self.filed != (run, rate) or len(self.pairs[-1].description.captures) >= _MOST_CAPTURES:
            number = f"~{len(self.pairs) + 1}" if self.pairs else ""
            self.pairs.append(Pair(folder / (self.id + number), self.id, rate, self.label))
            self.filed = run, rate
        return self.pairs[-1]


@dataclass
class _Cut:
    """Samples of one channel that are to be kept. Those before the batch are its lead-in, from the ring."""

    channel: _RecordedChannel
    track: Track
    member: int
    row: int
    wanted: range
    apart: bool
    """Its first sample begins a capture."""

    def append(self, folder: Path, ring: Ring, index: int, samples: Samples) -> int:
        """Keep what is wanted of `samples`, which begin at `index`, and say how many that was."""
        start, stop = max(index, self.wanted.start), min(index + len(samples), self.wanted.stop)
        if start >= stop:
            return 0
        group = self.track.group
        pair = self.channel.pair(folder, ring.run, group.rate)
        pair.append(samples[start - index : stop - index], start, group.center(self.member), ring.time_ns, self.apart)
        if ring.clock_offset is not None:
            pair.description.add_clock(start, ring.clock_offset)
        self.apart = False
        return stop - start


class Take:
    """Times are the source's, not the workers': it starts and stops at the samples that were newest when asked."""

    def __init__(
        self, request: RecordingRequest, folder: Path, labels: Mapping[str, str | None], ring: Ring, start: int
    ) -> None:
        """`labels` has the id of each channel to record."""
        self.request, self.folder = request, folder
        self.state, self.reason, self.notices = "recording", "", list[str]()
        self.finished = threading.Event()
        self.start_time_ns = ring.time_ns(start, ring.span.rate)
        self.channels = {id: _RecordedChannel(id, label) for id, label in labels.items()}
        self._run, self._start, self._seen = ring.number, start / ring.span.rate, Fraction(0)
        self._stop = None if request.seconds is None else self._start + Fraction(repr(request.seconds))
        self._last: tuple[int, Fraction] | None = None
        """The run and the moment at which it was told to stop."""
        usual = _SQUELCH_LEAD_SECONDS if request.squelch else 0
        self._lead = Fraction(repr(usual if request.lead_seconds is None else request.lead_seconds))

    @property
    def pairs(self) -> list[Pair]:
        return [pair for channel in self.channels.values() for pair in channel.pairs]

    @property
    def complete(self) -> bool:
        return all(channel.done for channel in self.channels.values())

    def stop_at(self, ring: Ring, index: int) -> None:
        """Batches of an earlier run than `ring` may still be queued, and are kept."""
        self._last = self._last or (ring.number, index / ring.span.rate)
        self._heed_stop()

    def feed(self, batch: Batch, flush: Callable[[], None]) -> None:
        """`flush` is called in the course of a long lead-in, and may finish the recording."""
        if batch.ring.number < self._run or self.finished.is_set():
            return
        self._follow(batch.ring)
        cuts: list[_Cut] = []
        for channel in self.channels.values():
            name = channel.id.partition("/")[0]
            track = batch.roster.tracks.get(name)
            members = track.group.members_named(channel.id) if track and not channel.done else range(0)
            if members and (found := batch.part(name, members[0])):
                cuts += self._cut(channel, batch, found[0], members[0], found[1].start)
        routes: dict[tuple[Step, ...], list[_Cut]] = {}
        for cut in cuts:
            if cut.wanted.start < batch.index:
                routes.setdefault(cut.track.route.steps, []).append(cut)
        for together in routes.values():
            self._lead_in(together, batch, flush)
            if self.finished.is_set():
                return
        for cut in cuts:
            cut.append(self.folder, batch.ring, batch.index, batch.samples[cut.row])

    def flush(self, quota: Quota) -> None:
        for channel in self.channels.values():
            for pair in channel.pairs:
                pair.flush(quota.spend)

    def finished_files(self) -> Iterator[dict[str, object]]:
        """Each pair that has been written and will not grow, once, as the keys of an event."""
        for channel in self.channels.values():
            closed = len(channel.pairs) - (not (channel.done or self.finished.is_set()))
            for pair in (pair for pair in channel.pairs[channel.told : max(0, closed)] if pair.written):
                told = {"recording": self.folder.name, "channel": channel.id, "label": channel.label}
                told["file"] = str(Path(pair.meta_path).relative_to(self.folder.parent))
                yield {key: value for key, value in told.items() if value is not None} | {"bytes": pair.written}
            channel.told = max(0, closed)

    def _follow(self, ring: Ring) -> None:
        """After a retune, time starts again at 0, and what is left of `seconds` counts from there."""
        if ring.number > self._run:
            self._stop = None if self._stop is None else self._stop - max(self._seen, self._start)
            self._run, self._start, self._seen = ring.number, Fraction(0), Fraction(0)
            self._heed_stop()

    def _heed_stop(self) -> None:
        if self._last and self._last[0] <= self._run:
            moment = self._last[1] if self._last[0] == self._run else Fraction(0)
            self._stop = moment if self._stop is None else min(self._stop, moment)

    def _cut(self, channel: _RecordedChannel, batch: Batch, track: Track, member: int, row: int) -> list[_Cut]:
        rate, samples = track.group.rate, batch.samples[row]
        end = batch.index + len(samples)
        stop = _NEVER if self._stop is None else -(-self._stop * rate // 1)
        self._seen = max(self._seen, end / rate)
        if channel.stream != (batch.ring.run, rate):
            self._begin_stream(channel, batch, track)
        cuts: list[_Cut] = []

        def keep(until: int) -> None:
            until, opening = min(until, stop), channel.opening
            if channel.open and until > channel.kept_to:
                first = max(channel.kept_to, batch.index if opening is None else opening)
                if first < until:
                    cuts.append(_Cut(channel, track, member, row, range(first, until), opening is not None))
                    channel.opening = None
                channel.kept_to = until

        if self.request.squelch and not (channel.squelch and channel.squelch.follow(batch.ring.run, track.group)):
            from chanbank.dsp.processors.squelch import Squelch

            channel.squelch = Squelch(self.request.squelch, batch.ring.span, batch.ring.run, track.group, [member])
            channel.open = False
        for event in channel.squelch.watch(samples[None], batch.index, batch.glances) if channel.squelch else ():
            if event.opens:
                channel.open, channel.opening = True, event.sample - round(self._lead * rate)
                continue
            keep(event.decided)
            channel.open = False
            if event.noise:
                self._notice(f"{channel.id}: what held the squelch open looks like noise, and is now its floor")
        keep(end)
        channel.done = end >= stop or bool(batch.flags is not None and batch.flags[row] & Flag.ENDED)
        return cuts

    def _begin_stream(self, channel: _RecordedChannel, batch: Batch, track: Track) -> None:
        rate, reach = track.group.rate, track.route.reach
        if channel.stream and channel.stream[0] == batch.ring.run:
            channel.kept_to = -(-channel.kept_to * rate // channel.stream[1])
        elif self._lead or not self._start:
            channel.kept_to = max(0, -((self._lead - self._start) * rate // 1))
        else:
            # With no lead-in, not even the filter's tail of what came before belongs here.
            channel.kept_to = reach.first_from(int(self._start * batch.ring.span.rate))
        channel.stream, channel.open = (batch.ring.run, rate), not self.request.squelch
        channel.opening = None if self.request.squelch else channel.kept_to

    def _lead_in(self, cuts: list[_Cut], batch: Batch, flush: Callable[[], None]) -> None:
        """One pass over the ring serves all the channels of a route, since it is being overwritten meanwhile."""
        groups: dict[str, list[_Cut]] = {}
        for cut in cuts:
            groups.setdefault(cut.track.group.name, []).append(cut)
        cuts = [cut for group in groups.values() for cut in group]
        demands = [group[0].track.route.demand([cut.member for cut in group]) for group in groups.values()]
        turned = phasors([batch.turns.get(cut.track.group.name, 0) for cut in cuts])
        leads = [range(cut.wanted.start, min(cut.wanted.stop, batch.index)) for cut in cuts]
        wanted = range(min(lead.start for lead in leads), max(lead.stop for lead in leads))
        missing, unwritten = [len(lead) for lead in leads], 0
        for index, rows in past.recall(batch.ring, cuts[0].track.route, demands, wanted):
            rows *= turned
            for row, cut in enumerate(cuts):
                missing[row] -= cut.append(self.folder, batch.ring, index, rows[row])
            unwritten += rows.size
            if unwritten >= _MOST_UNWRITTEN_SAMPLES:
                unwritten = 0
                flush()
                if self.finished.is_set():
                    return
        if short := [cut.channel.id for cut, count in zip(cuts, missing, strict=True) if count]:
            who, seconds = some_of(short, 1), float(max(missing) / batch.roster.rate)
            self._notice(f"{who}: the lead-in is {seconds:.3g} s short, which was lost or is beyond history_seconds")

    def _notice(self, text: str) -> None:
        log.warning("recording %s, %s", self.folder.name, text)
        self.notices = [*self.notices[-19:], text]
