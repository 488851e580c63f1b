"""The SigMF writer: a folder of pairs, and an archive."""

import contextlib
import math
import os
import tarfile
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError
from chanbank.config.text import printable
from chanbank.drivers.files import times
from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX, Description
from chanbank.drivers.files.recording import StoredRecording
from chanbank.drivers.files.split_pair import SplitPair
from chanbank.drivers.files.syncing import sync_filesystem

BUFFER_BYTES = 64 * 2**20
"""For all channels together."""
_LARGEST_SHARE = 2**15
_CHUNK_BYTES = 2**18
Members = Mapping[str, tuple[int, Iterable[bytes]]]
"""The size and the contents of each file of an archive, by its suffix."""


class ChannelFiles(contextlib.AbstractContextManager["ChannelFiles"]):
    """A pair at `folder/<id>` for each id, rate and centre. Wherever it stops, each is true and says it is partial."""

    def __init__(
        self,
        folder: Path,
        channels: Mapping[str, tuple[Fraction, Fraction]],
        start_ns: int | None,
        label_of: Callable[[str], str | None] = lambda _: None,
        lost_outside: Sequence[Fraction] = (Fraction(0), Fraction(0)),
        start: Fraction = Fraction(0),
    ) -> None:
        """`lost_outside` is the seconds that the input lost before its first sample, and after its last.

        `start_ns` is the time of index 0, and the first sample that is due lies `start` seconds after that.
        """
        self._start_ns, self._gaps = start_ns, NO_GAP
        self._pairs = {
            id: SplitPair(os.path.join(folder, id), id, rate, center, label_of(id))
            for id, (rate, center) in channels.items()
        }
        self._most = BUFFER_BYTES // max(1, len(channels))
        self._share = min(_LARGEST_SHARE, self._most)
        self._folders = sorted({str(folder), *(os.path.dirname(pair.data_path) for pair in self._pairs.values())})
        for parent in self._folders:
            with writing(parent):
                os.makedirs(parent, exist_ok=True)
        for pair in self._pairs.values():
            rate = pair.description.rate
            first, *lost = (math.ceil(seconds * rate) if seconds else 0 for seconds in (start, *lost_outside))
            with writing(pair.data_path):
                pair.begin(first, self._time_ns(first, rate), *lost)

    def skip(self, gap: Gap) -> None:
        """The input has this gap, which is the cause of each channel's next."""
        self._gaps += gap

    def append(self, id: str, samples: NDArray[Any], index: int) -> None:
        pair = self._pairs[id]
        pair.append(samples, index, self._gaps, self._time_ns)
        # Metadata is rewritten whole, so the longer it grows, the more samples wait for each new version.
        if len(pair.pending) >= self._share and len(pair.pending) >= min(self._most, pair.rewrite_cost):
            with writing(pair.data_path):
                pair.write()

    def close(self, finished: bool = True) -> None:
        """Write what is buffered. A channel that fails does not keep the others from that, but all stay partial."""
        pairs, self._pairs, failure = self._pairs.values(), {}, None
        for pair in pairs:
            try:
                with writing(pair.data_path):
                    pair.write()
            except ChanbankError as error:
                failure = failure or error
        for pair in pairs if failure or not finished else ():
            pair.drop_if_empty()
        if failure:
            raise failure
        if finished and pairs:
            # A pair must not call itself whole on the disk before its samples are there.
            self._sync()
            for pair in pairs:
                with writing(pair.meta_path):
                    pair.finish()
            self._sync()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with contextlib.suppress(ChanbankError) if kind else contextlib.nullcontext():
            self.close(finished=kind is None)

    def _sync(self) -> None:
        with writing(self._folders[0]):
            for folder in {os.stat(folder).st_dev: folder for folder in self._folders}.values():
                sync_filesystem(folder)

    def _time_ns(self, index: int, rate: Fraction) -> int | None:
        start = self._start_ns
        return start + round(index * times.SECOND / rate) if start is not None and index else start


def archive(name: str, description: Description, pieces: Sequence[NDArray[Any]]) -> Generator[bytes, None, None]:
    """A SigMF archive, a piece at a time, so that the samples are never held twice."""
    text, parts = description.encode(), [piece.view("u1").data for piece in pieces]
    chunks = (bytes(part[at : at + _CHUNK_BYTES]) for part in parts for at in range(0, len(part), _CHUNK_BYTES))
    yield from tar(name, {META_SUFFIX: (len(text), [text]), DATA_SUFFIX: (sum(map(len, parts)), chunks)})


def tar(name: str, members: Members) -> Iterator[bytes]:
    for suffix, (size, chunks) in members.items():
        entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
        entry.size = size
        yield entry.tobuf(tarfile.PAX_FORMAT)
        yield from chunks
        yield bytes(-size % tarfile.BLOCKSIZE)
    yield bytes(2 * tarfile.BLOCKSIZE)


def tar_size(name: str, members: Members) -> int:
    framing = tar(name, {suffix: (size, ()) for suffix, (size, _) in members.items()})
    return sum(map(len, framing)) + sum(size for size, _ in members.values())


def refuse_overwriting(recording: StoredRecording, folder: Path, ids: Iterable[str], *suffixes: str) -> None:
    """Raise if writing these channels to `folder` would replace a file of `recording`."""
    own = {identity: file for file in recording.files if (identity := _identity(file))}
    if not own or not os.path.isdir(folder):
        return
    for identity in (_identity(os.path.join(folder, id + suffix)) for id in ids for suffix in suffixes):
        if identity in own:
            raise ChanbankError(f"the output would replace the input {own[identity]}; choose another --out")


def _identity(path: Path | str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    """Turn a failure of the disk into a message that names `path`."""
    try:
        yield
    except OSError as error:
        reason = "a file of that name is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise ChanbankError(f"cannot write {printable(path)}: {reason}") from None
