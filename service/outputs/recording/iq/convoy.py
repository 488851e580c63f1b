"""Recorded channels that come in the same batches. Python's work for a batch does not grow with them."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from chanbank.config.recording import RecordingSettings
from chanbank.config.scalars import meant
from chanbank.config.text import some_of
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.outputs.recording.iq.channel import RecordedChannel, stop_index
from chanbank.service.outputs.recording.take import Interval
from chanbank.service.streaming import past
from chanbank.service.streaming.batches import Batch
from chanbank.service.streaming.lanes import phasors

if TYPE_CHECKING:
    from chanbank.dsp.processors.squelch import Event
    from chanbank.service.outputs.recording.iq.gate import Gate

_SQUELCH_LEAD_SECONDS = 0.1
_DECIDING_SECONDS, _DECIDING_SAMPLES = 0.02, 256
_LONGEST_TAIL_SECONDS = 1
_MOST_UNWRITTEN_SAMPLES = 2**23
# So few that they are still in the processor's cache when they are written.
_JOINED_SAMPLES = 2**17


def lead_of(settings: RecordingSettings) -> Fraction:
    usual = _SQUELCH_LEAD_SECONDS if settings.squelch_rules else 0
    return meant(usual if settings.lead_seconds is None else settings.lead_seconds)


class Convoy:
    """It holds an unbroken run of batches, and hands each channel its part at a flush or when its squelch closes."""

    def __init__(
        self,
        settings: RecordingSettings,
        interval: Interval,
        batch: Batch,
        rows: dict[int, RecordedChannel],
        notice: Callable[[str], None],
    ) -> None:
        """`rows` are those of `batch`, in ascending order, and there is at least one. The batch is not taken yet."""
        self.channels, self.rate = list(rows.values()), batch.roster.rate
        self._settings, self._interval, self._notice = settings, interval, notice
        low, high = min(rows), max(rows) + 1
        self._rows = slice(low, high) if high - low == len(rows) else np.array(list(rows))
        self._blocks: deque[Samples] = deque()
        self._start = self.end = batch.index
        """The indices of the `_blocks`."""
        self._losing = False
        self._gate: Gate | None = None
        lead, rules = lead_of(settings), settings.squelch_rules
        self._lead, self._hindsight = round(lead * self.rate), 0
        """The most by which a capture begins before the squelch has opened for it."""
        for channel in self.channels:
            if channel.ring is not batch.ring or channel.rate != self.rate:
                channel.begin(interval, lead, batch.index, bool(rules))
        if rules:
            from chanbank.service.outputs.recording.iq import gate

            self._gate = gate.Gate(rules, batch.ring.span, self.channels, batch.index)
            deciding = math.ceil((rules.min_seconds + _DECIDING_SECONDS) * self.rate) + _DECIDING_SAMPLES
            self._hindsight = self._lead + deciding
        reached = min(batch.index, stop_index(interval, self.rate))
        for channel in self.channels:
            channel.miss(reached)
            channel.center = channel.route.group.center(channel.member)
        self._new = True

    @property
    def reached(self) -> int:
        return min(self.end, stop_index(self._interval, self.rate))

    def take(self, batch: Batch) -> None:
        """Its index is `end`."""
        samples = batch.samples[self._rows]
        self._losing = not samples.size
        if samples.size:
            self._blocks.append(samples)
            self.end += samples.shape[1]
        if self._new:
            self._new = False
            self._lead_in([channel for channel in self.channels if channel.open], batch)
        if self._gate and samples.size and (events := list(self._gate.watch(samples, batch.index, batch.glances))):
            self._heed(events, batch)

    def hand_out(self, write: bool) -> None:
        """Give each channel what is held of it. The newest samples stay, as the lead-in of a burst that may come."""
        reached, channels = self.reached, self.channels
        step = max(1, _JOINED_SAMPLES // max(1, self.end - self._start))
        for low in range(0, len(channels), step):
            some = channels[low : low + step]
            if self._blocks and any(channel.open for channel in some):
                joined = self._joined(slice(low, low + step), reached)
                for channel, samples in zip(some, joined, strict=True):
                    if channel.open:
                        channel.keep(self._start, samples)
            for channel in some:
                channel.arrived, channel.losing = self.end, self._losing
                channel.series.passed = reached - self._hindsight
                if write:
                    channel.series.write()
        tail = min(self._hindsight, math.ceil(_LONGEST_TAIL_SECONDS * self.rate))
        while self._blocks and self._start + self._blocks[0].shape[1] <= self.end - tail:
            self._start += self._blocks.popleft().shape[1]

    def _joined(self, rows: slice, stop: int) -> Samples:
        return np.concatenate([block[rows] for block in self._blocks], axis=1)[:, : max(0, stop - self._start)]

    def _heed(self, events: Sequence["Event"], batch: Batch) -> None:
        reached = self.reached
        # Only a row's first event can reach back beyond the blocks, and all of those are recalled together.
        firsts = {event.row: event for event in reversed(events)}
        opening = [event for event in firsts.values() if event.opens]
        for event in opening:
            self._open(event, reached)
        self._lead_in([self.channels[event.row] for event in opening if event.sample < reached], batch)
        for event in events:
            channel = self.channels[event.row]
            if not event.opens:
                if channel.open:
                    (samples,) = self._joined(slice(event.row, event.row + 1), min(event.decided, reached))
                    channel.keep(self._start, samples)
                channel.shut(ends_file=self._settings.split == "transmission")
                if event.noise:
                    self._notice(f"{channel.id}: what held the squelch open looks like noise, and is now its floor")
            elif event is not firsts[event.row]:
                self._open(event, reached)

    def _open(self, event: "Event", reached: int) -> None:
        if event.sample < reached:
            self.channels[event.row].admit(event.sample - self._lead, event.sample)

    def _lead_in(self, channels: Iterable[RecordedChannel], batch: Batch) -> None:
        """Get from the ring what these lack before the blocks."""
        stop = min(self._start, self.reached)
        routes: dict[tuple[Step, ...], list[RecordedChannel]] = {}
        for channel in channels:
            if channel.kept_to < stop:
                routes.setdefault(channel.route.steps, []).append(channel)
        for together in routes.values():
            self._recall(together, stop, batch)

    def _recall(self, channels: list[RecordedChannel], stop: int, batch: Batch) -> None:
        """One pass over the ring serves all the channels of a route, since it is being overwritten meanwhile."""
        groups: dict[str, list[RecordedChannel]] = {}
        for channel in channels:
            groups.setdefault(channel.route.group.name, []).append(channel)
        groups = {name: sorted(group, key=lambda channel: channel.member) for name, group in groups.items()}
        channels = [channel for group in groups.values() for channel in group]
        demands = [group[0].route.demand([channel.member for channel in group]) for group in groups.values()]
        turned = phasors([batch.turns.get(channel.route.group.name, 0) for channel in channels])
        firsts = np.array([channel.kept_to for channel in channels])
        missing, unwritten = stop - firsts, 0
        for index, rows in past.recall(batch.ring, channels[0].route, demands, range(int(firsts.min()), stop)):
            rows *= turned
            missing -= np.clip(index + rows.shape[1] - firsts, 0, rows.shape[1])
            for channel, samples in zip(channels, rows, strict=True):
                channel.keep(index, samples)
            if (unwritten := unwritten + rows.size) >= _MOST_UNWRITTEN_SAMPLES:
                unwritten = 0
                for channel in channels:
                    channel.series.write()
        for channel in channels:
            channel.pass_to(stop)
        if short := [channel.id for channel, count in zip(channels, missing, strict=True) if count]:
            who, seconds = some_of(short, 1), float(int(missing.max()) / self.rate)
            self._notice(f"{who}: the lead-in is {seconds:.3g} s short, which was lost or is beyond history_seconds")
