"""Frequencies as spreadsheets write them, with either decimal mark and any grouping."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.lists.settings import UNITS, ListError
from chanbank.config.units import LARGEST, LONGEST_TEXT

_CELL = re.compile(r"\+?([.,]?\d[\d.,' _]*?)(e[+-]?\d{1,2})? ?(?:([kmg]?)(?:hz|s/s|sps)|([kmg]))?", re.ASCII)
_GROUPED = r"(\d*|[1-9]\d{{0,2}}(?:[{group}' _]\d{{2,3}})*[{group}' _]\d{{3}})(?:[{mark}]((?:\d{{3}} )*\d*))?"
_STYLES = {
    "point": re.compile(_GROUPED.format(group=",", mark=".")),
    "comma": re.compile(_GROUPED.format(group=".", mark=",")),
}
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_RADIO = 1000, 25 * 10**9
"""Hz. A reading outside this loses to one inside."""


@dataclass(frozen=True)
class Numeral:
    text: str
    readings: Mapping[str, Fraction]
    """Its value under each decimal mark that fits."""
    scale: int | None
    """Hz for each of its own unit, if it has one."""


@functools.lru_cache(maxsize=4096)
def numeral(cell: str) -> Numeral | None:
    text = unicodedata.normalize("NFKC", cell).lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    match = _CELL.fullmatch(text) if len(text) <= LONGEST_TEXT else None
    if not match:
        return None
    readings = {}
    for mark, style in _STYLES.items():
        if parts := style.fullmatch(match[1]):
            whole, fraction = (re.sub(r"\D", "", part or "") or "0" for part in parts.groups())
            readings[mark] = Fraction(f"{whole}.{fraction}{match[2] or ''}")
    prefix = match[3] if match[3] is not None else match[4]
    return Numeral(cell, readings, None if prefix is None else _SCALES[prefix]) if readings else None


def unit_in(heading: str) -> str | None:
    match = re.search(r"[kmg]hz|(?<![a-z])hz", heading.lower().replace("s/s", "hz").replace("sps", "hz"))
    return next((unit for unit in UNITS if match and unit.lower() == match[0]), None)


def likely_unit(cells: Mapping[int, Numeral]) -> str | None:
    """The unit of bare numbers, where any other would be far-fetched."""
    readings = [cell.readings.values() for cell in cells.values()]
    if all(max(values) >= 24 * 10**6 for values in readings):
        return "Hz"
    pointed = any(re.search("[.,]", cell.text) for cell in cells.values())
    return "MHz" if pointed and all(any(24 <= value < 3000 for value in values) for values in readings) else None


def column_in_hertz(
    cells: Mapping[int, Numeral], unit: str, decimal: str | None, point_is_usual: bool
) -> dict[int, Fraction]:
    """Read a column, given by line. A cell that only one decimal mark fits settles those that both fit."""
    choices = {line: _choices(line, cell, cell.scale or UNITS[unit], decimal) for line, cell in cells.items()}
    proven = {mark for values in choices.values() if len(values) == 1 for mark in values}
    column = {}
    for line, values in choices.items():
        if len(set(values.values())) == 1:
            column[line] = next(iter(values.values()))
        elif len(proven) == 1:
            column[line] = values[next(iter(proven))]
        elif point_is_usual and not proven and "." in cells[line].text:
            column[line] = values["point"]
        else:
            reason = f"the mark in {cells[line].text!r} may set off decimals or thousands"
            raise ListError(reason, line, "set {} to point or comma", "decimal")
    return column


def _choices(line: int, cell: Numeral, scale: int, decimal: str | None) -> dict[str, Fraction]:
    # Spreadsheets compute in doubles, and may save 145.52500000000001.
    values = {mark: round(value * scale, 3) for mark, value in cell.readings.items() if decimal in (None, mark)}
    if not values:
        raise ListError(f"{cell.text!r} is not a number with a decimal {decimal}", line, "check {}", "decimal")
    if min(values.values()) > LARGEST:
        raise ListError(f"{cell.text!r} is too high a frequency", line, "check {}", "unit")
    possible = {mark: value for mark, value in values.items() if value <= LARGEST}
    return {mark: value for mark, value in values.items() if _RADIO[0] <= value <= _RADIO[1]} or possible
