"""Making the catalogue agree with the files, which are the truth."""

import contextlib
import logging
import os
import posixpath
import time
from collections.abc import Generator, Mapping
from dataclasses import replace
from pathlib import Path

from chanbank.config.text import printable
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX
from chanbank.service.outputs.archive import disk, shelves
from chanbank.service.outputs.archive.catalogue import Catalogue
from chanbank.service.outputs.archive.chores import Chore, Steps
from chanbank.service.outputs.archive.claims import Claim
from chanbank.service.outputs.archive.rows import FileRow, Spot
from chanbank.service.outputs.archive.shelves import Shelf

log = logging.getLogger(__name__)
_REST, _REST_SECONDS = 200, 60
_FUTURE_SECONDS = 60
_RESERVED_BYTES = 1024
"""What a take may have spent on a file beyond its size."""


class Stocktaking:
    """It goes round all shelves at first, and then now and again. Only a file that has changed is read."""

    def __init__(self, catalogue: Catalogue, folder: Path, claims: Mapping[str, Claim]) -> None:
        self.catalogue, self._folder, self._claims = catalogue, folder, claims
        self.chore, self._round_due = Chore(self._steps), True
        self._due: dict[Shelf, None] = {}
        self._in_hand: Shelf | None = None
        self._checked: dict[str, Shelf] = {}
        self._told: dict[str, str] = {}
        self.complete = False
        """The first round has ended."""

    def trusts(self, shelf: Shelf) -> bool:
        """Whether its rows may be used to choose what to delete. If not, that is seen to."""
        if self._checked.get(shelf.name) == shelf and self.catalogue.knows(shelf):
            return True
        if shelf != self._in_hand and shelf not in self._due and shelves.is_at(shelf):
            self.doubt(shelf)
        return False

    def doubt(self, shelf: Shelf) -> None:
        """Nothing of it is to be deleted before it has been checked."""
        self._checked.pop(shelf.name, None)
        self.recheck(shelf)

    def recheck(self, shelf: Shelf) -> None:
        self._due[shelf], self.chore.wanted = None, True

    def advance(self, seconds: float) -> None:
        if not self.chore.busy:
            self.chore.want_if_rested(_REST, _REST_SECONDS)
            self._round_due = self._round_due or self.chore.wanted
        self.chore.advance(seconds)

    def begin_again(self) -> None:
        """Some rows were not saved."""
        self.chore.abandon()
        self._checked, self._in_hand, self._round_due, self.complete = {}, None, True, False

    def admits(self, shelf: Shelf) -> bool:
        """Whether it is in the catalogue, or could be entered."""
        if not self.catalogue.knows(shelf):
            if not shelves.is_at(shelf):
                return False
            self.catalogue.enter(shelf)
        return True

    def refresh(self, spot: Spot, folder: int | None = None) -> FileRow | None:
        """Read a file, and bring its row up to date. It raises OSError if it cannot tell what is there."""
        try:
            if folder is None:
                with disk.opened(spot.shelf, spot.folder) as folders:
                    return self.refresh(spot, folders[-1])
            row, (status, *_) = disk.read(spot, folder), disk.statuses(spot, folder)
        except FileNotFoundError:
            self.catalogue.drop(spot)
            return None
        old = self.catalogue.at(spot)
        if old and old[0].id == row.id:
            was_own, born = old[0].own, old[1]
        else:
            was_own, born = False, self._birth(spot.shelf, status.st_mtime if status else 0)
        row = replace(row, own=bool(row.own and row.facts and (was_own or disk.is_in_place(spot, row.facts))))
        if not old or old[0] != row:
            self.catalogue.put(row, born)
        return row

    def complain(self, shelf: Shelf, doing: str, error: OSError) -> None:
        """Once for each cause, however many files it touches."""
        if self._told.get(shelf.name) != (text := f"cannot {doing}: {error.strerror}"):
            self._told[shelf.name] = text
            log.warning("recording %s: %s", printable(shelf.name), text)

    def _birth(self, shelf: Shelf, written: float) -> int:
        """Of a file that has no row. While a shelf is first read, it is older than those that are being finished."""
        since, claim = self.catalogue.unread_since(shelf), self._claims.get(shelf.name)
        if since is not None and written > time.time() + _FUTURE_SECONDS:
            # It was written before the clock was set back, so before the rest.
            return since - 1
        # One that has just been finished may be found before it is announced.
        return self.catalogue.clock.now() if since is None or (claim and written > claim.began) else since

    def _steps(self) -> Steps:
        if whole := self._round_due:
            self._round_due = False
            with contextlib.suppress(OSError):
                found = dict.fromkeys(shelves.all_in(self._folder))
                for shelf in self.catalogue.shelves():
                    if shelf not in found:
                        self._forget(shelf)
                self._due |= found
        while self._due:
            shelf = self._in_hand = next(iter(self._due))
            del self._due[shelf]
            try:
                yield from self._check(shelf)
            except OSError as error:
                self.complain(shelf, "read its folder", error)
            self._in_hand = None
            yield
        self.complete, self.chore.wanted = self.complete or whole, False

    def _forget(self, shelf: Shelf) -> None:
        if self.catalogue.knows(shelf):
            self.catalogue.forget(shelf)
        self._checked.pop(shelf.name, None)
        self._told.pop(shelf.name, None)

    def _check(self, shelf: Shelf) -> Steps:
        if not (shelves.is_at(shelf) and self.admits(shelf)):
            self._forget(shelf)
            return
        claim = self._claims.get(shelf.name)
        folders, seen, loose, spent = [""], set[str](), 0, claim.spent if claim else 0
        # Last come those that only the catalogue has.
        while folders or (folders := list(set(self.catalogue.folders(shelf)) - seen)):
            if (folder := folders.pop()) not in seen:
                seen.add(folder)
                try:
                    loose += yield from self._check_folder(shelf, folder, folders)
                except OSError as error:
                    self.complain(shelf, "read a folder", error)
                yield
        self.catalogue.note_read(shelf)
        if shelf not in self._due:
            self._checked[shelf.name] = shelf
        if claim:
            claim.limit_writing(loose, spent)

    def _check_folder(self, shelf: Shelf, folder: str, later: list[str]) -> Generator[None, None, int]:
        """Returns the most bytes in it that can be of unfinished files."""
        known, loose = self.catalogue.signatures(shelf, folder), 0
        with contextlib.suppress(FileNotFoundError), disk.opened(shelf, folder) as folders:
            with os.scandir(folders[-1]) as entries:
                names = {each.name: each.is_dir(follow_symlinks=False) for each in entries if each.name.isprintable()}
            later += [posixpath.join(folder, name) for name, is_folder in names.items() if is_folder]
            finished = self.catalogue.finished_in(shelf, folder)
            for name in [name for name, is_folder in names.items() if not is_folder]:
                spot = Spot(shelf, folder, name)
                try:
                    loose += self._check_file(spot, folders[-1], known.pop(name, None), finished)
                except OSError as error:
                    self.complain(shelf, "read a file", error)
                yield
        for name in known:
            self.refresh(Spot(shelf, folder, name))
            yield
        return loose

    def _check_file(self, spot: Spot, folder: int, signature: str | None, finished: set[str]) -> int:
        stem, suffix = posixpath.splitext(spot.name)
        in_hidden_folder = "/." in f"/{spot.folder}"
        is_candidate = spot.format and not (in_hidden_folder or spot.name.startswith("."))
        # Audio grows in a hidden folder, and a pair in its place.
        may_grow = in_hidden_folder or (suffix in (META_SUFFIX, DATA_SUFFIX) and stem not in finished)
        found = disk.statuses(spot, folder) if is_candidate or may_grow else []
        if is_candidate and signature != disk.signature(found):
            self.refresh(spot, folder)
        return found[0].st_size + _RESERVED_BYTES if may_grow and found[0] else 0
