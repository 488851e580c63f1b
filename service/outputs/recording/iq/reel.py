"""One SigMF pair while it is being recorded. No file stays open."""

import contextlib
import errno
import math
import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from chanbank.config.errors import ChanbankError
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Capture, Description
from chanbank.drivers.files.pair import STORED, overwrite_metadata, write_metadata
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.streaming.ring import Ring

# The metadata is rewritten whole, so its size must stay bounded, and readings of the clock alone are seldom worth it.
MOST_CAPTURES = 4096
_CLOCK_SECONDS = 60
_CLOSING_BYTES = 1024
"""Spaces that end unfinished metadata, so that it can be finished when the disk or the quota has run out."""
_FEWEST_BYTES = 4096


@dataclass(slots=True)
class Piece:
    """Consecutive samples of one channel. With none, it ends the pair."""

    ring: Ring
    rate: Fraction
    center: Fraction
    index: int
    samples: Samples
    lost: int = 0
    paused: int = 0
    """Like `lost`, the samples just before `index`."""
    apart: bool = False
    """It begins a capture even if it follows on."""


class GrowingPair:
    """It says that it is partial until it is finished.

    Metadata goes first: a capture with no samples does no harm, and samples under a wrong label would.
    """

    def __init__(
        self, stem: str, description: Description, first: Capture, limit: int, spend: Callable[[int], None]
    ) -> None:
        """The data file exists, and is empty. It takes the stream's samples before the index `limit`."""
        self.data_path, self.meta_path = stem + DATA_SUFFIX, stem + META_SUFFIX
        self.description, self.first, self.limit, self._spend = description, first, limit, spend
        self.count = self.reached = 0
        """The samples on disk, and the stream's index after the last of them."""
        self._inode = os.lstat(self.data_path).st_ino
        self._energy = 0.0
        self._described: tuple[int, int] | None = None
        self._meta_bytes = 0
        self._clock_samples = math.ceil(_CLOCK_SECONDS * description.rate)

    @property
    def full(self) -> bool:
        return self.reached >= self.limit or len(self.description.captures) >= MOST_CAPTURES

    @property
    def readable(self) -> bool:
        return self._described is not None

    def data_bytes(self) -> int | None:
        """None if the data file has been moved, deleted or replaced."""
        try:
            status = os.lstat(self.data_path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return status.st_size if status.st_ino == self._inode else None

    def in_place(self) -> bool:
        return self.data_bytes() == self.count * STORED.itemsize and (
            self._described is None or os.access(self.meta_path, os.F_OK)
        )

    def write(self, pieces: deque[Piece]) -> None:
        """Write those that belong here. Even after a failure, what has left `pieces` is just what is on disk."""
        description, parts = self.description, list[Samples]()
        for piece in pieces:
            if piece.index >= self.limit or not len(piece.samples) or len(description.captures) >= MOST_CAPTURES:
                break
            paused = piece.paused if description.captures else 0
            parts.append(part := piece.samples[: self.limit - piece.index])
            description.add(len(part), piece.index, piece.center, piece.ring.time_ns, piece.apart, piece.lost, paused)
            if piece.ring.clock_offset is not None:
                # The reading is of the source's newest sample, however long this piece has waited.
                newest = piece.ring.contents.head * piece.rate // piece.ring.span.rate
                description.add_clock(newest, piece.ring.clock_offset)
        samples = np.ascontiguousarray(parts[0] if len(parts) == 1 else np.concatenate(parts), STORED)
        before = self.count
        try:
            self._pour(samples)
        except BaseException:
            self.trim(self.count)
            raise
        finally:
            written = samples[: self.count - before]
            self._energy += float(np.vdot(written, written).real)
            self._consume(pieces, len(written))

    def trim(self, count: int) -> None:
        """Only so many samples are there."""
        if count < self.count:
            self._energy *= count / self.count
        self.count = min(count, self.count)
        self.description.captures = [each for each in self.description.captures if each.sample_start < self.count]

    def finish(self, recording: str, key: str, channel: str, partial: bool) -> Facts:
        description = self.description
        description.captures = description.captures or [self.first]
        # The reference library cannot open an empty data file.
        description.partial, description.metadata_only = partial, not self.count
        description.facts = Facts(
            recording,
            key,
            channel,
            description.captures[0].time_ns or 0,
            float(self.count / description.rate),
            float(description.captures[0].center),
            description.label,
            level_db(self._energy, self.count),
            lost_samples=description.lost_after + sum(capture.lost for capture in description.captures),
            partial=partial,
        )
        try:
            self._describe(0)
        except BaseException:
            description.partial, description.facts = True, None
            raise
        if not self.count:
            os.unlink(self.data_path)
        return description.facts

    def orphan(self) -> None:
        """The data has gone. Metadata that is left stays, since it is the only account of data that was moved."""
        if self.readable and os.path.exists(self.meta_path) and not os.path.lexists(self.data_path):
            self.description.metadata_only = True
            self._describe(0)

    def _pour(self, samples: Samples) -> None:
        descriptor = os.open(self.data_path, os.O_WRONLY | os.O_APPEND | os.O_NOFOLLOW)
        paid = done = 0
        try:
            clock = self.description.clock
            state = len(self.description.captures), (clock[-1][0] - clock[0][0]) // self._clock_samples if clock else 0
            if state != self._described:
                self._describe(_CLOSING_BYTES)
                self._described = state
            data = samples.view(np.uint8).data
            while done < len(data):
                paid += self._afford(len(data) - paid) if paid == done else 0
                done += os.write(descriptor, data[done:paid])
        finally:
            self.count += done // STORED.itemsize
            with contextlib.suppress(OSError):
                if done % STORED.itemsize:
                    os.ftruncate(descriptor, self.count * STORED.itemsize)
            os.close(descriptor)
            if unused := paid - done + done % STORED.itemsize:
                self._spend(-unused)

    def _afford(self, size: int) -> int:
        """As many of so many bytes as the quota allows, or a good part of them."""
        while True:
            try:
                self._spend(size)
            except ChanbankError:
                if size <= _FEWEST_BYTES:
                    raise
                size = size // (2 * STORED.itemsize) * STORED.itemsize
            else:
                return size

    def _describe(self, reserve: int) -> None:
        text = self.description.encode() + b" " * reserve
        growth = len(text) - self._meta_bytes
        if growth > 0:
            self._spend(growth)
            self._meta_bytes += growth
        try:
            write_metadata(self.meta_path, text)
        except OSError as error:
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            if reserve or not (is_full and self.readable and overwrite_metadata(self.meta_path, text)):
                raise
            return
        if growth < 0:
            self._spend(growth)
            self._meta_bytes += growth

    def _consume(self, pieces: deque[Piece], count: int) -> None:
        while count:
            piece = pieces[0]
            taken = min(count, len(piece.samples))
            count, self.reached = count - taken, piece.index + taken
            if taken == len(piece.samples):
                pieces.popleft()
            else:
                pieces[0] = Piece(piece.ring, piece.rate, piece.center, self.reached, piece.samples[taken:])


def level_db(energy: float, count: int) -> float | None:
    """The mean power, relative to full scale."""
    return round(10 * math.log10(energy / count), 1) if count and 0 < energy < math.inf else None
