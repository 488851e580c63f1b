"""One channel's SigMF pair, as `split` writes it."""

import contextlib
import os
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, PARTIAL_KEY, Capture, Description, Timing
from chanbank.drivers.files.pair import STORED, write_metadata

_PARTIAL_MARK = f'\n    "{PARTIAL_KEY}": true,'.encode()
_CAPTURE_COST = 2**14
"""Bytes of samples that take about as long to write as one capture does to encode."""


class SplitPair:
    """No file stays open. The data grows by whole samples, and only once the metadata has every gap before them."""

    __slots__ = (
        *("data_path", "description", "pending"),
        *("_center", "_described", "_gaps", "_lost_before", "_mark_at", "_next"),
    )

    def __init__(self, stem: str, channel: str, rate: Fraction, center: Fraction, label: str | None) -> None:
        # Text, since a Path for each of 65,536 channels takes much memory.
        self.data_path = stem + DATA_SUFFIX
        self.description = Description(f"Channel {channel}", rate, label=label, partial=True)
        self.pending = bytearray()
        self._center, self._gaps = center, NO_GAP
        self._next = self._mark_at = self._lost_before = 0
        self._described = True

    @property
    def meta_path(self) -> str:
        return self.data_path.removesuffix(DATA_SUFFIX) + META_SUFFIX

    @property
    def rewrite_cost(self) -> int:
        """What the next `write` spends on metadata, in bytes of samples."""
        return 0 if self._described else _CAPTURE_COST * len(self.description.captures)

    def begin(self, first: int, time_ns: int | None, lost_before: int, lost_after: int) -> None:
        """Old files are unlinked, which spares whatever else links to them. Their metadata goes first."""
        for path in (self.meta_path, self.data_path):
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
        os.close(os.open(self.data_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
        self._next, self._lost_before, self.description.lost_after = first, lost_before, lost_after
        capture = Capture(0, self._center, time_ns, first or None, lost_before)
        try:
            self._describe(replace(self.description, captures=[capture]))
        except BaseException:
            os.unlink(self.data_path)
            raise

    def append(self, samples: NDArray[Any], index: int, gaps: Gap, timing: Timing) -> None:
        """`gaps` is the sum of the input's so far."""
        if not len(samples):
            return
        gap = NO_GAP
        if index != self._next:
            gap, self._described = (gaps - self._gaps).scaled_to(index - self._next), False
        lost, self._lost_before = gap.lost + self._lost_before, 0
        self.description.add(len(samples), index, self._center, timing, lost=lost, paused=gap.paused)
        self.pending += np.ascontiguousarray(samples, STORED).data
        self._next, self._gaps = index + len(samples), gaps

    def write(self) -> None:
        """After a failure, the whole samples that fitted stay."""
        if not self.pending:
            return
        if not self._described:
            self._describe(self.description)
            self._described = True
        descriptor = os.open(self.data_path, os.O_WRONLY | os.O_APPEND)
        # Taken before the write, so that closing after an interrupt cannot write it twice.
        data, self.pending = memoryview(self.pending), bytearray()
        try:
            while data:
                data = data[os.write(descriptor, data) :]
        except BaseException:
            size = os.fstat(descriptor).st_size
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, size - size % STORED.itemsize)
            raise
        finally:
            os.close(descriptor)

    def finish(self) -> None:
        """The mark is blanked in place, which needs no room and is far quicker than a new file for each channel."""
        descriptor = os.open(self.meta_path, os.O_WRONLY)
        try:
            os.pwrite(descriptor, b" " * len(_PARTIAL_MARK), self._mark_at)
        finally:
            os.close(descriptor)

    def drop_if_empty(self) -> None:
        """Other programs cannot open an empty data file."""
        with contextlib.suppress(OSError):
            if not os.path.getsize(self.data_path):
                os.unlink(self.meta_path)
                os.unlink(self.data_path)

    def _describe(self, description: Description) -> None:
        text = description.encode()
        write_metadata(self.meta_path, text)
        self._mark_at = text.index(_PARTIAL_MARK)
