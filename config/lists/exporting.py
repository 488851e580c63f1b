"""A plan's tuners as a CSV that reads back the same, even after a spreadsheet has saved it."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.units import exact_text, hertz

VERSION = 1
TEXT_KEYS = ("label", "route", "audio.mode", "audio.dcs")
_FIRST_KEYS = ("center", "bandwidth", "low", "high", "stop_bandwidth", "rate")
_SPREADSHEET_DIGITS = 15
# What a spreadsheet leaves alone: a word that is no month and no truth value, or a number with its prefix.
_SAFE = re.compile(
    r"(?!(?i:true|false|wahr|falsch|vrai|faux)$|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)"
    r"[^\W\d_].*|\d[\d.]* ?[kMG](Hz)?"
)
_ESCAPE = re.compile(r"\\(\\|u[0-9a-f]{4}|U[0-9a-f]{8})")
# A semicolon or a bar would begin a new cell, and so a formula, in a spreadsheet that parts cells by it.
_FRAGILE = re.compile(r'[^!-~]|[;|](?=[ "]*[-=+@])')


def tuners_as_csv(plan: Plan) -> bytes:
    """Each tuner as it was written, with a column for each key that any has."""
    if not plan.tuners:
        raise PlanError("the plan has no tuners to export; a bank's channels are not tuners")
    rows = {name: dict(_flattened(table, "")) for name, table in plan.tables["tuners"].items()}
    used = {key for row in rows.values() for key in row}
    keys = [key for key in _FIRST_KEYS if key in used]
    keys += sorted(used - set(keys), key=lambda key: (key.count("."), key))
    writer = csv.writer(text := io.StringIO())
    writer.writerow([f"tuner (chanbank {VERSION})", *keys])
    for name, row in rows.items():
        writer.writerow([_guarded(name), *(_cell(key, row[key]) if key in row else "" for key in keys)])
    # Without the mark, Excel would not take it for UTF-8.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def unguarded(cell: str) -> str:
    return _ESCAPE.sub(_unescaped, cell[1:]) if cell.startswith("'") else cell


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            # A squelch with no keys is simply on.
            yield prefix + key, True if value == {} else value


def _cell(key: str, value: object) -> str:
    if isinstance(value, str):
        return _guarded(value)
    if isinstance(value, float) and key in _FIRST_KEYS and len(repr(value)) > _SPREADSHEET_DIGITS:
        return _guarded(exact_text(hertz(value)))
    text = str(value).lower().removesuffix(".0")
    # A fourth decimal shows that the point does not set off thousands.
    return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))


def _guarded(text: str) -> str:
    """An apostrophe keeps a cell as text. After it, what would not survive is an escape, as in Python."""
    escaped = _FRAGILE.sub(_escaped, text.replace("\\", "\\\\"))
    return text if escaped == text and _SAFE.fullmatch(text) else f"'{escaped}"


def _escaped(found: re.Match[str]) -> str:
    character = found[0]
    last_space = character == " " and found.end() == len(found.string)
    if character.isprintable() and character not in ";|" and not last_space:
        return character
    return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"


def _unescaped(found: re.Match[str]) -> str:
    return "\\" if found[1] == "\\" else chr(min(int(found[1][1:], 16), sys.maxunicode))
