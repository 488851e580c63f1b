"""Where one channel's audio is cut into files. It works in memory, and cannot fail."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.listening.timeline import SECOND, Reel, index_at
from chanbank.service.outputs.recording.sound.spool import Spool
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import FLAGS, ROW, START, STOP, Cast, Mention

_LONGEST_FILLED_SECONDS = 60
_MOST_WAV_SAMPLES = 2**31 - 2**16
_NEVER = 2**62


class HeardStretch(NamedTuple):
    """One channel's audio, from `first` on with no gap."""

    first: int
    samples: NDArray[np.int16]
    pieces: Sequence[Sequence[int]]
    """Start, stop and flags of each stretch in which the squelch is open."""
    mentions: Sequence[Mention]


def heard_stretches(reel: Reel, rows: Iterable[int]) -> Iterator[tuple[int, HeardStretch]]:
    firsts, mentions = reel.sounds[0].firsts, dict[int, list[Mention]]()
    for sound in reel.sounds:
        firsts = np.where(sound.firsts > sound.index, sound.firsts, firsts)
        for mention in sound.mentions:
            mentions.setdefault(mention.place, []).append(mention)
    pieces: dict[int, list[tuple[int, int, int]]] = {}
    for row, start, stop, flags in reel.pieces[:, (ROW, START, STOP, FLAGS)].tolist():
        pieces.setdefault(row, []).append((index_at(start, reel.rate), index_at(stop, reel.rate), flags))
    for row in rows:
        first, told = int(firsts[row]), mentions.get(int(reel.places[row]), ())
        yield row, HeardStretch(first, reel.samples[row, first - reel.index :], pieces.get(row, ()), told)


class Cutter:
    def __init__(
        self,
        settings: RecordingSettings,
        facts: Facts,
        new_spool: Callable[[int, Facts], Spool],
        lose: Callable[[int, Fraction], None],
    ) -> None:
        """`facts` are those that all of its files share."""
        self._settings, self.facts, self._new_spool, self._lose = settings, facts, new_spool, lose
        self.bandwidth = 0.0
        self.next: int | None = None
        """The index that is due, once the channel has been heard."""
        self.rate, self.delay = 1, 0.0
        self.losing = False
        """The last news was that samples are being dropped."""
        self._ring: Ring | None = None
        self._spool: Spool | None = None
        self._limit = self._unblamed = 0
        self._call: Mention | None = None

    def tune(self, ring: Ring, cast: Cast, place: int, first: int) -> None:
        """Say what the next audio is."""
        rate, center = int(cast.rate), cast.centers[place]
        if self.next is not None and rate != self.rate and self.losing:
            self.skip_to(first * self.rate // rate)
        if ring is not self._ring or rate != self.rate:
            self.stop()
        elif self._spool and abs(center - self._spool.facts.center) >= self.bandwidth / 2:
            self.skip_to(first)
            self._cut()
            self._call = None
        self._ring, self.rate, self.delay = ring, rate, cast.delay
        if center != self.facts.center:
            self.facts = replace(self.facts, center=center)
        self.next = first if self.next is None else self.next

    def take(self, portion: HeardStretch, stop: int) -> None:
        """Record what is new in it, up to `stop`."""
        first, samples, pieces, mentions = portion
        assert self.next is not None
        by_call = self._settings.split == "transmission"
        goes_on = bool(pieces) and pieces[0][0] <= max(first, self.next) and not pieces[0][2] & Flag.FIRST
        self._bridge(min(first, stop), fill=not by_call or (goes_on and self._spool is not None))
        if not goes_on:
            self._hang_up()
        stop, told = min(stop, first + len(samples)), 0
        for start, end, flags in pieces:
            if start >= stop:
                break
            if flags & Flag.FIRST:
                self._hang_up()
            if not by_call:
                self._write(start, portion)
            self.next = max(self.next, start)
            while told < len(mentions) and mentions[told].start < end:
                self._call, told = mentions[told], told + 1
            self._write(min(end, stop), portion)
            if flags & Flag.LAST:
                self._hang_up()
        if not by_call:
            self._write(stop, portion)
        self.next, self.losing = max(self.next, stop), False

    def skip_to(self, index: int, partial: bool = False) -> None:
        """What is due before `index` will not come, and nothing will join on to it."""
        self._bridge(index, fill=False, partial=partial)

    def stop(self, partial: bool = False) -> None:
        """The stream has ended. Another may begin anywhere."""
        self._cut(partial)
        self.next, self._call, self.losing = None, None, False

    def _bridge(self, index: int, fill: bool, partial: bool = False) -> None:
        """Count the loss up to `index`. Silence keeps later samples in their place, or else the file ends."""
        if self.next is None or (lost := index - self.next) <= 0:
            return
        self._lose(lost, Fraction(self.rate))
        if fill and lost <= _LONGEST_FILLED_SECONDS * self.rate:
            self._write(index, None)
        elif self._spool:
            self._spool.blame(lost)
            self._cut(partial)
        else:
            self._unblamed += lost
        self.next = index

    def _write(self, stop: int, portion: HeardStretch | None) -> None:
        while self.next is not None and self.next < stop:
            spool = self._spool or self._begin(self.next)
            end = min(stop, self._limit)
            if portion:
                spool.add(portion.samples[self.next - portion.first : end - portion.first])
                self._note_call(spool)
            else:
                spool.fill(end - self.next)
            self.next = end
            if end == self._limit:
                self._cut()

    def _note_call(self, spool: Spool) -> None:
        """A file of several calls has the level and the tone of the strongest."""
        call, facts = self._call, spool.facts
        if call and (facts.power_db is None or call.power_db >= facts.power_db):
            told: dict[str, Any] = {"power_db": call.power_db, "ctcss": None, "dcs": None, **call.tone}
            if any(getattr(facts, key) != value for key, value in told.items()):
                spool.facts = replace(facts, **told)

    def _begin(self, index: int) -> Spool:
        assert self._ring
        split, time_ns = self._settings.split, self._ring.time_ns(index, Fraction(self.rate))
        if split == "transmission":
            self._limit = index + round(self._settings.max_seconds * self.rate)
        elif split:
            period = round(split * SECOND)
            self._limit = index_at((time_ns // period + 1) * period - self._ring.start_time_ns, self.rate)
        else:
            self._limit = _NEVER
        if self._settings.format == "wav":
            self._limit = min(self._limit, index + _MOST_WAV_SAMPLES)
        facts = replace(self.facts, time_ns=time_ns, lost_samples=self._unblamed, partial=True)
        self._spool, self._unblamed = self._new_spool(self.rate, facts), 0
        return self._spool

    def _hang_up(self) -> None:
        self._call = None
        if self._settings.split == "transmission":
            self._cut()

    def _cut(self, partial: bool = False) -> None:
        if self._spool:
            self._spool.facts = replace(self._spool.facts, partial=partial)
            self._spool.ended, self._spool = True, None
