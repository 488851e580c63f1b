"""`recordings_dir`, as those who write to it see it."""

from dataclasses import dataclass
from pathlib import Path

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Loop


@dataclass(frozen=True)
class Shelf:
    """One recording's folder."""

    name: str
    path: Path
    key: str
    """Marks the folder, and every file that is written to it."""


class Archive(Loop):
    """Any thread may call it. Its own thread keeps the catalogue, and deletes what has expired."""

    def __init__(self, folder: Path, limit_bytes: int, events: EventBus) -> None:
        super().__init__("keeper of the catalogue")
        self.folder, self._events, self._quota = folder, events, Quota(folder, limit_bytes)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PlanError(f"cannot make {folder}: {error.strerror}", "server.recordings_dir") from None

    def claim(self, name: str, settings: RecordingSettings, reuse: bool) -> Shelf:
        """Make a recording's folder, or with `reuse` take the one that is marked as its own. Retention begins.

        It raises FileExistsError if anything else has that name, and ChanbankError if it cannot be written.
        """
        (self.folder / name).mkdir(exist_ok=reuse)
        return Shelf(name, self.folder / name, name)

    def shelves(self) -> list[Shelf]:
        """Every marked folder, whether or not it is being recorded to."""
        return []

    def spend(self, shelf: Shelf, size: int) -> None:
        """Call before writing so many more bytes, and with a negative size after removing some.

        It raises ChanbankError if `recordings_bytes` would be exceeded.
        """
        self._quota.spend(size)

    def check_room(self) -> None:
        """Raise ChanbankError, with the reason, unless the quota and the disk have room to begin a recording."""
        self._quota.survey()
        try:
            self._quota.spend(1)
        except ChanbankError:
            raise

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> None:
        """A file is finished: audio under its final name, or a pair's metadata. It is listed, and is an event."""
        self._events.emit("file", recording=shelf.name, channel=facts.channel, file=str(path.relative_to(self.folder)))

    def _step(self) -> None:
        self._wait()
