"""The entries of a CSV whose columns are known."""

import functools
from fractions import Fraction

from chanbank.config.lists.columns import Sheet, find_columns
from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, passed_over
from chanbank.config.lists.headings import headed
from chanbank.config.lists.numerals import Numeral, column_in_hertz, likely_unit, numeral, unit_in
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.settings import ListError
from chanbank.config.lists.squelches import ToneColumns
from chanbank.config.units import written_form

_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_LEAST_BARE_WIDTH = 1000
_OTHER_MODES = r"^(operating|rx|receive) mode$|^(demod(ulation|ulator)?|mod|betriebsart)$"
# A spreadsheet translates true and false. S and Skip are how radios' memories say yes.
_SWITCH_WORDS = {
    **dict.fromkeys(
        ("true", "wahr", "vrai", "vero", "verdadero", "waar", "yes", "y", "on", "1", "x", "s", "skip"), True
    ),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar", "no", "n", "off", "0"), False),
}
# For each pattern of a heading, the value that turns a row off.
_SWITCHES = {r"^(enabled?|active)$": False, r"^(disabled?|skip|lockout|avoid)$": True}


def switch_in(cell: str) -> bool | None:
    return _SWITCH_WORDS.get(cell.lower())


def header_with(file: ListFile, *headings: str) -> ListRow | None:
    """The first row that has a heading for each of these patterns."""
    rows = (row for row in file.table[0] if row.filled >= len(headings) and not row.numeric)
    return next((row for row in rows if all(headed(row, f"^({each})$") for each in headings)), None)


def sheet_of(file: ListFile, **columns: str) -> Sheet:
    """`columns` are a format's own `frequency_column` and `name_column`. The user's come first."""
    usual = {key: heading for key, heading in columns.items() if getattr(file.settings, key) is None}
    return find_columns(file.table[0], file.settings.model_copy(update=usual))


def sheet_listing(file: ListFile, sheet: Sheet) -> ListContents:
    rows, notes = _channel_rows(sheet)
    centers = _centers(file, sheet, rows, notes)
    widths = {key: _widths(file, sheet, rows, column) for key, column in sheet.widths.items()}
    mode = sheet.mode if sheet.mode is not None else next(iter(headed(sheet.header, _OTHER_MODES)), None)
    switches = {column: off for heading, off in _SWITCHES.items() for column in headed(sheet.header, heading)}
    tones = ToneColumns(sheet.header)
    entries = [
        ListEntry(
            row.line,
            row.cell(sheet.name) or row.cell(sheet.second_name),
            centers[row.line],
            row.cell(mode),
            {key: written_form(column[row.line]) for key, column in widths.items() if row.line in column},
            functools.partial(tones.gate, row),
            any(switch_in(row.cell(column)) is off for column, off in switches.items()),
        )
        for row in rows
    ]
    return ListContents(entries, notes, has_modes=mode is not None, modes_narrow=sheet.mode is not None)


def _channel_rows(sheet: Sheet) -> tuple[list[ListRow], list[ListError]]:
    rows, left_out = [], [row for row in sheet.titles if numeral(row.cell(sheet.frequency))]
    for row in sheet.body:
        if row.cells == sheet.header.cells or (row.comment and not row.numeric):
            continue
        zero = sheet.zero_is_blank and (cell := numeral(row.cell(sheet.frequency))) and not any(cell.readings.values())
        if zero or is_aside(row, sheet.frequency, last=row is sheet.body[-1]):
            left_out.append(row)
            continue
        if sheet.header.cells and any(row.cells[len(sheet.header.cells) :]) and _spills(row, sheet.frequency):
            raise ListError("there are more cells than headings; put quotes round a cell with a comma", row.line)
        rows.append(row)
    if not rows:
        raise ListError(f"column {sheet.frequency + 1} is empty", 0, "pick another with {}", "frequency_column")
    return rows, passed_over([row.line for row in left_out])


def is_aside(row: ListRow, frequency: int, last: bool) -> bool:
    """Whether it is a comment, a note or a total, or has no frequency."""
    # A note in the first column is no frequency, even where that column holds them.
    note = row.filled == 1 and not any(character.isdigit() for character in row.cell(frequency))
    total = last and row.cells[0].lower().rstrip(":") in _TOTALS
    return row.comment or note or total or not row.cell(frequency)


def _centers(file: ListFile, sheet: Sheet, rows: list[ListRow], notes: list[ListError]) -> dict[int, Fraction]:
    cells = _numerals(rows, sheet.frequency, "mend it, or pick another column with {}")
    bare = {line: cell for line, cell in cells.items() if cell.scale is None}
    unit = file.settings.unit or unit_in(sheet.header.cell(sheet.frequency)) or sheet.unit
    if bare and not unit:
        line, cell = next(iter(bare.items()))
        if not (unit := likely_unit(bare) or ""):
            raise ListError(f"{cell.text!r} has no unit", line, "set {} to Hz, kHz, MHz or GHz", "unit")
        if unit != "Hz":
            notes.append(ListError(f"no unit is given, so {unit} is assumed", 0, "{} settles it", "unit"))
    return column_in_hertz(cells, unit, file.settings.decimal, _point_is_usual(file) or sheet.unit == "MHz")


def _widths(file: ListFile, sheet: Sheet, rows: list[ListRow], column: int) -> dict[int, Fraction]:
    heading = sheet.header.cell(column)
    cells = _numerals(rows, column, f"mend it, or rename the column {heading[:30]!r} and give {{}}", "bandwidth")
    widths = column_in_hertz(cells, unit_in(heading) or "Hz", file.settings.decimal, _point_is_usual(file))
    if sheet.unit == "Hz":
        return {line: width for line, width in widths.items() if width}
    for line, width in widths.items():
        if not width:
            raise ListError(f"{heading[:30]!r} must be above 0", line)
        if width < _LEAST_BARE_WIDTH and cells[line].scale is None and not unit_in(heading):
            raise ListError(f"{cells[line].text!r} has no unit; add one, as in '{heading[:30]} (kHz)'", line)
    return widths


def _point_is_usual(file: ListFile) -> bool:
    """Spreadsheets use semicolons where the decimal mark is a comma."""
    return file.table[1] != ";"


def _numerals(rows: list[ListRow], column: int, remedy: str, key: str = "frequency_column") -> dict[int, Numeral]:
    cells = {}
    for row in rows:
        if cell := numeral(row.cell(column)):
            cells[row.line] = cell
        elif row.cell(column):
            raise ListError(f"{row.cell(column)[:40]!r} is not a frequency", row.line, remedy, key)
    return cells


def _spills(row: ListRow, column: int) -> bool:
    """Whether an unquoted comma may have cut the frequency in two, or pushed it to the next column."""
    return numeral(row.cell(column + 1)) is not None
