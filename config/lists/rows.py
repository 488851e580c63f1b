"""The rows of a CSV file, whatever separates its cells."""

import csv
import functools
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from chanbank.config.lists.numerals import numeral
from chanbank.config.lists.settings import SEPARATORS, ListError

_SAMPLED_CHARACTERS = 50_000


@dataclass(frozen=True)
class ListRow:
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @functools.cached_property
    def numeric(self) -> bool:
        return any(map(numeral, self.cells))

    @property
    def comment(self) -> bool:
        """A name such as "#1" makes no comment."""
        return bool(re.match(r"#(?!\d)", self.cells[0]))


def read_rows(text: str, separator: str | None) -> tuple[list[ListRow], str]:
    """The rows that are not blank, and the separator."""
    if "\0" in text or text.startswith(("PK\x03\x04", "%PDF")):
        raise ListError("this is not text; save the sheet as CSV")
    mark = SEPARATORS[separator] if separator else None
    if stated := re.match(r'\s*"?sep=(.)"?[,;\t ]*$', text, re.IGNORECASE | re.MULTILINE):
        mark, text = mark or stated[1], "\n" * stated[0].count("\n") + text[stated.end() :]
    mark = mark or _find_separator(text[:_SAMPLED_CHARACTERS])
    return split_rows(text, mark, careful=True), mark


def _find_separator(text: str) -> str:
    """The one that frees a number in the most rows. A comma loses a tie, since it may be a decimal mark."""
    tables = {mark: split_rows(text, mark) for mark in SEPARATORS.values()}
    scores = {mark: sum(row.numeric and len(row.cells) > 1 for row in rows) for mark, rows in tables.items()}
    best = max(scores, key=scores.__getitem__)
    whole = [row for row in tables["\t"] if row.numeric]
    if best != "," or len(whole) < scores[best]:
        return best
    # Each line is also one number, such as 145,5 or 1,145.5. Only a header can tell.
    above = [row for row in tables[","] if row.line < whole[0].line]
    if not above:
        reason = f"{whole[0].cells[0]!r} may be one number or two cells"
        raise ListError(reason, whole[0].line, "set {} to semicolon for one, or to comma for two", "separator")
    return "," if above[-1].filled > 1 else "\t"


def split_rows(text: str, mark: str, careful: bool = False, clean: Callable[[str], str] | None = None) -> list[ListRow]:
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=mark != " ")
    rows, line = [], 1
    try:
        for cells in reader:
            # A quote that is never closed takes in the rows below it.
            taken = [part for cell in cells for part in cell.split("\n")[1:] if mark in part] if careful else []
            if any(numeral(clean_cell(piece)) for part in taken for piece in part.split(mark)):
                raise ListError("a quoted cell runs on into the next rows; close its quote", line)
            if (row := ListRow(line, [*map(clean or clean_cell, cells)])).filled:
                rows.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ListError(f"this is not CSV: {error}", line) from None
    return rows


def clean_cell(cell: str) -> str:
    """Drop what cannot be seen, and the marks that make a spreadsheet keep a number as text."""
    if not cell.isascii():
        cell = "".join(character for character in cell if unicodedata.category(character) != "Cf")
    return re.sub(r"""^="(.*)"$|^'([^']*)'?$""", r"\1\2", " ".join(cell.split()))
