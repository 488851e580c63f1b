"""The SigMF writer: a folder of pairs, and an archive."""

import contextlib
import os
import tarfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError
from chanbank.config.text import printable
from chanbank.drivers.files import times
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Capture, Description
from chanbank.drivers.files.pair import Pair, create
from chanbank.drivers.files.recording import StoredRecording

BUFFER_BYTES = 64 * 2**20
"""For all channels together."""
_LARGEST_SHARE = 2**15
_CHUNK_BYTES = 2**18


class ChannelFiles(contextlib.AbstractContextManager["ChannelFiles"]):
    """A pair at `folder/<id>` for each id, rate and centre. All are made at once, to be valid wherever it stops."""

    def __init__(
        self,
        folder: Path,
        channels: Mapping[str, tuple[Fraction, Fraction]],
        start_ns: int | None,
        label_of: Callable[[str], str | None] = lambda _: None,
    ) -> None:
        self._channels, self._start_ns = channels, start_ns
        self._pairs = {id: Pair(os.path.join(folder, id), id, rate, label_of(id)) for id, (rate, _) in channels.items()}
        self._share = min(_LARGEST_SHARE, BUFFER_BYTES // max(1, len(channels)))
        for parent in sorted({str(folder), *(os.path.dirname(pair.data_path) for pair in self._pairs.values())}):
            with _writing(parent):
                os.makedirs(parent, exist_ok=True)
        for pair, (_, center) in zip(self._pairs.values(), channels.values(), strict=True):
            unbroken = replace(pair.description, captures=[Capture(0, center, start_ns)])
            for path, data in ((pair.data_path, b""), (pair.meta_path, unbroken.encode())):
                with _writing(path):
                    create(path, data)

    def append(self, id: str, samples: NDArray[Any], index: int) -> None:
        pair, (_, center) = self._pairs[id], self._channels[id]
        pair.append(samples, index, center, self._time_ns)
        if len(pair.pending) >= self._share:
            with _writing(pair.data_path):
                pair.write_samples()

    def close(self) -> None:
        """Write what is buffered, and the gaps. A channel that fails does not keep the others from finishing."""
        failure = None
        for pair in self._pairs.values():
            try:
                with _writing(pair.data_path):
                    pair.write_samples()
                if any(capture.index for capture in pair.description.captures):
                    with _writing(pair.meta_path):
                        pair.write_metadata(pair.description.encode())
            except ChanbankError as error:
                failure = failure or error
        self._pairs = {}
        if failure:
            raise failure

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.suppress(ChanbankError) if kind else contextlib.nullcontext():
            self.close()

    def _time_ns(self, index: int, rate: Fraction) -> int | None:
        start = self._start_ns
        return start + round(index * times.SECOND / rate) if start is not None and index else start


def archive(name: str, description: Description, pieces: Sequence[NDArray[Any]]) -> Generator[bytes, None, None]:
    """A tar file, a piece at a time, so that the samples are never held twice."""
    samples = [piece.view("u1").data for piece in pieces]
    for suffix, parts in {META_SUFFIX: [memoryview(description.encode())], DATA_SUFFIX: samples}.items():
        entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
        entry.size = sum(map(len, parts))
        yield entry.tobuf(tarfile.PAX_FORMAT)
        for part in parts:
            yield from (bytes(part[at : at + _CHUNK_BYTES]) for at in range(0, len(part), _CHUNK_BYTES))
        yield bytes(-entry.size % tarfile.BLOCKSIZE)
    yield bytes(2 * tarfile.BLOCKSIZE)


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
