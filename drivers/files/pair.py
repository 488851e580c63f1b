"""A SigMF pair of files that grows."""

import contextlib
import os
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Description, Timing

STORED = np.dtype("<c8")


class Pair:
    """The two files of one channel at one rate. No file stays open, and the data grows by whole samples."""

    __slots__ = ("_described", "_meta_bytes", "data_path", "description", "pending", "written")

    def __init__(self, stem: Path | str, channel: str, rate: Fraction, label: str | None = None) -> None:
        # Text, since a Path for each of 65,536 channels takes much memory.
        self.data_path = f"{stem}{DATA_SUFFIX}"
        self.description = Description(f"Channel {channel}", rate, label=label)
        self.pending = bytearray()
        self.written = self._meta_bytes = 0
        self._described = (0, 0)

    @property
    def stem(self) -> Path:
        return Path(self.data_path.removesuffix(DATA_SUFFIX))

    @property
    def meta_path(self) -> str:
        return self.data_path.removesuffix(DATA_SUFFIX) + META_SUFFIX

    def append(
        self, samples: NDArray[Any], index: int, center: Fraction, timing: Timing, apart: bool = False, lost: int = 0
    ) -> None:
        if len(samples):
            self.description.add(len(samples), index, center, timing, apart, lost)
            self.pending += np.ascontiguousarray(samples, STORED).data

    def flush(self, spend: Callable[[int], None]) -> None:
        """Write all that is pending or none of it. `spend` is told the bytes first, and may raise to refuse them.

        Metadata goes first: a capture with no samples does no harm, and samples under a wrong label would.
        """
        if not self.pending:
            return
        clock = self.description.clock
        described = len(self.description.captures), clock[-1][0] if clock else 0
        text = b"" if described == self._described else self.description.encode()
        spend(len(self.pending) + max(0, len(text) - self._meta_bytes))
        self.stem.parent.mkdir(exist_ok=True)
        with open(self.data_path, "ab", buffering=0) as file:
            try:
                if text:
                    self.write_metadata(text)
                    self._described, self._meta_bytes = described, len(text)
                self._pour(file.fileno())
                self.written = file.tell()
            except OSError:
                self._undo(file.fileno())
                raise

    def write_metadata(self, text: bytes) -> None:
        """At any moment the file is the old one or the new one."""
        path = Path(self.meta_path)
        temporary = path.with_name(f".{path.name}.new")
        try:
            create(temporary, text)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def write_samples(self) -> None:
        """Add what is pending to a data file that exists. After a failure, the whole samples that fitted stay."""
        if not self.pending:
            return
        descriptor = os.open(self.data_path, os.O_WRONLY | os.O_APPEND)
        try:
            self._pour(descriptor)
        except BaseException:
            size = os.fstat(descriptor).st_size
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, size - size % STORED.itemsize)
            raise
        finally:
            os.close(descriptor)

    def _pour(self, descriptor: int) -> None:
        # Taken before the write, so that closing after an interrupt cannot write it twice.
        data, self.pending = memoryview(self.pending), bytearray()
        while data:
            data = data[os.write(descriptor, data) :]

    def _undo(self, descriptor: int) -> None:
        """Go back to the last whole flush."""
        os.ftruncate(descriptor, self.written)
        description, count = self.description, self.written // STORED.itemsize
        description.captures = [capture for capture in description.captures if capture.sample_start < count]
        with contextlib.suppress(OSError):
            if count:
                self.write_metadata(description.encode())
            else:
                os.unlink(self.data_path)
                os.unlink(self.meta_path)


def create(path: Path | str, data: bytes) -> None:
    """Make a whole new file or none. An old one is unlinked, which spares whatever else links to it."""
    with contextlib.suppress(FileNotFoundError):
        os.unlink(path)
    try:
        with open(path, "xb", buffering=0) as file:
            while data:
                data = data[file.write(data) :]
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(path)
        raise
