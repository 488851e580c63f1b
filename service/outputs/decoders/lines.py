"""What a decoder prints, which may be anything, as lines and as the fields of events."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

from chanbank.service.runtime.safe_json import DEEPEST_LEVEL

LONGEST_LINE = 2**16
_DEEPEST = DEEPEST_LEVEL - 1
"""The event itself is one level."""
# A double holds no more, and most readers of JSON have nothing else.
_LONGEST_INTEGER = 308


class LineCutter:
    """It leaves out blank lines, those that are ignored, and the rest of one that is too long."""

    def __init__(self, ignore: Sequence[str]) -> None:
        self._ignored = tuple(each.encode(errors="replace") for each in ignore)
        self._begun, self._skipping = b"", False

    def cut(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes."""
        lines = data.split(b"\n")
        if self._skipping:
            del lines[0]
            if not lines:
                return []
        else:
            lines[0] = self._begun + lines[0]
        self._skipping = len(lines[-1]) > LONGEST_LINE
        self._begun = b"" if self._skipping else lines.pop()
        wanted = (line for line in lines if line.strip() and not line.startswith(self._ignored))
        return [line[:LONGEST_LINE].rstrip(b"\r") for line in wanted]


def line_fields(line: bytes) -> dict[str, Any]:
    """`data` for a JSON object or array that any reader can take, or else `line`.

    A bare number or word stays a line, since a digit from a DTMF decoder is not meant as JSON.
    """
    text = line.decode(errors="replace")
    if text.lstrip().startswith(("{", "[")):
        with contextlib.suppress(ValueError, RecursionError):
            data = json.loads(text, parse_int=_integer)
            # This refuses NaN, infinity and half a surrogate pair.
            json.dumps(data, ensure_ascii=False, allow_nan=False).encode()
            if text.count("{") + text.count("[") <= _DEEPEST or _shallow(data):
                return {"data": data}
    # Each byte that was not UTF-8 has become three.
    return {"line": text.encode()[:LONGEST_LINE].decode(errors="ignore")}


def _integer(text: str) -> int:
    if len(text) > _LONGEST_INTEGER:
        raise ValueError("too long")
    return int(text)


def _shallow(data: Any) -> bool:
    level = [data]
    for _ in range(_DEEPEST):
        inside = (table.values() if isinstance(table, dict) else table for table in level)
        level = [value for values in inside for value in values if isinstance(value, dict | list)]
    return not level
