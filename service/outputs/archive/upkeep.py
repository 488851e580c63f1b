"""Always having a catalogue: on the disk if it can be, made again if it is damaged, and else in memory."""

import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

from chanbank.config.errors import UnavailableError
from chanbank.service.outputs.archive import database
from chanbank.service.outputs.archive.catalogue import Catalogue
from chanbank.service.outputs.archive.claims import Claim
from chanbank.service.outputs.archive.database import NewerCatalogueError
from chanbank.service.outputs.archive.quota import OWN_FOLDER
from chanbank.service.outputs.archive.stocktaking import Stocktaking

log = logging.getLogger(__name__)
Result = TypeVar("Result")
RETRY_SECONDS = 60
_TRIES = 4


class Upkeep:
    """Only the archive's thread calls it."""

    def __init__(self, folder: Path, claims: Mapping[str, Claim], has_room: Callable[[], bool]) -> None:
        self._folder, self._claims, self._has_room = folder, claims, has_room
        self._path = folder / OWN_FOLDER / database.NAME
        self._stock: Stocktaking | None = None
        self._identity: tuple[int, int] | None = None
        self._retry_at: float | None = None
        """When to try the disk again, while the catalogue is in memory."""

    def run(self, work: Callable[[Stocktaking], Result]) -> Result:
        """As one transaction. After a fault of the catalogue, it is tried again with a sound one."""
        for attempt in range(_TRIES):
            try:
                stock = self._current()
            except (OSError, sqlite3.Error, NewerCatalogueError) as error:
                self._mend(error, attempt)
                continue
            try:
                try:
                    return work(stock)
                finally:
                    stock.catalogue.commit()
            except sqlite3.Error as error:
                self._mend(error, attempt)
        raise UnavailableError("the catalogue of files cannot be used just now")

    def close(self) -> None:
        if stock := self._stock:
            self._stock = None
            stock.chore.abandon()
            stock.catalogue.connection.close()

    def _current(self) -> Stocktaking:
        if self._retry_at is None and self._stock and database.identity(self._path) != self._identity:
            log.warning("the catalogue of files was removed or replaced, and is read again from the files")
            self.close()
        if self._retry_at is not None and time.monotonic() > self._retry_at:
            self._retry_at = time.monotonic() + RETRY_SECONDS
            with contextlib.suppress(OSError, sqlite3.Error, NewerCatalogueError):
                if self._has_room():
                    self._open()
                    log.info("the catalogue of files is on the disk again")
        return self._stock or self._open()

    def _open(self) -> Stocktaking:
        try:
            stock = self._adopt(database.on_disk(self._path))
        finally:
            self._identity = database.identity(self._path)
        self._retry_at = None
        return stock

    def _adopt(self, connection: sqlite3.Connection) -> Stocktaking:
        try:
            catalogue = Catalogue(connection, self._folder)
        except BaseException:
            connection.close()
            raise
        self.close()
        self._stock = Stocktaking(catalogue, self._folder, self._claims)
        return self._stock

    def _mend(self, error: Exception, attempt: int) -> None:
        if isinstance(error, sqlite3.Error) and database.is_busy(error):
            if self._stock:
                self._stock.catalogue.connection.rollback()
                self._stock.begin_again()
            raise UnavailableError("another program keeps the catalogue of files locked")
        damaged = database.is_damage(error)
        if damaged and self._retry_at is None and not attempt:
            log.warning("the catalogue of files is damaged (%s), and is made again from the files", error)
            self.close()
            with contextlib.suppress(OSError):
                database.discard(self._path, self._identity)
            return
        reason = getattr(error, "strerror", None) or error
        log.warning("the catalogue of files is kept in memory, since %s cannot be used: %s", self._path, reason)
        self._retry_at = math.inf if isinstance(error, NewerCatalogueError) else time.monotonic() + RETRY_SECONDS
        source = self._stock.catalogue.connection if self._stock else None
        try:
            self._adopt(database.empty() if damaged else database.in_memory(self._path, source))
        except sqlite3.Error:
            self._adopt(database.empty())
