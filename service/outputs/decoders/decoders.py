"""The decoders' thread. It follows the plan, and hands each decoder its channels' samples."""

import dataclasses
import functools
import logging
import math
import selectors
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import zmq

from chanbank.drivers.zmq.wire import PRIVATE, Flag
from chanbank.service.control.wishes import Wishes
from chanbank.service.layout.decoding import chosen_members, decoded_members, unserved
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.feed import DecoderCommons, DecoderFeed, Portion
from chanbank.service.outputs.decoders.launcher import Launcher
from chanbank.service.outputs.decoders.slots import SlotFeed
from chanbank.service.outputs.decoders.streams import StreamFeed
from chanbank.service.outputs.decoders.workspace import Workspace
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.batches import Batch, Roster, Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.sounds import Cast, Sound

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.25
_REMEMBERED = 1024

Key = tuple[str, str]
"""A decoder's name and a channel's id."""


class Decoders(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes, events: EventBus) -> None:
        layout = engine.layout
        server = layout.plan.server
        self._commands = {name: DecoderCommand(name, settings) for name, settings in server.decoders.items()}
        workspace, self._selector = Workspace(), selectors.EpollSelector()
        super().__init__("feeder of decoders", engine, wishes)
        self._poller.register(self._selector.fileno(), zmq.POLLIN)
        self._launcher = Launcher(self._selector, workspace.root, server.max_processes)
        live, drifts = not engine.lossless, layout.plan.source.kind != "file"
        self._around = DecoderCommons(self._launcher, self._selector, workspace, events, live, drifts)
        self._ledger: tuple[dict[Key, DecoderFeed], dict[Key, DecoderCounts], dict[str, int]] = {}, {}, {}
        """The feeds, the counts of the latest that are gone, and the sums of earlier ones. It is replaced whole."""
        self.notices: list[str] = []
        """Of channels that a decoder names and cannot have just now."""
        self._rows: weakref.WeakKeyDictionary[Roster, list[tuple[Key, str, int, float]]] = weakref.WeakKeyDictionary()
        self._hearers: weakref.WeakKeyDictionary[Cast, list[Key]] = weakref.WeakKeyDictionary()
        self._holding: set[DecoderFeed] = set()
        self._noticed = layout
        self._follow(layout)

    @property
    def feeds(self) -> dict[Key, DecoderFeed]:
        return self._ledger[0]

    @property
    def running(self) -> int:
        return len(self._launcher.launches)

    def totals(self) -> dict[str, int]:
        """Each count, over all decoders since the start."""
        feeds, gone, earlier = self._ledger
        return _summed(earlier, [*(feed.counts for feed in feeds.values()), *gone.values()])

    def share(self, layout: Layout, ended: bool) -> Share:
        return self._share(layout, audio=False)

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        return self._share(layout, audio=True)

    def full(self) -> bool:
        return bool(self._holding) or super().full()

    def _share(self, layout: Layout, audio: bool) -> Share:
        wanted: dict[str, set[int]] = {}
        groups = {name: route.group for name, route in layout.planned.items()}
        for command in self._taking(audio):
            for name, members in decoded_members(command.settings, layout.plan, groups).items():
                wanted.setdefault(name, set()).update(members)
        return wanted

    def _taking(self, audio: bool) -> Iterator[DecoderCommand]:
        return (command for command in self._commands.values() if command.settings.takes_audio == audio)

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for batch in batches:
            for key, name, member, center in self._rows_of(batch.roster):
                if found := batch.part(name, member):
                    row = found[1].start
                    flags = 0 if batch.flags is None else int(batch.flags[row])
                    self._hand(
                        key, Portion(batch.samples[row], batch.index, batch.roster.rate, center, batch.ring), flags
                    )

    def _play(self, sounds: Sequence[Sound]) -> None:
        for sound in sounds:
            cast = sound.cast
            for key in self._hearers_of(cast):
                if heard := sound.passage(key[1]):
                    portion = Portion(heard.samples, heard.first, cast.rate, heard.center, sound.ring, cast.delay)
                    self._hand(key, portion, heard.flags)

    def _rows_of(self, roster: Roster) -> list[tuple[Key, str, int, float]]:
        """By the roster, since the plan may have changed again while its batches waited."""
        if roster not in self._rows:
            groups = {name: track.group for name, track in roster.tracks.items() if not name.startswith(PRIVATE)}
            self._rows[roster] = [
                ((command.name, groups[name].channel_id(member)), name, member, float(groups[name].center(member)))
                for command in self._taking(audio=False)
                for name, members in chosen_members(command.settings, groups).items()
                for member in members
            ]
        return self._rows[roster]

    def _hearers_of(self, cast: Cast) -> list[Key]:
        if cast not in self._hearers:
            commands = self._taking(audio=True)
            self._hearers[cast] = [
                (each.name, name) for each in commands for name in cast.ids if each.settings.covers(name)
            ]
        return self._hearers[cast]

    def _hand(self, key: Key, portion: Portion, flags: int) -> None:
        if len(portion.samples):
            if key not in self.feeds or not self.feeds[key].wanted:
                self._admit([key], self._engine.layout)
            self.feeds[key].take(portion)
        if feed := self.feeds.get(key):
            if flags & Flag.ENDED:
                feed.end()
            self._tend(feed)

    def _admit(self, keys: Iterable[Key], layout: Layout) -> None:
        """A channel that comes back goes on with its counts."""
        feeds, gone = dict(self._ledger[0]), dict(self._ledger[1])
        for key in keys:
            if key not in feeds:
                command = self._commands[key[0]]
                kind = SlotFeed if command.settings.slot_seconds else StreamFeed
                feeds[key] = kind(command, key[1], self._around, gone.pop(key, DecoderCounts()))
            feeds[key].wanted, feeds[key].label = True, layout.label(key[1])
        self._ledger = feeds, gone, self._ledger[2]

    def _forget(self, feed: DecoderFeed) -> None:
        feeds, gone, earlier = self._ledger
        key = feed.command.name, feed.channel
        gone = gone | {key: feed.counts}
        if len(gone) > _REMEMBERED:
            earlier = _summed(earlier, [gone.pop(next(iter(gone)))])
        self._ledger = {other: each for other, each in feeds.items() if other != key}, gone, earlier

    def _follow(self, layout: Layout) -> None:
        """Its turn comes in the queue, so the channels that `layout` took away have had their last samples."""
        if layout is not self._engine.layout:
            return
        plan, groups = layout.plan, {name: route.group for name, route in layout.planned.items()}
        wanted = dict.fromkeys(
            (decoder, groups[name].channel_id(member))
            for decoder, settings in plan.server.decoders.items()
            for name, members in decoded_members(settings, plan, groups).items()
            for member in sorted(members)
        )
        self._admit(wanted, layout)
        for key, feed in self.feeds.items():
            if key not in wanted and feed.wanted:
                feed.wanted = False
                feed.end()
                self._tend(feed)
        decoders = plan.server.decoders.items()
        notices = [f"{name}: {reason}" for name, settings in decoders for reason in unserved(settings, plan, groups)]
        for notice in sorted({*notices} - {*self.notices}):
            log.warning("decoder %s", notice)
        self.notices = notices

    def _tend(self, feed: DecoderFeed, ready: Sequence[int] = ()) -> None:
        feed.tend(time.monotonic(), ready)
        if feed.holds_up:
            self._holding.add(feed)
        elif feed in self._holding:
            self._holding.remove(feed)
            self._engine.wake()
        if feed.idle and not feed.wanted:
            self._forget(feed)

    def _patience(self) -> int:
        due = min((feed.due for feed in self.feeds.values()), default=math.inf)
        return math.ceil(1000 * max(0, min(_CHECK_SECONDS, due - time.monotonic())))

    def _attend(self, ready: dict[Any, int]) -> None:
        if (layout := self._engine.layout) is not self._noticed:
            self._noticed = layout
            self._queue.append((functools.partial(self._follow, layout), 0))
        now = time.monotonic()
        stirred: dict[Any, list[int]] = {feed: [] for feed in self.feeds.values() if feed.due <= now}
        for found, _ in self._selector.select(0) if ready else ():
            for feed in self._launcher.listen() if found.data is self._launcher else [found.data]:
                stirred.setdefault(feed, []).append(found.fd)
        for feed, descriptors in stirred.items():
            self._tend(feed, descriptors)

    def _finish(self) -> None:
        self._launcher.close()
        for feed in self.feeds.values():
            feed.close()
        self._around.workspace.close()
        self._selector.close()
        super()._finish()


def _summed(earlier: dict[str, int], counts: Sequence[DecoderCounts]) -> dict[str, int]:
    names = (field.name for field in dataclasses.fields(DecoderCounts))
    return {name: earlier.get(name, 0) + sum(getattr(each, name) for each in counts) for name in names}
