"""chanbank's own CSV, with a column for each key of a tuner. `exporting.py` writes it."""

import re
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.hints import key_hint
from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, passed_over
from chanbank.config.lists.exporting import TEXT_KEYS, VERSION, unguarded
from chanbank.config.lists.names import name_for
from chanbank.config.lists.numerals import numeral
from chanbank.config.lists.rows import ListRow, split_rows
from chanbank.config.lists.settings import SEPARATORS, ListError
from chanbank.config.lists.sheets import is_aside, switch_in
from chanbank.config.model import NAME_PATTERN
from chanbank.config.plan import Tuner
from chanbank.config.text import some_of
from chanbank.config.units import hertz

_MOST_COLUMNS = 256
_MARK = re.compile(r"tuner\W{1,3}chanbank\W(\d{1,4})", re.IGNORECASE)


def read(file: ListFile) -> ListContents | None:
    if not (mark := _MARK.search(file.text)):
        return None
    if int(mark[1]) > VERSION:
        raise ListError(f"this list is in format {mark[1]}, from a newer chanbank; upgrade to read it")
    headings = file.text[: mark.start()].rpartition("\n")[2] + file.text[mark.start() :].partition("\n")[0]
    separator = SEPARATORS.get(file.settings.separator or "") or max(SEPARATORS.values(), key=headings.count)
    rows = split_rows(file.text, separator, careful=True, clean=str.strip)
    header = next((row for row in rows if any(map(_MARK.match, row.cells))), None)
    keys = (
        ["name" if _MARK.match(cell) else re.sub(r"[ -]", "_", cell.lower()) for cell in header.cells] if header else []
    )
    if not header or "center" not in keys:
        return None
    if header.filled > _MOST_COLUMNS:
        raise ListError(f"there are more than {_MOST_COLUMNS} columns", header.line)
    rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    left_out = {row.line for row in rows if is_aside(row, keys.index("center"), last=False)}
    decimal = file.settings.decimal or (None if separator == ";" else "point")
    # A heading that is near a key is a slip, and is refused. Any other is someone's notes.
    foreign = {
        key: None for key in dict.fromkeys(keys) if key != "name" and not key_hint(key.split(".")[0][:80], Tuner)
    }
    keys = ["" if key in foreign else key for key in keys]
    notes = passed_over(sorted(left_out))
    if ignored := [repr(key[:30]) for key in foreign if key]:
        notes.append(ListError(f"no tuner has the key {some_of(ignored)}, so its column is ignored", header.line))
    entries = [_entry(row, keys, decimal) for row in rows if row.line not in left_out]
    return ListContents(entries, notes, has_modes=False, verbatim=True)


def _entry(row: ListRow, keys: list[str], decimal: str | None) -> ListEntry:
    if any(row.cells[len(keys) :]):
        raise ListError("there are more cells than headings; put quotes round a cell with a comma", row.line)
    cells = {key: cell for key, cell in zip(keys, row.cells, strict=False) if key and cell}
    name = unguarded(cells.pop("name", ""))
    table: dict[str, Any] = {}
    try:
        # Sorted, so that `audio.squelch` comes before its own keys.
        for key, cell in sorted(cells.items()):
            _put(table, key, _value(key, cell, decimal))
        # The list's options may yet give it a width.
        Tuner.parse(table if table.keys() & {"bandwidth", "low", "high"} else {"rate": 1} | table)
    except ListError as error:
        raise ListError(error.reason, row.line, error.remedy, error.key) from None
    except ValueError as error:
        raise ListError(str(error), row.line) from None
    center = hertz(table["center"])
    name = name if re.fullmatch(NAME_PATTERN, name) else name_for(name, center)
    return ListEntry(row.line, name, center, keys=table)


def _put(table: dict[str, Any], key: str, value: object) -> None:
    *parents, last = key.split(".", 2)
    for parent in parents:
        if table.get(parent, True) is True:
            table[parent] = {}
        if not isinstance(table := table[parent], dict):
            raise PlanError(f"does not go with the value of `{parent}`", repr(key[:40]))
    table[last] = value


def _value(key: str, cell: str, decimal: str | None) -> object:
    if cell.startswith("'") or key in TEXT_KEYS:
        return cell.lower() if key in ("route", "audio.mode") and cell.isalpha() else unguarded(cell)
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not (number := numeral(cell.removeprefix("-"))) or number.scale:
        return cell if (switch := switch_in(cell)) is None else switch
    values = set(number.readings.values())
    value = values.pop() if len(values) == 1 else number.readings.get(decimal or "")
    if value is None or (decimal == "point" and len(values) > 1 and "," in cell):
        raise ListError(
            f"the mark in {cell!r} may set off decimals or thousands", 0, "set {} to point or comma", "decimal"
        )
    value *= -1 if cell.startswith("-") else 1
    return int(value) if value.denominator == 1 else float(value)
