"""The catalogue's rows. Only the archive's thread uses it."""

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chanbank.service.outputs.archive.ages import AgeClock
from chanbank.service.outputs.archive.rows import FileRow, Spot, facts_from
from chanbank.service.outputs.archive.shelves import Shelf

_LATEST = 2**63 - 1
_ROW = """SELECT recording, (SELECT key FROM shelves WHERE shelves.name = recording), folder, name, signature, bytes,
    facts, listed, own, born FROM files"""
_AT = "WHERE recording = ? AND folder = ? AND name = ?"


@dataclass(frozen=True)
class Search:
    """The files that hold any of the time from `start_ns` up to `stop_ns`."""

    recording: str | None = None
    channel: str | None = None
    """An id, or the name of a bank."""
    start_ns: int | None = None
    stop_ns: int | None = None
    newest_first: bool = False
    after: tuple[int, str] | None = None
    """The time and the id of the last on the page before."""
    limit: int = 100


class Catalogue:
    """Anything in it may be stale. If it is damaged, any method may raise sqlite3.DatabaseError."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self.connection, self._folder = connection, folder
        try:
            self.clock = AgeClock(*connection.execute("SELECT boot, ahead, reached FROM clock").fetchone())
            self._write("UPDATE clock SET boot = ?, ahead = ?", self.clock.boot, self.clock.ahead)
            self.commit()
        except TypeError:
            raise sqlite3.DatabaseError("its clock is missing") from None

    def commit(self, always: bool = False) -> None:
        if always or self.connection.in_transaction:
            self._write("UPDATE clock SET reached = max(reached, ?)", self.clock.now())
            self.connection.commit()

    def shelves(self) -> list[Shelf]:
        return [Shelf(name, self._folder / str(name), key) for name, key in self._read("SELECT name, key FROM shelves")]

    def knows(self, shelf: Shelf) -> bool:
        return bool(self._read("SELECT 1 FROM shelves WHERE name = ? AND key = ?", shelf.name, shelf.key))

    def enter(self, shelf: Shelf) -> None:
        """In place of any other of its name."""
        self._begin()
        if not self.knows(shelf):
            self.forget(shelf)
            sql = "INSERT INTO shelves (name, key, unread_since) VALUES (?, ?, ?)"
            self._write(sql, shelf.name, shelf.key, self.clock.now())

    def forget(self, shelf: Shelf) -> None:
        self._write("DELETE FROM files WHERE recording = ?", shelf.name)
        self._write("DELETE FROM shelves WHERE name = ?", shelf.name)

    def unread_since(self, shelf: Shelf) -> int | None:
        """When it was entered, until it has once been read to its end."""
        return next(
            (since for (since,) in self._read("SELECT unread_since FROM shelves WHERE name = ?", shelf.name)), None
        )

    def note_read(self, shelf: Shelf) -> None:
        """Its totals are added up afresh, since retention goes by them."""
        sql = "SELECT sum(listed), sum(own * bytes), max(length) FROM files WHERE recording = ?"
        columns = "unread_since, files, own_bytes, longest"
        stored = self._read(f"SELECT {columns} FROM shelves WHERE name = ?", shelf.name)
        if stored != [(None, *(each or 0 for each in self._read(sql, shelf.name)[0]))]:
            fresh = "NULL, ifnull(sum(listed), 0), ifnull(sum(own * bytes), 0), ifnull(max(length), 0)"
            sql = f"UPDATE shelves SET ({columns}) = (SELECT {fresh} FROM files WHERE recording = ?) WHERE name = ?"
            self._write(sql, shelf.name, shelf.name)

    def totals(self) -> tuple[int, int]:
        """The files that are listed, and the bytes that are their recordings' own."""
        files, size = self._read("SELECT total(files), total(own_bytes) FROM shelves")[0]
        return int(files), int(size)

    def own_bytes(self, shelf: Shelf) -> int:
        return int(self._read("SELECT total(own_bytes) FROM shelves WHERE name = ?", shelf.name)[0][0])

    def put(self, row: FileRow, born: int) -> None:
        """`born` is when it began to grow old, by `clock`."""
        spot, facts = row.spot, row.facts
        known: tuple[Any, ...] = (None, None, None, None, 0)
        if facts:
            bank, slash, _ = facts.channel.partition("/")
            length = max(1, round(facts.seconds * 1e9))
            known = row.id, facts.channel, bank if slash else None, min(facts.time_ns, _LATEST), length
        text = facts and json.dumps(facts.stored(), separators=(",", ":"))
        self.drop(spot)
        values = *_key(spot), row.signature, row.bytes, text, row.listed, row.own, born, *known
        self._write(f"INSERT INTO files VALUES ({', '.join('?' * len(values))})", *values)

    def drop(self, spot: Spot) -> None:
        self._write(f"DELETE FROM files {_AT}", *_key(spot))

    def at(self, spot: Spot) -> tuple[FileRow, int] | None:
        return next(self._rows(_AT, *_key(spot)), None)

    def with_id(self, id: str) -> FileRow | None:
        return next((row for row, _ in self._rows("INDEXED BY by_id WHERE id = ? AND listed", id)), None)

    def oldest(self, shelf: Shelf) -> tuple[FileRow, int] | None:
        return next(self._rows("WHERE recording = ? AND own ORDER BY born, time_ns LIMIT 1", shelf.name), None)

    def folders(self, shelf: Shelf) -> list[str]:
        return [
            str(each) for (each,) in self._read("SELECT DISTINCT folder FROM files WHERE recording = ?", shelf.name)
        ]

    def signatures(self, shelf: Shelf, folder: str) -> dict[str, str]:
        sql = "SELECT CAST(name AS TEXT), signature FROM files WHERE recording = ? AND folder = ?"
        return dict(self._read(sql, shelf.name, folder))

    def finished_in(self, shelf: Shelf, folder: str) -> set[str]:
        """Their names, with no suffix."""
        sql = "SELECT name FROM files WHERE recording = ? AND folder = ? AND facts IS NOT NULL"
        return {str(name).rpartition(".")[0] for (name,) in self._read(sql, shelf.name, folder)}

    def find(self, search: Search) -> list[FileRow]:
        """In order of time, and then of id."""
        if not search.channel:
            return self._find(search, "by_recording" if search.recording else "by_time", "1")
        found = self._find(search, "by_channel", "channel = ?", search.channel)
        found += self._find(search, "by_bank", "bank = ?", search.channel)
        return sorted(found, key=place_of, reverse=search.newest_first)[: search.limit]

    def _find(self, search: Search, index: str, term: str, *values: Any) -> list[FileRow]:
        terms, first, last = [term, "listed"], 0, _LATEST if search.stop_ns is None else search.stop_ns - 1
        if search.recording:
            terms, values = [*terms, "recording = ?"], (*values, search.recording)
        if search.start_ns is not None:
            sql = "SELECT ifnull(max(longest), 0) FROM shelves WHERE name = ifnull(?, name)"
            first = search.start_ns - self._read(sql, search.recording or None)[0][0]
            terms, values = [*terms, "length > ? - time_ns"], (*values, search.start_ns)
        if search.after:
            time_ns = search.after[0]
            first, last = (first, min(last, time_ns)) if search.newest_first else (max(first, time_ns), last)
            terms = [*terms, f"(time_ns != ? OR id {'<' if search.newest_first else '>'} ?)"]
            values = *values, *search.after
        way = "DESC" if search.newest_first else "ASC"
        sql = f"INDEXED BY {index} WHERE {' AND '.join(terms)} AND time_ns BETWEEN ? AND ?"
        sql += f" ORDER BY time_ns {way}, id {way} LIMIT ?"
        return [row for row, _ in self._rows(sql, *values, first, last, search.limit)]

    def _rows(self, sql: str, *values: Any) -> Iterator[tuple[FileRow, int]]:
        for recording, key, folder, name, signature, size, text, listed, own, born in self._read(
            f"{_ROW} {sql}", *values
        ):
            try:
                spot = Spot(Shelf(recording, self._folder / recording, key), folder + "", name + "")
                facts = facts_from(json.loads(text)) if text or listed or own else None
                row = FileRow(spot, signature, int(size), facts, bool(listed), bool(own)), int(born)
                if "/" in recording or recording.startswith(".") or "\0" in spot.file:
                    raise ValueError(recording)
            except (ValueError, TypeError):
                raise sqlite3.DatabaseError("a row makes no sense") from None
            yield row

    def _read(self, sql: str, *values: Any) -> list[Any]:
        return self.connection.execute(sql, values).fetchall()

    def _write(self, sql: str, *values: Any) -> None:
        self._begin()
        self.connection.execute(sql, values)

    def _begin(self) -> None:
        if not self.connection.in_transaction:
            self.connection.execute("BEGIN IMMEDIATE")


def place_of(row: FileRow) -> tuple[int, str]:
    """Its place in the list."""
    assert row.facts
    assert row.id
    return row.facts.time_ns, row.id


def _key(spot: Spot) -> tuple[str, str, str]:
    return spot.shelf.name, spot.folder, spot.name
