"""The files of a recording. Whenever the program stops, they are valid and every sample in them is labelled."""

import contextlib
import os
import stat
from fractions import Fraction
from pathlib import Path

from chanbank.config.errors import ChanbankError
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Capture, metadata_text
from chanbank.drivers.files.times import plausible
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.streaming.ring import Ring

# The metadata is rewritten whole, so its size must stay bounded.
_MOST_CAPTURES = 4096
_CLOCK_SECONDS, _MOST_CLOCK_READINGS = 10, 512


class Quota:
    def __init__(self, folder: Path, limit: int) -> None:
        self._folder, self._limit, self._used = folder, limit, 0

    def survey(self) -> None:
        self._used = 0
        for parent, _, names in os.walk(self._folder):
            for name in names:
                with contextlib.suppress(OSError):
                    status = os.lstat(os.path.join(parent, name))
                    self._used += status.st_size * stat.S_ISREG(status.st_mode)

    def spend(self, size: int) -> None:
        if self._used + size > self._limit:
            # Someone may have made room.
            self.survey()
        if self._used + size > self._limit:
            raise ChanbankError(f"the quota of {self._limit:,} bytes (recordings_bytes) is used up")
        self._used += size


class Pair:
    """One channel at one rate in one run. A capture begins at each gap and each new centre."""

    def __init__(self, stem: Path, channel: str, rate: Fraction, ring: Ring) -> None:
        self.stem, self._channel, self._rate = stem, channel, rate
        self._run = ring.run
        self._captures: list[Capture] = []
        self._clock: list[tuple[int, float]] = []
        self._clock_step = _CLOCK_SECONDS * float(rate)
        self._count = self._next = self._meta_bytes = 0
        self._described = (0, 0)
        self.pending = bytearray()
        self.written = 0

    def takes(self, rate: Fraction, ring: Ring) -> bool:
        return (rate, ring.run) == (self._rate, self._run) and len(self._captures) < _MOST_CAPTURES

    def append(self, samples: Samples, index: int, center: Fraction, ring: Ring, apart: bool) -> None:
        if apart or not self._captures or (index, center) != (self._next, self._captures[-1].center):
            self._captures.append(Capture(self._count, center, plausible(ring.time_ns(index, self._rate)), index))
        self._count, self._next = self._count + len(samples), index + len(samples)
        self.pending += samples.astype("<c8").data
        if ring.clock_offset is not None and (not self._clock or index >= self._clock[-1][0] + self._clock_step):
            if len(self._clock) >= _MOST_CLOCK_READINGS:
                self._clock, self._clock_step = self._clock[::2], 2 * self._clock_step
            self._clock.append((index, round(ring.clock_offset, 6)))

    def flush(self, quota: Quota) -> None:
        """Metadata goes first: a capture with no samples does no harm, and samples under a wrong label would."""
        if not self.pending:
            return
        data, self.pending = memoryview(self.pending), bytearray()
        described = len(self._captures), self._clock[-1][0] if self._clock else 0
        text = b"" if described == self._described else self._metadata()
        quota.spend(len(data) + max(0, len(text) - self._meta_bytes))
        self.stem.parent.mkdir(exist_ok=True)
        path = f"{self.stem}{DATA_SUFFIX}"
        with open(path, "ab", buffering=0) as file:
            try:
                if text:
                    self._describe(text)
                    self._described, self._meta_bytes = described, len(text)
                while data:
                    data = data[file.write(data) :]
                self.written = file.tell()
            except OSError:
                self._undo(file.fileno(), path)
                raise

    def _metadata(self) -> bytes:
        return metadata_text(self._rate, self._captures, f"Channel {self._channel}", self._clock).encode()

    def _describe(self, text: bytes) -> None:
        path = Path(f"{self.stem}{META_SUFFIX}")
        temporary = path.with_name(f".{path.name}.new")
        try:
            with temporary.open("wb") as file:
                file.write(text)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _undo(self, descriptor: int, path: str) -> None:
        """Go back to the last whole flush."""
        os.ftruncate(descriptor, self.written)
        self._captures = [capture for capture in self._captures if 8 * capture.sample_start < self.written]
        with contextlib.suppress(OSError):
            if self.written:
                self._describe(self._metadata())
            else:
                os.unlink(path)
                os.unlink(f"{self.stem}{META_SUFFIX}")
