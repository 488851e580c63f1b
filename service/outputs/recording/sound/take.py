"""A spell of recording audio. Sounds gather as they come, and each channel is looked at only at a flush."""

import contextlib
import functools
import math
import threading
import weakref
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.listening.formats import sound_library
from chanbank.service.outputs.listening.timeline import Reel, gathered
from chanbank.service.outputs.recording.sound.cutting import Cutter, heard_stretches
from chanbank.service.outputs.recording.sound.finishing import LONG_FILES, SHORT_FILES, Errand
from chanbank.service.outputs.recording.sound.spool import Spool
from chanbank.service.outputs.recording.take import Interval, Ledger, Take
from chanbank.service.streaming.sounds import Cast, Sound

_LISTED_FILES = 100
_LONGEST_SHORT_FILE = 2**21
"""Samples."""
_MOST_WAITING_FILES = 64
"""Beyond one for each channel."""
_CLOSING_SECONDS, _CATCHING_UP_SECONDS = 4, 0.5
_CELL_SECONDS = 0.01
_STARTING_SECONDS = 0.25
"""Audio is not made of the past, so it begins a little after the request. Any later is a loss."""
_NEVER = 2**62


class SoundTake(Take):
    def __init__(
        self, settings: RecordingSettings, interval: Interval, archive: Archive, shelf: Shelf, ledger: Ledger
    ) -> None:
        super().__init__(settings, interval, archive, shelf, ledger)
        sound_library("Recording audio")
        self._cutters: dict[str, Cutter] = {}
        self._ended: set[str] = set()
        """Channels that have reached the interval's stop, or their own."""
        self._unheard: set[str] | None = None
        """Channels that were due from the start, until their first sound."""
        self._recorded = weakref.WeakKeyDictionary[Cast, NDArray[np.bool_]]()
        self._sounds: list[Sound] = []
        self._spools: list[Spool] = []
        self._progress = threading.Condition()
        """Guards the ledger and what follows, which the encoders' threads change too."""
        self._encoding = 0
        self._failure: Exception | None = None

    def seat(self, layout: Layout, members: Mapping[str, range | set[int]]) -> None:
        self._sort()
        left, self._cutters = self._cutters, {}
        for name in members.keys() & layout.audio.keys():
            group, label = layout.routes[name].group, layout.label(name)
            for channel in map(group.channel_id, members[name]):
                cutter = self._cutters[channel] = left.pop(channel) if channel in left else self._new_cutter(channel)
                cutter.facts, cutter.bandwidth = replace(cutter.facts, label=label), float(group.bandwidth)
        for cutter in left.values():
            self._end_stream(cutter)
        self._ended &= self._cutters.keys()
        self._unheard = self._cutters.keys() & (self._cutters if self._unheard is None else self._unheard)
        self._recorded.clear()

    @property
    def complete(self) -> bool:
        """And its files are encoded, so that `close` need not wait."""
        if self.interval.stop is None and not self._ended:
            return False
        return len(self._ended) == len(self._cutters) and not (self._sounds or self._spools or self._encoding)

    def hear(self, sound: Sound) -> None:
        if sound.ring.number > self.interval.ring.number:
            self._sort()
            for cutter in self._cutters.values():
                self._end_stream(cutter)
            self._ended.clear()
        if self.interval.admits(sound.ring) and self._places(sound.cast).any():
            self.interval.seen = max(self.interval.seen, (sound.index + sound.samples.shape[1]) / sound.cast.rate)
            if len(self._ended) < len(self._cutters) or self.interval.stop is None:
                self._sounds.append(sound)

    def flush(self) -> None:
        self._sort()
        try:
            for spool in self._spools:
                self._save(spool)
                if spool.ended:
                    self._finish(spool)
        finally:
            self._spools = [spool for spool in self._spools if not spool.handed_over]
        with self._progress:
            # A source that can wait would otherwise fill the disk with spools.
            most = len(self._cutters) + _MOST_WAITING_FILES
            self._progress.wait_for(lambda: self._encoding <= most, _CATCHING_UP_SECONDS)
            if self._failure:
                reason = getattr(self._failure, "strerror", None) or self._failure
                raise ChanbankError(f"cannot finish a file: {reason}")

    def close(self, failed: bool) -> None:
        self._sort()
        for cutter in self._cutters.values():
            due = self._stop_index(cutter.rate)
            # Audio comes so much after its I/Q, and was never made of the service's last moment.
            held = 0 if cutter.losing or not cutter.delay else (cutter.delay + _CELL_SECONDS) * cutter.rate
            if cutter.next is not None and cutter.next + held < due < _NEVER:
                cutter.skip_to(due, partial=failed)
            cutter.stop(partial=failed)
        spools, self._spools, failure = self._spools, [], None
        for spool in spools:
            try:
                self._save(spool)
            except (OSError, ChanbankError) as error:
                failure = error
                self._lose(spool.abandon(), Fraction(spool.rate))
                with contextlib.suppress(OSError, ChanbankError):
                    self._save(spool)
            self._finish(spool)
        with self._progress:
            if not self._progress.wait_for(lambda: not self._encoding, _CLOSING_SECONDS):
                self._notice(f"{self._encoding} files are yet to be encoded, at the latest after the next start")
        if failure and not failed:
            raise failure

    def _new_cutter(self, channel: str) -> Cutter:
        facts = Facts(self._shelf.name, self._shelf.key, channel, 0, 0, 0)
        return Cutter(self.settings, facts, self._new_spool, self._lose)

    def _new_spool(self, rate: int, facts: Facts) -> Spool:
        spend = functools.partial(self._archive.spend, self._shelf)
        self._spools.append(Spool(self._shelf.path, spend, self.settings.format, rate, facts))
        return self._spools[-1]

    def _places(self, cast: Cast) -> NDArray[np.bool_]:
        if (places := self._recorded.get(cast)) is None:
            places = self._recorded[cast] = np.array([channel in self._cutters for channel in cast.ids])
        return places

    def _stop_index(self, rate: int) -> int:
        return _NEVER if self.interval.stop is None else math.ceil(self.interval.stop * rate)

    def _end_stream(self, cutter: Cutter) -> None:
        if cutter.losing:
            # Nothing will say how far the loss went, but the run did not go beyond its last sample.
            ring = self.interval.ring
            cutter.skip_to(min(int(ring.contents.head * cutter.rate / ring.span.rate), self._stop_index(cutter.rate)))
        cutter.stop()

    def _sort(self) -> None:
        """Give each channel its part of the sounds that have gathered."""
        sounds, self._sounds = self._sounds, []
        for reel in gathered(sounds):
            self._sort_reel(reel)

    def _sort_reel(self, reel: Reel) -> None:
        low, high = math.ceil(self.interval.start * reel.rate), self._stop_index(reel.rate)
        for row, heard in heard_stretches(reel, np.flatnonzero(self._places(reel.cast)[reel.places]).tolist()):
            place, flags = int(reel.places[row]), int(reel.sounds[0].flags[row])
            channel, first, samples = reel.cast.ids[place], heard.first, heard.samples
            cutter = self._cutters[channel]
            if channel in self._ended and first >= high:
                continue
            if len(samples) or (flags & Flag.LOST and cutter.next is None and not flags & Flag.ENDED):
                cutter.tune(
                    reel.ring, reel.cast, place, min(self._due_from(channel, max(first, low), low, reel.rate), high)
                )
                self._ended.discard(channel)
            if len(samples):
                cutter.take(heard, high)
            elif flags & Flag.ENDED:
                cutter.skip_to(min(first * cutter.rate // reel.rate, self._stop_index(cutter.rate)))
            elif flags & Flag.LOST:
                cutter.losing = True
            if flags & Flag.ENDED or (cutter.next is not None and cutter.next >= self._stop_index(cutter.rate)):
                cutter.stop()
                self._ended.add(channel)

    def _due_from(self, channel: str, first: int, start: int, rate: int) -> int:
        if not self._unheard or channel not in self._unheard:
            return first
        self._unheard.remove(channel)
        return start if self.interval.after_loss or first > start + _STARTING_SECONDS * rate else first

    def _save(self, spool: Spool) -> None:
        size = spool.size
        try:
            spool.save()
        except FileNotFoundError:
            self._tell_of_theft(spool, spool.begin_again())
            spool.save()
        with self._progress:
            self.ledger.bytes += spool.size - size

    def _finish(self, spool: Spool) -> None:
        spool.handed_over = True
        if spool.size:
            with self._progress:
                self._encoding += 1
            errand = Errand(self._archive, self._shelf, spool.path, failed=self._failed)
            errand.done = functools.partial(self._finished, spool, errand)
            (SHORT_FILES if spool.length <= _LONGEST_SHORT_FILE else LONG_FILES).submit(errand)

    def _finished(self, spool: Spool, errand: Errand, path: Path | None, size: int) -> None:
        with self._progress:
            self.ledger.bytes += size - spool.size
            if path:
                name = str(path.relative_to(self._archive.folder))
                self.ledger.files = [*self.ledger.files[1 - _LISTED_FILES :], name]
            else:
                self._tell_of_theft(spool, spool.begin_again())
            self._encoding -= not errand.has_failed
            self._progress.notify_all()

    def _failed(self, error: Exception) -> None:
        with self._progress:
            self._failure, self._encoding = error, self._encoding - 1
            self._progress.notify_all()

    def _tell_of_theft(self, spool: Spool, lost: int) -> None:
        with self._progress:
            self._lose(lost, Fraction(spool.rate))
            self._notice(f"{spool.facts.channel}: an unfinished file was moved or deleted")

    def _lose(self, samples: int, rate: Fraction) -> None:
        with self._progress:
            super()._lose(samples, rate)
