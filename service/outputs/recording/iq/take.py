"""A take of I/Q: which samples of which channels go to its files."""

import math
from collections.abc import Iterable, Mapping

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import RecordingSettings
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.iq import unfinished
from chanbank.service.outputs.recording.iq.channel import RecordedChannel, stop_index
from chanbank.service.outputs.recording.iq.convoy import Convoy, lead_of
from chanbank.service.outputs.recording.iq.series import Rack, Series
from chanbank.service.outputs.recording.take import Interval, Ledger, Take
from chanbank.service.streaming.batches import Batch, Roster

_Source = tuple[Roster, range]
"""The batches of a convoy have these in common."""


class IqTake(Take):
    """Python runs for each channel only at a flush, and when its batches or its squelch change."""

    def __init__(
        self, settings: RecordingSettings, interval: Interval, archive: Archive, shelf: Shelf, ledger: Ledger
    ) -> None:
        super().__init__(settings, interval, archive, shelf, ledger)
        self._rack = Rack(settings, archive, shelf, ledger)
        self._channels: dict[str, RecordedChannel] = {}
        self._leaving: list[RecordedChannel] = []
        """Those that are no longer seated, until their files are finished."""
        self._awaited: set[str] = set()
        """Those that have reached neither the stop nor their end."""
        self._convoys: dict[_Source, Convoy | None] = {}
        """None where nothing is recorded."""
        self._sources: dict[str, _Source] = {}
        self._seated, self._unsynced_seconds = False, 0.0

    def seat(self, layout: Layout, members: Mapping[str, range | set[int]]) -> None:
        self._disband(list(self._convoys))
        self._unsynced_seconds = 2 * layout.plan.server.sync_seconds
        before, self._channels = self._channels, {}
        for name, chosen in members.items():
            route, label = layout.routes[name], layout.label(name)
            for member in sorted(chosen):
                id = route.group.channel_id(member)
                if not (channel := before.pop(id, None)):
                    series = Series(self._rack, id, self._notice, self._lose)
                    channel = RecordedChannel(id, series, route, member, self._seated, self._lose)
                    self._awaited.add(id)
                channel.route, channel.member, channel.series.label = route, member, label
                self._channels[id] = channel
        self._seated = True
        self._leaving += before.values()
        for channel in before.values():
            self._end(channel)
        self._write_leaving()

    @property
    def complete(self) -> bool:
        return not self._awaited

    def feed(self, batch: Batch) -> None:
        if batch.ring.number > self.interval.ring.number:
            self._end_run()
        if not self.interval.admits(batch.ring):
            return
        source = batch.roster, batch.rows
        convoy = self._convoys.get(source)
        if source not in self._convoys or (convoy and convoy.end != batch.index):
            convoy = self._muster(batch)
        if not convoy:
            return
        convoy.take(batch)
        self.interval.seen = max(self.interval.seen, convoy.end / convoy.rate)
        if convoy.end >= stop_index(self.interval, convoy.rate):
            ending = convoy.channels
        elif batch.flags is not None and (batch.flags & Flag.ENDED).any():
            ending = [channel for row, channel in self._rows(batch).items() if batch.flags[row] & Flag.ENDED]
        else:
            return
        self._disband([source])
        for channel in ending:
            self._end(channel)

    def flush(self) -> None:
        try:
            for convoy in filter(None, self._convoys.values()):
                convoy.hand_out(write=True)
            for channel in self._channels.values():
                if channel.id not in self._sources:
                    channel.series.write()
        finally:
            self._rack.settle(self._unsynced_seconds)
        # Or those of every past program would pile up.
        self._convoys = {source: convoy for source, convoy in self._convoys.items() if convoy}

    def close(self, failed: bool) -> None:
        self._disband(list(self._convoys))
        for channel in self._channels.values():
            if channel.id in self._awaited and self.interval.stop is not None:
                if not (channel.ring or channel.late):
                    channel.begin(self.interval, lead_of(self.settings), None, gated=True)
                if channel.ring:
                    channel.miss(stop_index(self.interval, channel.rate))
            self._end(channel)
        channels, failure = [*self._leaving, *self._channels.values()], None
        for channel in channels:
            try:
                if not failed:
                    channel.series.write()
            except (OSError, ChanbankError) as error:
                failure = failure or error
            channel.series.give_up()
        self._rack.settle(0)
        unfinished.tidy(self._shelf.path)
        if failure:
            raise failure

    def _rows(self, batch: Batch) -> dict[int, RecordedChannel]:
        """The channels that take this batch, by row. Each learns its present route."""
        rows = {}
        for name, track in batch.roster.tracks.items():
            first = range(len(batch.roster.leaf.sources))[batch.roster.leaf.channels[name]].start
            low = max(0, batch.rows.start - first)
            for row, member in enumerate(track.members[low : max(0, batch.rows.stop - first)], first + low):
                channel = self._channels.get(track.group.channel_id(member))
                if channel and (channel.id in self._awaited or self._returns(channel, batch)):
                    channel.route, channel.member = track.route, member
                    rows[row - batch.rows.start] = channel
        return dict(sorted(rows.items()))

    def _returns(self, channel: RecordedChannel, batch: Batch) -> bool:
        """One that has ended and comes again was removed and made anew, with no `seat` in between."""
        if not batch.samples.size or batch.index >= stop_index(self.interval, batch.roster.rate):
            return False
        channel.late = True
        self._awaited.add(channel.id)
        return True

    def _muster(self, batch: Batch) -> Convoy | None:
        source, rows = (batch.roster, batch.rows), self._rows(batch)
        self._disband({self._sources.get(channel.id, source) for channel in rows.values()} | {source})
        convoy = Convoy(self.settings, self.interval, batch, rows, self._notice) if rows else None
        self._convoys[source] = convoy
        self._sources |= dict.fromkeys((channel.id for channel in rows.values()), source)
        return convoy

    def _disband(self, sources: Iterable[_Source]) -> None:
        for source in sources:
            if convoy := self._convoys.pop(source, None):
                convoy.hand_out(write=False)
                for channel in convoy.channels:
                    del self._sources[channel.id]

    def _end(self, channel: RecordedChannel) -> None:
        channel.end()
        self._awaited.discard(channel.id)

    def _end_run(self) -> None:
        """If its last batches were dropped, only the ring can tell how far the run went."""
        self._disband(list(self._convoys))
        interval = self.interval
        ended = interval.ring.contents.head / interval.ring.span.rate
        for channel in self._channels.values():
            if channel.ring and channel.losing:
                channel.miss(min(math.ceil(ended * channel.rate), stop_index(interval, channel.rate)))
                interval.seen = max(interval.seen, ended)
            channel.end()

    def _write_leaving(self) -> None:
        while self._leaving:
            self._leaving[-1].series.write()
            self._leaving.pop()
        self._rack.settle(self._unsynced_seconds)
