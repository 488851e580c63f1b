"""`recordings_dir`, as those who write to it and read from it see it."""

import collections
import contextlib
import logging
import posixpath
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from chanbank.config.errors import ChanbankError, PlanError, UnavailableError
from chanbank.config.recording import RecordingRequest, RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.service.outputs.archive import disk, lending, shelves
from chanbank.service.outputs.archive.catalogue import Search
from chanbank.service.outputs.archive.claims import Claim
from chanbank.service.outputs.archive.lending import FilePage, Loan
from chanbank.service.outputs.archive.quota import Quota
from chanbank.service.outputs.archive.retention import Retention
from chanbank.service.outputs.archive.rows import FileRow, Spot, file_id
from chanbank.service.outputs.archive.shelves import Shelf
from chanbank.service.outputs.archive.stocktaking import Stocktaking
from chanbank.service.outputs.archive.upkeep import Upkeep
from chanbank.service.runtime.events import EventBus
from chanbank.service.runtime.threads import Loop

__all__ = ["Archive", "Shelf"]
log = logging.getLogger(__name__)
Result = TypeVar("Result")
_TURN_SECONDS, _IDLE_SECONDS, _CLOCK_SECONDS = 0.02, 1, 60
_CATCHING_UP_SECONDS, _PATIENCE_SECONDS = 0.1, 10
_MOST_WAITING = 2**16


class Archive(Loop):
    """Any thread may call it. Its own thread keeps the catalogue, and deletes what has expired."""

    def __init__(self, folder: Path, limit_bytes: int, events: EventBus) -> None:
        super().__init__("keeper of the catalogue")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise PlanError(f"cannot make {folder}: {error.strerror}", "server.recordings_dir") from None
        self.folder, self._events, self.quota = folder, events, Quota(folder, limit_bytes)
        self.retention, self.file_count = Retention(self.quota), 0
        self._claims: dict[str, Claim] = {}
        self._claiming = threading.Lock()
        self._clock_saved_at = self._tended_at = time.monotonic()
        self._upkeep = Upkeep(folder, self._claims, self.quota.disk_has_room)
        # What overflows is found by the next stocktaking.
        self._finished = collections.deque[FileRow](maxlen=_MOST_WAITING)
        self._doubted = collections.deque[Shelf]()

    def claim(self, name: str, settings: RecordingSettings, reuse: bool) -> Shelf:
        """Make a recording's folder, or with `reuse` take the one that is marked as its own. Retention begins.

        It raises FileExistsError if anything else has that name, and ChanbankError if it cannot be written.
        """
        try:
            claim = Claim(shelves.take(self.folder / name, reuse, isinstance(settings, RecordingRequest)), settings)
        except FileExistsError:
            raise
        except OSError as error:
            raise ChanbankError(f"cannot make the folder {name} in recordings_dir: {error.strerror}") from None
        with self._claiming:
            old, self._claims[name] = self._claims.get(name), claim
        if old:
            old.release()
        self._doubt(claim.shelf)
        return claim.shelf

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
        claim = self._claim_of(shelf)
        if claim and size > 0 and claim.keep_marked():
            self._doubt(shelf)
        self.quota.spend(size)
        if claim and claim.spend(size):
            self.wake()

    def bytes_on(self, shelf: Shelf) -> int:
        """About what a claimed shelf holds, with the files that are being written."""
        return claim.finished + claim.writing if (claim := self._claim_of(shelf)) else 0

    def check_room(self) -> None:
        """Raise ChanbankError, with the reason, unless the quota and the disk have room to begin a recording."""
        self.quota.check_room()

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> str:
        """A file is finished: audio under its final name, or a pair's metadata. It is an event. Returns its id."""
        spot, found = Spot(shelf, *posixpath.split(str(path.relative_to(shelf.path)))), disk.Statuses()
        with contextlib.suppress(OSError, ChanbankError):
            found = disk.statuses(spot)
            if (claim := self._claim_of(shelf)) and claim.keep_marked(at_once=True):
                self._doubt(shelf)
        row = FileRow(spot, disk.signature(found), sum(each.st_size for each in found if each), facts, True, True)
        self._finished.append(row)
        self._events.emit("file", facts.time_ns, file_id=row.id, **row.told())
        self.wake()
        return file_id(spot.file, facts)

    def recovered(self) -> list[FileRow]:
        """Before it starts: the files that a crash had left, and that have just been finished."""
        return list(self._finished)

    def find(self, search: Search) -> FilePage:
        return self._ask(lambda stock: lending.page(stock, search), "list the files")

    def lend(self, id: str) -> Loan | None:
        return self._ask(lambda stock: lending.lend(stock, id), "read the file")

    def delete(self, id: str) -> FileRow | None:
        return self._ask(lambda stock: lending.delete(stock, self.retention, id), "delete the file")

    def _claim_of(self, shelf: Shelf) -> Claim | None:
        claim = self._claims.get(shelf.name)
        return claim if claim and claim.shelf.key == shelf.key else None

    def _doubt(self, shelf: Shelf) -> None:
        self._doubted.append(shelf)
        self.wake()

    def _ask(self, work: Callable[[Stocktaking], Result], doing: str) -> Result:
        def answer(stock: Stocktaking) -> Result:
            self._take_news(stock)
            # Requests go before steps, and must not keep retention from its turn.
            if time.monotonic() > self._tended_at + _IDLE_SECONDS:
                self._tend(stock)
            if not stock.complete:
                stock.advance(_CATCHING_UP_SECONDS)
            return work(stock)

        try:
            return self.call(lambda: self._upkeep.run(answer), _PATIENCE_SECONDS)
        except OSError as error:
            raise UnavailableError(f"cannot {doing}: {error.strerror}") from None

    def _take_news(self, stock: Stocktaking) -> None:
        while self._doubted:
            stock.doubt(self._doubted.popleft())
        for _ in range(len(self._finished)):
            row = self._finished.popleft()
            if claim := self._claim_of(row.spot.shelf):
                claim.settle(row.bytes)
            if stock.admits(row.spot.shelf):
                stock.catalogue.put(row, stock.catalogue.clock.now())

    def _step(self) -> None:
        try:
            pause = self._upkeep.run(self._tend)
        except (OSError, UnavailableError) as error:
            log.warning("the catalogue of files is not up to date: %s", getattr(error, "strerror", None) or error)
            pause = _PATIENCE_SECONDS
        if self.quota.tend(_TURN_SECONDS if pause else 0):
            pause = min(pause, _TURN_SECONDS)
        if pause:
            self._wait(pause)

    def _tend(self, stock: Stocktaking) -> float:
        """Returns how long to rest. Only stocktaking can wait, and it leaves half the time to other threads."""
        catalogue, claims, self._tended_at = stock.catalogue, list(self._claims.values()), time.monotonic()
        self._take_news(stock)
        self.file_count, own_bytes = catalogue.totals()
        self.quota.presume(own_bytes)
        stock.advance(_TURN_SECONDS)
        # A file that it has just found still counts as being written too, and others would go in its stead.
        self._take_news(stock)
        behind = [self.retention.enforce(stock, claim, _TURN_SECONDS) for claim in claims if not self._doubted]
        for claim in claims:
            claim.finished = catalogue.own_bytes(claim.shelf)
        if time.monotonic() > self._clock_saved_at + _CLOCK_SECONDS:
            self._clock_saved_at = time.monotonic()
            catalogue.commit(always=any(claim.keep_seconds for claim in claims))
            for claim in claims:
                if not (claim.held or (claim.has_limits and (claim.writing or catalogue.oldest(claim.shelf)))):
                    self._drop(claim)
        return 0 if any(behind) or self._finished else _TURN_SECONDS if stock.chore.busy else _IDLE_SECONDS

    def _drop(self, claim: Claim) -> None:
        with self._claiming:
            if self._claims.get(claim.shelf.name) is claim:
                del self._claims[claim.shelf.name]

    def _finish(self) -> None:
        def save(stock: Stocktaking) -> None:
            self._take_news(stock)
            stock.catalogue.commit(always=True)

        with contextlib.suppress(OSError, UnavailableError):
            self._upkeep.run(save)
        self._upkeep.close()
        for claim in list(self._claims.values()):
            claim.release()
