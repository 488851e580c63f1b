"""The folder that `--out` names."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from chanbank.config.errors import ChanbankError
from chanbank.config.survey import SURVEY_SHELF, SurveySettings
from chanbank.config.text import printable
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.syncing import sync_filesystem
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.archive.archive import Shelf
from chanbank.service.outputs.recording.iq import unfinished
from chanbank.service.outputs.recording.iq.reel import Piece
from chanbank.service.outputs.survey.clipper import Clipper
from chanbank.service.outputs.survey.filing import BurstRack
from chanbank.service.streaming.ring import Ring


class _FolderRack(BurstRack):
    def names(self, channel: str, time_ns: int, piece: Piece) -> Iterator[str]:
        """The time, the centre and the rate. rtl_433 reads the last two from there."""
        start = f"{float(piece.index / piece.rate):09.3f}s"
        tuning = f"{float(piece.center / 10**6):.6f}M_{float(piece.rate / 1000):.10g}k"
        yield f"{start}_{tuning}"
        yield from (f"{start}~{number}_{tuning}" for number in itertools.count(2))


class CaptureFolder:
    """Nothing in it is replaced."""

    def __init__(self, path: Path, settings: SurveySettings) -> None:
        self._path = path
        self._first_files: dict[str | None, Path] = {}
        self._rack = _FolderRack(settings, self, Shelf(SURVEY_SHELF, path, ""))
        self.clipper = Clipper(self._rack, settings, self._fail)
        with self._writing():
            path.mkdir(parents=True, exist_ok=True)

    def spend(self, shelf: Shelf, size: int) -> None:
        """There is no quota."""

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> None:
        self._first_files.setdefault(facts.label, path)

    def offer(self, ring: Ring, burst: Burst) -> None:
        self.clipper.offer(ring, burst, str(burst.number))

    def file_of(self, burst: Burst) -> Path | None:
        return self._first_files.get(str(burst.number))

    def write(self) -> None:
        while self.clipper.advance():
            self._rack.settle(0)

    def close(self) -> None:
        """Finish the files of bursts that are still open."""
        try:
            self.clipper.end_run()
            self.write()
        finally:
            self._rack.settle(0)
            unfinished.tidy(self._path)
        with self._writing():
            sync_filesystem(self._path)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        reason = "a file of that name is in the way" if isinstance(error, FileExistsError) else None
        raise ChanbankError(
            f"cannot write to {printable(self._path)}: {reason or getattr(error, 'strerror', None) or error}"
        ) from None
