"""The tuners that a channel list describes."""

import logging
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.lists.columns import Sheet, find_columns
from chanbank.config.lists.listening import RowAudio
from chanbank.config.lists.modes import MODE_WIDTHS
from chanbank.config.lists.names import unique_names, valid_name
from chanbank.config.lists.numerals import Numeral, column_in_hertz, likely_unit, numeral, unit_in
from chanbank.config.lists.rows import ListRow, read_rows
from chanbank.config.lists.settings import ChannelList, ListError, frequency_range
from chanbank.config.plan import LONGEST_LABEL, CutSettings
from chanbank.config.text import read_text, some_of
from chanbank.config.units import Written, hertz, show

log = logging.getLogger(__name__)
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")
_LEAST_BARE_WIDTH = 1000


def listed_tuners(settings: ChannelList, taken: Iterable[str], from_flags: bool) -> dict[str, dict[str, Any]]:
    """Tuners as a plan would have them, under names that are not `taken`."""
    text = read_text(Path(settings.path), PlanError)
    try:
        reader = _Reader(text, settings)
        tuners = reader.tuners(taken)
    except ListError as error:
        raise error.explained(settings.path, from_flags) from None
    for note in reader.notes:
        log.warning("%s", note.explained(settings.path, from_flags))
    return tuners


class _Reader:
    def __init__(self, text: str, settings: ChannelList) -> None:
        rows, separator = read_rows(text, settings.separator)
        self._settings = settings
        self._sheet: Sheet = find_columns(rows, settings)
        # Spreadsheets use semicolons where the decimal mark is a comma.
        self._point_is_usual = separator != ";"
        self._audio = None if settings.audio_keys is None else RowAudio(self._sheet, settings.audio_keys)
        self.notes: list[ListError] = []

    def tuners(self, taken: Iterable[str]) -> dict[str, dict[str, Any]]:
        rows = self._channel_rows()
        centers = self._centers(rows)
        rows = self._within_range(rows, centers)
        widths = {key: self._widths(rows, column) for key, column in self._sheet.widths.items()}
        defaults = self._settings.model_dump(exclude_unset=True, include=set(CutSettings.model_fields))
        names, tuners = [], []
        for row in rows:
            center = _written(centers[row.line])
            own = {key: _written(column[row.line]) for key, column in widths.items() if row.line in column}
            tuners.append(self._heard(self._sized({"center": center} | defaults | own, row), row))
            names.append(valid_name(row.cell(self._sheet.name)) or valid_name(str(center)))
        self.notes += self._audio.notes() if self._audio else ()
        return dict(zip(unique_names(names, taken), tuners, strict=True))

    def _channel_rows(self) -> list[ListRow]:
        sheet, rows = self._sheet, []
        left_out = [row for row in sheet.titles if numeral(row.cell(sheet.frequency))]
        for row in sheet.body:
            if row.cells == sheet.header.cells or (row.comment and not row.numeric):
                continue
            # A note in the first column is no frequency, even where that column holds them.
            remark = row.filled == 1 and not any(character.isdigit() for character in row.cell(sheet.frequency))
            total = row is sheet.body[-1] and row.cells[0].lower().rstrip(":") in _TOTALS
            if row.comment or remark or total or not row.cell(sheet.frequency):
                left_out.append(row)
                continue
            if sheet.header.cells and any(row.cells[len(sheet.header.cells) :]) and _spills(row, sheet.frequency):
                raise ListError("there are more cells than headings; put quotes round a cell with a comma", row.line)
            rows.append(row)
        if not rows:
            raise ListError(f"column {sheet.frequency + 1} is empty", 0, "pick another with {}", "frequency_column")
        if left_out:
            lines = some_of([row.line for row in left_out])
            self.notes.append(ListError(f"no channel was read from line{'s' * (len(left_out) > 1)} {lines}"))
        return rows

    def _centers(self, rows: list[ListRow]) -> dict[int, Fraction]:
        sheet = self._sheet
        cells = _numerals(rows, sheet.frequency, "mend it, or pick another column with {}")
        bare = {line: cell for line, cell in cells.items() if cell.scale is None}
        unit = self._settings.unit or unit_in(sheet.header.cell(sheet.frequency)) or ("MHz" * sheet.from_chirp)
        if bare and not unit:
            line, cell = next(iter(bare.items()))
            if not (unit := likely_unit(bare) or ""):
                raise ListError(f"{cell.text!r} has no unit", line, "set {} to Hz, kHz, MHz or GHz", "unit")
            if unit != "Hz":
                self.notes.append(ListError(f"no unit is given, so {unit} is assumed", 0, "{} settles it", "unit"))
        return column_in_hertz(cells, unit, self._settings.decimal, self._point_is_usual or sheet.from_chirp)

    def _within_range(self, rows: list[ListRow], centers: dict[int, Fraction]) -> list[ListRow]:
        if self._settings.within is None:
            return rows
        low, high = frequency_range(self._settings.within)
        kept = [row for row in rows if low <= centers[row.line] <= high]
        if not kept:
            extent = f"{show(min(centers.values()))} to {show(max(centers.values()))}"
            reason = f"the list runs from {extent}, with nothing from {show(low)} to {show(high)}"
            raise ListError(reason, 0, "check {}", "within")
        if outside := len(rows) - len(kept):
            self.notes.append(ListError(f"left out {outside} of {len(rows)}, not from {show(low)} to {show(high)}"))
        return kept

    def _widths(self, rows: list[ListRow], column: int) -> dict[int, Fraction]:
        heading = self._sheet.header.cell(column)
        cells = _numerals(rows, column, f"mend it, or rename the column {heading[:30]!r} and give {{}}", "bandwidth")
        widths = column_in_hertz(cells, unit_in(heading) or "Hz", self._settings.decimal, self._point_is_usual)
        for line, width in widths.items():
            if not width:
                raise ListError(f"{heading[:30]!r} must be above 0", line)
            if width < _LEAST_BARE_WIDTH and cells[line].scale is None and not unit_in(heading):
                raise ListError(f"{cells[line].text!r} has no unit; add one, as in '{heading[:30]} (kHz)'", line)
        return widths

    def _sized(self, tuner: dict[str, Any], row: ListRow) -> dict[str, Any]:
        mode = row.cell(self._sheet.mode)
        width = MODE_WIDTHS.get(mode.upper())
        if width and "bandwidth" not in tuner and ("rate" not in tuner or 5 * width <= 4 * hertz(tuner["rate"])):
            return tuner | {"bandwidth": width}
        if "bandwidth" not in tuner and "rate" not in tuner:
            if self._audio and (width := self._audio.width(row, hertz(tuner["center"]))):
                return tuner | {"bandwidth": width}
            reason = f"no width is known for the mode {mode[:30]!r}" if mode else "nothing gives the channel's width"
            raise ListError(reason, row.line, "set {}, such as 12.5k, or a rate", "bandwidth")
        return tuner

    def _heard(self, tuner: dict[str, Any], row: ListRow) -> dict[str, Any]:
        if not self._audio:
            return tuner
        more = {"label": row.cell(self._sheet.name)[:LONGEST_LABEL], "audio": self._audio.audio(row, tuner)}
        return tuner | {key: value for key, value in more.items() if value and key not in tuner}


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


def _written(value: Fraction) -> Written:
    return int(value) if value.denominator == 1 else str(Decimal(value.numerator) / value.denominator)
