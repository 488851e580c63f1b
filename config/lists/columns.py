"""Finding a list's header, and what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from chanbank.config.lists.headings import headed, heading_words
from chanbank.config.lists.modes import MODE_WIDTHS
from chanbank.config.lists.numerals import numeral, unit_in
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.settings import ChannelList, ListError
from chanbank.config.lists.squelches import ToneColumns

# Patterns for a heading, once it is lower-case words.
_FREQUENCY = r"fre[qck]|частота|\b(qrg|[kmg]?hz|cent(er|re)|rx|downlink)\b"
_OTHER_HERTZ = (
    r"tone|ctcss|dt?cs|offset|step|shift|width|spacing|transmit|input|uplink|\b(tx|bw|pl|rate|band|name|dg ?id)\b"
)
_NAMES = (
    r"^(channel ?)?name$",
    r"name\b|\b(nom|nombre|nome|naam|navn|namn|nazwa)\b",
    r"\b(label|alpha tag|bezeichnung)\b",
    r"\b(station|call ?sign|call)\b",
    r"^(channel|chan|ch|kanal|canal|id)( no| number)?$",
    r"^description$",
)
CHIRP_HEADINGS = "location", "frequency", "duplex|rtonefreq|tstep"
_WIDTHS = {"bandwidth": r"^(band ?width|width|bw)\b", "rate": r"^(sample ?)?rate\b"}


@dataclass(frozen=True)
class Sheet:
    titles: list[ListRow]
    header: ListRow
    """Without cells, if the list has none."""
    body: list[ListRow]
    frequency: int
    name: int | None
    mode: int | None
    widths: dict[str, int]
    """The columns that give `bandwidth` or `rate`."""
    unit: str = ""
    """Of the frequencies, where the program that wrote it has only one. Hz is that of its widths too."""
    second_name: int | None = None
    """For rows whose name is empty."""
    zero_is_blank: bool = False


def find_columns(rows: list[ListRow], settings: ChannelList) -> Sheet:
    header, body = _with_units(*_header_and_body(rows, settings))
    data = [row for row in body if not row.comment]
    frequency = _frequency_column(header, data, settings)
    modes = [
        column
        for column in _columns(data)
        if column in headed(header, r"^(mode|modulation)$")
        or (not header.cells and all(row.cell(column).upper() in ("", *MODE_WIDTHS) for row in data))
    ]
    widths = {key: found[0] for key, pattern in _WIDTHS.items() if (found := headed(header, pattern))}
    widths = {key: column for key, column in widths.items() if column != frequency}
    tones = ToneColumns(header).columns if settings.audio_keys is not None else set()
    name = _name_column(header, data, settings, {frequency, *modes, *widths.values(), *tones})
    titles = [row for row in rows if row.line < (header.line or body[0].line)]
    return Sheet(titles, header, body, frequency, name, modes[0] if modes else None, widths)


def _header_and_body(rows: list[ListRow], settings: ChannelList) -> tuple[ListRow, list[ListRow]]:
    numeric = [row for row in rows if row.numeric and not row.comment]
    if not numeric:
        raise ListError("no cell holds a frequency; a row is like `Tower,118.7 MHz`, with a comma, semicolon or tab")
    # A title may speak of frequencies too, but it fills one cell.
    least = min(2, max(row.filled for row in numeric))
    wordy = [row for row in rows if not row.numeric and row.filled >= least and row.line < numeric[-1].line]
    known = [row for row in wordy if _frequency_headings(row, settings)]
    first = next(row for row in numeric if not known or row.line > known[0].line)
    # A row with a mistyped number is not a header.
    unknown = [row for row in wordy if not row.comment and not any(cell[:1].isdigit() for cell in row.cells)]
    above = [row for row in known or unknown if row.line < first.line]
    if above:
        return above[-1], [row for row in rows if row.line > above[-1].line]
    return ListRow(0, []), [row for row in rows if row.line >= first.line or (row in wordy and not row.comment)]


def _with_units(header: ListRow, body: list[ListRow]) -> tuple[ListRow, list[ListRow]]:
    """A row of units under the header is part of it."""
    units = body[0]
    if not header.cells or any(re.search(r"\d", cell) for cell in units.cells):
        return header, body
    marks = [cell.strip("()[]-") for cell in units.cells]
    if any(marks) and not any(re.fullmatch("(?i)[kmg]?hz", mark) for mark in marks):
        return header, body
    cells = [f"{cell} {unit_in(units.cell(column)) or ''}".strip() for column, cell in enumerate(header.cells)]
    return ListRow(header.line, cells), body[1:]


def _frequency_headings(header: ListRow, settings: ChannelList) -> list[int]:
    if settings.frequency_column and not settings.frequency_column.isdecimal():
        return _titled(header, settings.frequency_column)
    found = [column for column in headed(header, _FREQUENCY) if column not in headed(header, _OTHER_HERTZ)]
    return [column for column in found if column in headed(header, r"\b(rx|receive)")] or found


def _frequency_column(header: ListRow, data: list[ListRow], settings: ChannelList) -> int:
    if settings.frequency_column:
        return _chosen(header, data, settings.frequency_column, "frequency_column")
    numeric = [column for column in _columns(data) if any(numeral(row.cell(column)) for row in data)]
    titled = _frequency_headings(header, settings)
    with_units = [column for column in numeric if any(row.cell(column)[-1:].isalpha() for row in data)]
    found = [column for column in titled if column in numeric] or titled or with_units or numeric
    return _only(found, header, data, "frequencies", "frequency_column")


def _name_column(header: ListRow, data: list[ListRow], settings: ChannelList, taken: set[int]) -> int | None:
    if settings.name_column:
        return _chosen(header, data, settings.name_column, "name_column")
    for pattern in _NAMES:
        if found := [column for column in headed(header, pattern) if column not in taken]:
            return _only(found, header, data, "names", "name_column")
    if all(headed(header, f"^({each})$") for each in CHIRP_HEADINGS):
        return None
    free = [column for column in _columns(data) if column not in taken]
    wordy = [column for column in free if any(row.cell(column) and not numeral(row.cell(column)) for row in data)]
    return _only(wordy or free, header, data, "names", "name_column") if free else None


def _only(found: Sequence[int], header: ListRow, data: list[ListRow], content: str, key: str) -> int:
    if len(found) > 1:
        shown = header if header.cells else data[0]
        raise ListError(f"the {content} may be in column {_choices(shown, found)}", shown.line, "pick one with {}", key)
    return found[0]


def _chosen(header: ListRow, data: list[ListRow], choice: str, key: str) -> int:
    found = [int(choice[:9]) - 1] if choice.isdecimal() else _titled(header, choice)
    if len(found) != 1 or not 0 <= found[0] < max(len(row.cells) for row in [header, *data]):
        shown = header if header.cells else data[0]
        reason = f"{choice[:80]!r} is not one of the columns {_choices(shown, _columns([shown]))}"
        raise ListError(reason, shown.line, "set {} to a heading or a number", key)
    return found[0]


def _choices(row: ListRow, columns: Sequence[int]) -> str:
    return " or ".join(f"{column + 1} ({row.cell(column)[:30]!r})" for column in columns[:24])


def _columns(rows: list[ListRow]) -> list[int]:
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})


def _titled(header: ListRow, title: str) -> list[int]:
    words = re.escape(heading_words(title))
    return headed(header, f"^{words}$") or headed(header, f"^{words} [kmg]?hz$")
