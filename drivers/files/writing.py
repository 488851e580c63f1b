"""One SigMF pair for each of any number of channels."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError
from chanbank.config.text import printable
from chanbank.drivers.files import times
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Capture, metadata_text
from chanbank.drivers.files.recording import StoredRecording

BUFFER_BYTES = 64 * 2**20
"""For all channels together."""
_LARGEST_SHARE = 2**15
_STORED = np.dtype("<c8")


@dataclass(frozen=True)
class ChannelInfo:
    id: str
    rate: Fraction
    center: Fraction


@dataclass(slots=True)
class _Channel:
    info: ChannelInfo
    stem: str
    pending: bytearray = field(default_factory=bytearray)
    count: int = 0
    resumptions: tuple[tuple[int, int], ...] = ()
    """After each gap: the sample of the file, and its index in the stream."""
    skipped: int = 0


class ChannelFiles:
    """Writes `folder/<id>.sigmf-data` and `.sigmf-meta`, with one file open at a time.

    Every pair is made at once and grows by whole samples, so it is valid wherever the program stops.
    """

    def __init__(self, folder: Path, channels: Sequence[ChannelInfo], start_time_ns: int | None) -> None:
        self._start_time_ns = start_time_ns
        self._channels = {info.id: _Channel(info, os.path.join(folder, info.id)) for info in channels}
        self._share = min(_LARGEST_SHARE, BUFFER_BYTES // max(1, len(channels)))
        for parent in sorted({str(folder), *(os.path.dirname(channel.stem) for channel in self._channels.values())}):
            with _writing(parent):
                os.makedirs(parent, exist_ok=True)
        for channel in self._channels.values():
            _create(channel.stem + DATA_SUFFIX, b"")
            _create(channel.stem + META_SUFFIX, self._metadata(channel))

    def append(self, id: str, samples: NDArray[Any], index: int | None = None) -> None:
        """Add a channel's next samples. An `index` beyond the next one marks a gap, which starts a new capture."""
        channel = self._channels[id]
        if index is not None and index > channel.count + channel.skipped and len(samples):
            channel.skipped = index - channel.count
            channel.resumptions += ((channel.count, index),)
        channel.count += len(samples)
        channel.pending += np.ascontiguousarray(samples, _STORED).data
        if len(channel.pending) >= self._share:
            _flush(channel)

    def close(self) -> None:
        """Write what is buffered. A channel that fails does not keep the others from finishing."""
        failure = None
        for channel in self._channels.values():
            try:
                _flush(channel)
                if channel.resumptions:
                    self._replace_metadata(channel)
            except ChanbankError as error:
                failure = failure or error
        self._channels = {}
        if failure:
            raise failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.suppress(ChanbankError) if kind else contextlib.nullcontext():
            self.close()

    def _metadata(self, channel: _Channel) -> bytes:
        info, captures = channel.info, []
        for sample, index in ({0: 0} | dict(channel.resumptions)).items():
            time_ns = self._start_time_ns
            if time_ns is not None and index:
                time_ns = times.plausible(time_ns + round(index * times.SECOND / info.rate))
            captures.append(Capture(sample, info.center, time_ns, index if channel.resumptions else None))
        return metadata_text(info.rate, captures, f"Channel {info.id}").encode()

    def _replace_metadata(self, channel: _Channel) -> None:
        path = channel.stem + META_SUFFIX
        _create(f"{path}.new", self._metadata(channel))
        with _writing(path):
            os.replace(f"{path}.new", path)


def overwritten_input(recording: StoredRecording, folder: Path, ids: Iterable[str]) -> Path | None:
    """A file of `recording` that writing these channels to `folder` would replace, if there is one."""
    own = {identity: file for file in recording.files if (identity := _identity(file))}
    if not own or not os.path.isdir(folder):
        return None
    outputs = (os.path.join(folder, id + suffix) for id in ids for suffix in (DATA_SUFFIX, META_SUFFIX))
    return next((own[identity] for identity in map(_identity, outputs) if identity in own), None)


def _identity(path: Path | str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


@contextlib.contextmanager
def _writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "a file of that name is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise ChanbankError(f"cannot write {printable(path)}: {reason}") from None


def _create(path: str, data: bytes) -> None:
    """Make a whole new file or none. An old one is unlinked, which spares whatever else links to it."""
    with _writing(path):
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


def _flush(channel: _Channel) -> None:
    if not channel.pending:
        return
    # Taken before the write, so that closing after an interrupt cannot write it twice.
    data, channel.pending = memoryview(channel.pending), bytearray()
    path = channel.stem + DATA_SUFFIX
    with _writing(path):
        descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        try:
            while data:
                data = data[os.write(descriptor, data) :]
        except BaseException:
            size = os.fstat(descriptor).st_size
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, size - size % _STORED.itemsize)
            raise
        finally:
            os.close(descriptor)
