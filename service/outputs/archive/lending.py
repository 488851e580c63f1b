"""What requests may ask of the archive. Each runs on its thread, and checks the catalogue's word against the disk."""

import contextlib
from dataclasses import dataclass, replace
from typing import BinaryIO

from chanbank.config.errors import UnavailableError
from chanbank.service.outputs.archive import disk
from chanbank.service.outputs.archive.catalogue import Search, place_of
from chanbank.service.outputs.archive.retention import Retention
from chanbank.service.outputs.archive.rows import FileRow
from chanbank.service.outputs.archive.stocktaking import Stocktaking

_MOST_ROUNDS = 4


@dataclass(frozen=True)
class FilePage:
    rows: list[FileRow]
    after: tuple[int, str] | None
    """Where the next page begins, if there may be one."""
    complete: bool


@dataclass(frozen=True)
class Loan:
    """Its files are open, so they can be read to the end even if they are deleted meanwhile."""

    row: FileRow
    files: list[BinaryIO]


def page(stock: Stocktaking, search: Search) -> FilePage:
    rows: list[FileRow] = []
    after = search.after
    for _ in range(_MOST_ROUNDS):
        wanted = search.limit - len(rows)
        found = stock.catalogue.find(replace(search, after=after, limit=wanted + 1))
        rows += filter(None, [_checked(stock, row) for row in found[:wanted]])
        after = place_of(found[wanted - 1]) if len(found) > wanted else None
        if not after or len(rows) == search.limit:
            break
    return FilePage(rows, after, stock.complete)


def lend(stock: Stocktaking, id: str) -> Loan | None:
    if not (row := _known(stock, id)):
        return None
    with contextlib.suppress(FileNotFoundError), disk.opened(row.spot.shelf, row.spot.folder) as folders:
        if (row := stock.refresh(row.spot, folders[-1])) and row.listed and row.id == id:
            with contextlib.ExitStack() as stack:
                loan = Loan(row, [stack.enter_context(disk.open_file(name, folders[-1])) for name in disk.parts(row)])
                stack.pop_all()
                return loan
    return None


def delete(stock: Stocktaking, retention: Retention, id: str) -> FileRow | None:
    row = _known(stock, id)
    return row if row and retention.delete(stock, row, "request") else None


def _known(stock: Stocktaking, id: str) -> FileRow | None:
    if not (row := stock.catalogue.with_id(id)) and not stock.complete:
        raise UnavailableError("the catalogue is still being read from the files, and has no such file yet")
    return row


def _checked(stock: Stocktaking, row: FileRow) -> FileRow | None:
    try:
        if disk.signature(disk.statuses(row.spot)) == row.signature:
            return row
        found = stock.refresh(row.spot)
    except OSError:
        return row
    if found and found.listed and found.id == row.id:
        return found
    # Where one has gone, others may have.
    stock.recheck(row.spot.shelf)
    return None
