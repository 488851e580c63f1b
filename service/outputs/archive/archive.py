"""`recordings_dir`, as those who write to it see it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.service.outputs.archive import shelves
from chanbank.service.outputs.archive.claims import Claim
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.outputs.archive.rows import file_id
from chanbank.service.outputs.archive.shelves import Shelf
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Loop

__all__ = ["Archive", "Shelf"]


class Archive(Loop):
    """Any thread may call it. Its own thread keeps the catalogue, and deletes what has expired."""

    def __init__(self, folder: Path, limit_bytes: int, events: EventBus) -> None:
        super().__init__("keeper of the catalogue")
        self.folder, self._events, self._quota = folder, events, Quota(folder, limit_bytes)
        self._claims: dict[str, Claim] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PlanError(f"cannot make {folder}: {error.strerror}", "server.recordings_dir") from None

    def claim(self, name: str, settings: RecordingSettings, reuse: bool) -> Shelf:
        """Make a recording's folder, or with `reuse` take the one that is marked as its own. Retention begins.

        It raises FileExistsError if anything else has that name, and ChanbankError if it cannot be written.
        """
        try:
            try:
                shelf = shelves.make(self.folder / name)
            except FileExistsError:
                if not (reuse and (found := shelves.marked(self.folder / name)) and found[1] == name):
                    raise
                shelf = found[0]
            old, self._claims[name] = self._claims.get(name), Claim(shelf, settings)
        except FileExistsError:
            raise
        except OSError as error:
            raise ChanbankError(f"cannot make the folder {name} in recordings_dir: {error.strerror}") from None
        if old:
            old.release()
        return shelf

    def release(self, shelf: Shelf) -> None:
        """Its recording is over. Retention goes on."""
        if claim := self._claim_of(shelf):
            claim.release()

    def shelves(self) -> list[Shelf]:
        """Every marked folder, whether or not it is being recorded to."""
        return shelves.all_in(self.folder)

    def unattended(self) -> Iterator[Shelf]:
        """Those that no running service records to. Each stays so until the next is asked for."""
        return shelves.unattended(self.folder)

    def spend(self, shelf: Shelf, size: int) -> None:
        """Call before writing so many more bytes, and with a negative size after removing some.

        It raises ChanbankError if `recordings_bytes` would be exceeded.
        """
        if size > 0 and (claim := self._claim_of(shelf)):
            claim.keep_marked()
        self._quota.spend(size)

    def check_room(self) -> None:
        """Raise ChanbankError, with the reason, unless the quota and the disk have room to begin a recording."""
        self._quota.check_room()

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> str:
        """A file is finished: audio under its final name, or a pair's metadata. It is an event. Returns its id."""
        if claim := self._claim_of(shelf):
            with contextlib.suppress(OSError, ChanbankError):
                claim.keep_marked(at_once=True)
        file = str(path.relative_to(self.folder))
        self._events.emit("file", recording=shelf.name, channel=facts.channel, file=file, file_id=file_id(file, facts))
        return file_id(file, facts)

    def _claim_of(self, shelf: Shelf) -> Claim | None:
        claim = self._claims.get(shelf.name)
        return claim if claim and claim.shelf.key == shelf.key else None

    def _step(self) -> None:
        if not self._quota.tend(0.02):
            self._wait(1)

    def _finish(self) -> None:
        for claim in list(self._claims.values()):
            claim.release()
