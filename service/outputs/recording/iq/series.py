"""The pairs of a take: where each begins and ends, what it is called, and who is told of it."""

import contextlib
import functools
import itertools
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import RecordingRequest, RecordingSettings
from chanbank.config.scalars import meant
from chanbank.drivers.files import times
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Capture, Description
from chanbank.drivers.files.pair import STORED
from chanbank.service.outputs.archive.archive import Shelf
from chanbank.service.outputs.recording.iq import unfinished
from chanbank.service.outputs.recording.iq.reel import GrowingPair, Piece
from chanbank.service.outputs.recording.take import Ledger

NEVER = 2**62
_LISTED_FILES = 4096
_MOST_TRIES = 3


class Keeper(Protocol):
    """The archive, or whatever else is told of the bytes and the finished files."""

    def spend(self, shelf: Shelf, size: int) -> None: ...

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> object: ...


class Rack:
    """What the channels of a take share: the shelf, the ledger's list of files, and the marks of unfinished pairs."""

    def __init__(self, settings: RecordingSettings, archive: Keeper, shelf: Shelf, ledger: Ledger) -> None:
        self.settings, self.archive, self.shelf, self.ledger = settings, archive, shelf, ledger
        self.spend = functools.partial(archive.spend, shelf)
        self.dated = settings.split is not None or not isinstance(settings, RecordingRequest) or settings.resume
        self.serials = itertools.count()
        self._listed = {file: (-1, next(self.serials)) for file in ledger.files}
        self._finished, self._changed = deque(self._listed), False
        self._marks: deque[tuple[float, str]] = deque()
        self._numbers: dict[str, int] = {}

    def names(self, channel: str, time_ns: int, piece: Piece) -> Iterator[str]:
        """For a new pair that begins with `piece`, within the shelf and with no suffix."""
        if self.dated:
            moment = time.gmtime(time_ns // times.SECOND)
            name = f"{channel}/{time.strftime('%Y-%m-%d/%Y%m%dT%H%M%S', moment)}.{time_ns // 10**6 % 1000:03d}Z"
            yield name
            yield from (f"{name}~{number}" for number in itertools.count(2))
        while True:
            number = self._numbers[channel] = self._numbers.get(channel, 0) + 1
            yield f"{channel}~{number}" if number > 1 else channel

    def limit(self, piece: Piece, time_ns: int) -> int:
        """The index at which a pair that begins with `piece` ends."""
        split = self.settings.split
        if split is None or not len(piece.samples):
            return NEVER
        if split == "transmission":
            return piece.index + math.ceil(meant(self.settings.max_seconds) * piece.rate)
        period = round(split * times.SECOND)
        boundary = (time_ns // period + 1) * period
        return math.ceil((boundary - piece.ring.start_time_ns) * piece.rate / times.SECOND)

    def enlist(self, name: str, rank: int) -> None:
        if (file := self._file(name)) not in self._listed:
            self._listed[file], self._changed = (rank, next(self.serials)), True

    def retire(self, name: str, mark: str, kept: bool) -> None:
        """A pair will not be written again."""
        self._marks.append((time.monotonic(), mark))
        if kept:
            self._finished.append(self._file(name))
        else:
            self._listed.pop(self._file(name), None)
        while len(self._finished) > _LISTED_FILES:
            self._listed.pop(self._finished.popleft(), None)
        self._changed = True

    def settle(self, unsynced_seconds: float) -> None:
        """Bring the ledger up to date. A finished pair keeps its mark while a power cut could still shorten it."""
        if self._changed:
            self.ledger.files, self._changed = sorted(self._listed, key=self._listed.__getitem__), False
        while self._marks and self._marks[0][0] <= time.monotonic() - unsynced_seconds:
            unfinished.unmark(self._marks.popleft()[1])

    def _file(self, name: str) -> str:
        return f"{self.shelf.name}/{name}{META_SUFFIX}"


class Series:
    """One channel's pairs. Nothing touches the disk before `write`."""

    def __init__(
        self, rack: Rack, channel: str, notice: Callable[[str], None], lose: Callable[[int, Fraction], None]
    ) -> None:
        self._rack, self._channel, self._rank = rack, channel, next(rack.serials)
        self._notice, self._lose = notice, lose
        self.label: str | None = None
        self.pieces: deque[Piece] = deque()
        self.passed = 0
        """No sample before this index will follow the `pieces`."""
        self._reel: GrowingPair | None = None
        self._name = self._mark = ""
        self._partial = False

    def write(self) -> None:
        tries = 0
        while self.pieces or (self._reel and (self._reel.full or self._reel.limit <= self.passed)):
            try:
                self._step()
            except FileNotFoundError:
                # Something was moved after it had been looked for.
                if (tries := tries + 1) > _MOST_TRIES:
                    raise
                self._leave()

    def give_up(self) -> None:
        """After a failure, what has not been written is lost. A pair that cannot be told so is left to recovery."""
        losses: list[Piece] = []
        for piece in self.pieces:
            count = len(piece.samples)
            self._lose(count, piece.rate)
            lost = piece.lost + count
            if losses and (losses[-1].ring, losses[-1].rate) == (piece.ring, piece.rate):
                lost += losses.pop().lost
            losses.append(Piece(piece.ring, piece.rate, piece.center, piece.index + count, piece.samples[:0], lost))
        self.pieces, self._partial = deque(losses), True
        if self._reel:
            self._reel.limit = NEVER
        with contextlib.suppress(OSError, ChanbankError):
            self.write()
        if self._reel and not self._reel.readable:
            with contextlib.suppress(OSError):
                os.unlink(self._reel.data_path)
                unfinished.unmark(self._mark)
        self.pieces.clear()
        self._reel = None

    def _step(self) -> None:
        reel, piece = self._reel, self.pieces[0] if self.pieces else None
        if reel and not reel.in_place():
            self._leave()
        elif reel and piece and len(piece.samples) and piece.index < reel.limit and not reel.full:
            self._pour(reel)
        elif reel:
            if piece:
                within = min(piece.lost, max(0, reel.limit - (piece.index - piece.lost)))
                reel.description.lost_after, piece.lost = reel.description.lost_after + within, piece.lost - within
            self._finish(reel, self._partial)
        elif piece and (len(piece.samples) or piece.lost):
            self._begin(piece)
        elif piece:
            self.pieces.popleft()

    def _pour(self, reel: GrowingPair) -> None:
        before = reel.count
        try:
            reel.write(self.pieces)
        finally:
            self._rack.ledger.bytes += (reel.count - before) * STORED.itemsize
            if reel.count and not before:
                self._rack.enlist(self._name, self._rank)

    def _begin(self, piece: Piece) -> None:
        """A pair that holds nothing but a loss begins where that did."""
        rack, index = self._rack, piece.index - (0 if len(piece.samples) else piece.lost)
        time_ns = piece.ring.time_ns(index, piece.rate)
        for name in rack.names(self._channel, time_ns, piece):
            stem = os.path.join(rack.shelf.path, name)
            if not (os.path.lexists(stem + DATA_SUFFIX) or os.path.lexists(stem + META_SUFFIX)):
                break
        self._name, self._mark = name, unfinished.mark(rack.shelf.path, self._channel, name)
        unfinished.make_empty(stem + DATA_SUFFIX, os.O_EXCL)
        description = Description(f"Channel {self._channel}", piece.rate, label=self.label, partial=True)
        first = Capture(0, piece.center, times.plausible(time_ns), index)
        self._reel = GrowingPair(stem, description, first, rack.limit(piece, time_ns), rack.spend)

    def _finish(self, reel: GrowingPair, partial: bool) -> None:
        rack = self._rack
        facts = reel.finish(rack.shelf.name, rack.shelf.key, self._channel, partial)
        self._reel = None
        rack.enlist(self._name, self._rank)
        rack.retire(self._name, self._mark, kept=True)
        rack.archive.add(rack.shelf, Path(reel.meta_path), facts)

    def _leave(self) -> None:
        """Someone has moved, deleted or cut the files. Make what is left valid, and go on in a new pair."""
        if not (reel := self._reel):
            return
        self._notice(f"{self._name} was moved, deleted or changed while it was being written")
        size = reel.data_bytes()
        # A move cannot be told from a deletion. Either way, no file of the recording holds those samples.
        gone = max(0, reel.count - (size or 0) // STORED.itemsize)
        self._lose(gone, reel.description.rate)
        self._rack.ledger.bytes -= gone * STORED.itemsize
        with contextlib.suppress(FileNotFoundError):
            if size is None:
                if self.pieces:
                    self.pieces[0].lost += gone
                reel.count = 0
                reel.orphan()
            else:
                partial = self._partial or size != reel.count * STORED.itemsize
                reel.trim(size // STORED.itemsize)
                reel.description.lost_after += gone
                self._finish(reel, partial)
        if self._reel:
            self._reel = None
            self._rack.retire(self._name, self._mark, kept=False)
