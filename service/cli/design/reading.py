"""Coefficients from CSV, NumPy and Xilinx .coe files, as people and their programs save them."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from chanbank.config.errors import ChanbankError
from chanbank.config.text import read_text
from chanbank.dsp.filters.lowpass import MOST_TAPS
from chanbank.dsp.filters.remez import Floats

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MEANT_AS_NUMBER = re.compile(r"[-+(]?(\.?\d|(nan|inf|n/?a|null|#[a-z/0]+[!?]?)$)", re.IGNORECASE)
_COE_DATA = re.compile(r"\b(?:coefdata|memory_initialization_vector)\s*=([^;]*)(;?)", re.IGNORECASE)
_STATED_ORDER = re.compile(r"; *\d+ taps for ([1-9]\d{0,8}) paths, in (prototype|polyphase) order")


class _ContentError(ValueError):
    """What is wrong within a file."""


def read_coefficients(path: Path, paths: int | None, told: bool = False) -> Floats:
    """Taps in prototype order. With `paths`, the file is in polyphase order.

    A file that says its order is believed, unless the user has `told` another.
    """
    try:
        if path.suffix.lower() == ".npy":
            values = _from_npy(path)
        else:
            text = unicodedata.normalize("NFKC", read_text(path, ChanbankError)).replace("\N{MINUS SIGN}", "-")
            values = _from_coe(text) if path.suffix.lower() == ".coe" else _from_csv(text, paths)
            if stated := _STATED_ORDER.match(text):
                own = int(stated[1]) if stated[2] == "polyphase" else None
                if (told or paths) and own != paths:
                    raise _ContentError(f"it says {stated[2]} order for {stated[1]} paths; leave out --file-order")
                paths = own
        if not 2 <= values.size <= MOST_TAPS:
            raise _ContentError(f"expected 2 to {MOST_TAPS:,} coefficients, and found {values.size:,}")
        if not np.isfinite(values).all():
            raise _ContentError("a coefficient is infinite or not a number")
        return _in_prototype_order(values.squeeze(), paths)
    except _ContentError as error:
        raise ChanbankError(f"{path}: {error}") from None


def _in_prototype_order(values: Floats, paths: int | None) -> Floats:
    if values.ndim > 1 and (values.ndim > 2 or len(values) != paths):
        size = " x ".join(map(str, values.shape))
        raise _ContentError(f"it holds {size} values; give a list, or a row for each path and --file-order polyphase")
    if paths and values.size % paths:
        raise _ContentError(f"{values.size:,} coefficients do not fill {paths} paths evenly")
    return values.reshape(paths, -1).T.ravel() if paths else values


def _from_npy(path: Path) -> Floats:
    try:
        values = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise _ContentError(f"cannot be read: {error.strerror}") from None
    except (ValueError, EOFError):
        raise _ContentError("it is not a whole NumPy array of numbers") from None
    if values.dtype.kind not in "fiu":
        raise _ContentError(f"coefficients must be real numbers, not {values.dtype}")
    return np.array(values, float)


def _from_coe(text: str) -> Floats:
    """A semicolon ends a statement, and the rest of its line is a comment unless it is another statement."""
    text = re.sub(r"(?m)^[ \t]*;.*\S.*$", "", text)
    text = re.sub(r"(?im);(?!\s*(radix|coef\w+|memory_\w+)\s*=).*$", ";", text)
    data, stated = _COE_DATA.search(text), re.search(r"(?i)radix\s*=\s*(2|10|16)\s*;", text)
    if not data or not stated:
        raise _ContentError("a .coe file needs `radix=10;` (or 2 or 16) and `coefdata=`")
    if not data[2]:
        raise _ContentError("no semicolon ends the coefficients, so the file may have been cut short")
    cells, radix = data[1].replace(",", " ").split(), int(stated[1])
    if radix == 10:
        return np.array([_number(cell, "coefdata") for cell in cells])
    if bad := [cell for cell in cells if not re.fullmatch("[01]{1,64}" if radix == 2 else "[0-9a-fA-F]{1,16}", cell)]:
        raise _ContentError(f"{bad[0][:40]!r} is not a word in radix {radix}")
    words, width = [int(cell, radix) for cell in cells], re.search(r"(?i)coefficient_width\s*=\s*([1-9]\d?)\b", text)
    # Words are two's complement. Where one uses the top bit of all the digits written, that is the sign.
    bits = int(width[1]) if width else max(words, default=0).bit_length()
    if not width and bits != max(map(len, cells), default=0) * (1 if radix == 2 else 4):
        raise _ContentError("cannot tell which words are negative; add a line such as `coefficient_width=16;`")
    if any(word >> bits for word in words):
        raise _ContentError(f"a word is wider than the coefficient_width, {bits}")
    return np.array([word - (word >> bits - 1 << bits) for word in words], float)


def _from_csv(text: str, paths: int | None) -> Floats:
    """Titles and headings come before the numbers. A first column that counts the rows is left out."""
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(re.split(r"#(?![A-Z])|%|//", line)[0])
        if cells and (rows or _is_data(cells)):
            rows[number] = [_number(cell, f"line {number}") for cell in cells]
    if not rows:
        return np.zeros(0)
    width = len(next(iter(rows.values())))
    for number, row in rows.items():
        if len(row) != width:
            raise _ContentError(f"line {number} has {len(row)} values where those before have {width}")
    table = np.array(list(rows.values()))
    counted = width > 1 and len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
    if width == 2 and len(table) > 1 and not counted and paths is None:
        raise _ContentError("it has two columns; give one, with a point and not a comma for decimals")
    return table[:, 1:] if counted else table


def _cells(line: str) -> list[str]:
    """A comma is a decimal mark within quotes, or where something else parts the cells."""
    line = re.sub(r'"(\s*[+-]?\d+),(\d+(?:[eE][+-]?\d+)?\s*)"', r"\1.\2", line)
    line = re.sub(r"""["'\[\]]""", "", line).strip(", \t;|")
    if "." not in line and re.search(r"[;\t|]", line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return [cell.strip() for cell in re.split(r"\s*[,;|]\s*|\s+", line.strip())] if line.strip() else []


def _is_data(cells: list[str]) -> bool:
    """A damaged first value must be refused, and not be taken for a title."""
    numbers = [cell for cell in cells if _MEANT_AS_NUMBER.match(cell)]
    return 2 * len(numbers) + any("." in cell for cell in numbers) > len(cells)


def _number(cell: str, place: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise _ContentError(f"{place}: {repr(cell[:40]) if cell else 'an empty cell'} is not a real number")
    return float(cell)
