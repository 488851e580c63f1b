"""The bytes of a recording's samples, in order and in whole frames."""

import bisect
import contextlib
import logging
import time
from collections.abc import Iterator

from chanbank.config.errors import SourceError
from chanbank.drivers.files.containers import overlooked_header
from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.header import Opener
from chanbank.drivers.files.pipe import Pipe
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.source import READ_TIMEOUT, Read

log = logging.getLogger(__name__)
_LONGEST_TRAILER = 2**20
"""More than this after a piped WAV's samples is not a tag."""
_DROPPED_AT_ONCE = 2**20


class FileReader:
    def __init__(self, recording: StoredRecording, opener: Opener, loop: bool) -> None:
        self._recording, self._loop = recording, loop
        self._resources = contextlib.ExitStack()
        self._stream = self._resources.enter_context(opener())
        self.seek(0)

    def seek(self, index: int) -> None:
        self._stretches = self._each_stretch(index)
        self._left, self._gap = 0, NO_GAP
        self._fruitful = index > 0

    def read(self, out: memoryview) -> Read:
        frame, filled, gap = self._recording.frame_bytes, 0, NO_GAP
        while self._left or self._advance():
            if filled == len(out) or (filled and self._gap):
                return _after(gap, filled // frame, ended=False)
            if self._gap:
                gap, self._gap = gap + self._gap, NO_GAP
            wanted = min(self._left, len(out) - filled)
            count = self._stream.readinto(out[filled : filled + wanted])
            self._left -= count
            filled += count - count % frame
            self._fruitful |= count >= frame
            if count < wanted:
                log.warning("%s: the file has shrunk since it was opened", self._recording.name)
                self._left, self._loop, self._stretches = 0, False, iter(())
        return _after(gap, filled // frame, ended=True)

    def close(self) -> None:
        self._resources.close()

    def _advance(self) -> bool:
        stretch = next(self._stretches, None)
        if stretch is None and self._loop and self._fruitful:
            self._stretches, self._fruitful = self._each_stretch(0), False
            stretch = next(self._stretches, None)
        if stretch is None:
            return False
        offset, self._left, self._gap = stretch
        self._stream.seek(offset)
        return True

    def _each_stretch(self, index: int) -> Iterator[tuple[int, int, Gap]]:
        """Offset, size and the gap before it, from `index` on."""
        extents, ends, frame = self._recording.extents, self._recording.ends, self._recording.frame_bytes
        gap = NO_GAP
        for place in range(bisect.bisect_right(ends, index), len(extents)):
            extent = extents[place]
            each = extent.size // frame
            first = ends[place] - each * extent.count
            if index < first:
                gap += extent.gap.scaled_to(min(first - index, extent.gap.samples))
            if each:
                passed, into = divmod(max(0, index - first), each)
                for number in range(passed, extent.count):
                    yield extent.offset + number * extent.stride + into * frame, (each - into) * frame, gap
                    into, gap = 0, NO_GAP


def _after(gap: Gap, count: int, ended: bool) -> Read:
    return Read(count, gap.samples, ended=ended, paused=gap.paused, unexplained=gap.unexplained)


class PipeReader:
    def __init__(self, recording: StoredRecording, pipe: Pipe) -> None:
        self._recording, self._pipe = recording, pipe
        self._left = recording.extents[0].size if recording.extents else None
        self._partial = b""
        self._trailer = 0
        self._unchecked = recording.container == "raw"
        self._ended = False
        self._index = 0

    def seek(self, index: int) -> None:
        if index < self._index:
            raise SourceError(f"{self._recording.name} is a pipe, which cannot go back to sample {index:,}")
        frame = self._recording.frame_bytes
        scratch = memoryview(bytearray(min(index - self._index, -(-_DROPPED_AT_ONCE // frame)) * frame))
        while self._index < index and not self._ended:
            self.read(scratch[: (index - self._index) * frame])

    def read(self, out: memoryview) -> Read:
        """Wait up to READ_TIMEOUT for the first sample, then take only what has already come."""
        if self._ended or not out:
            return Read(ended=self._ended)
        if self._left == 0:
            return self._drain(out)
        frame, filled = self._recording.frame_bytes, len(self._partial)
        out[:filled] = self._partial
        deadline = time.monotonic() + READ_TIMEOUT
        while filled < len(out) and self._left != 0:
            wait = max(0.0, deadline - time.monotonic()) if filled < frame else 0.0
            count = self._pipe.read_into(out[filled:][: self._left], wait)
            if not count:
                self._ended = count == 0
                break
            filled += count
            if self._left is not None:
                self._left -= count
        self._partial = bytes(out[filled - filled % frame : filled])
        if self._unchecked and filled:
            self._unchecked = False
            if warning := overlooked_header(bytes(out[: min(filled, 16)])):
                self._warn(warning)
        if self._ended and (self._partial or self._left):
            self._warn(f"the stream is cut off, {self._left or frame - len(self._partial):,} byte(s) short")
        self._index += filled // frame
        return Read(filled // frame, ended=self._ended)

    def close(self) -> None:
        self._pipe.close()

    def _drain(self, scratch: memoryview) -> Read:
        """Look past the length in the header, which wraps at 4 GiB."""
        count = self._pipe.read_into(scratch, READ_TIMEOUT)
        self._trailer += count or 0
        if self._trailer > _LONGEST_TRAILER:
            self._warn("much more follows the length in the header, and is not read; name the file instead")
        self._ended = not count or self._trailer > _LONGEST_TRAILER
        return Read(ended=self._ended)

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._recording.name, text)
