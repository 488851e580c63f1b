"""GNU Radio's serialized values ("polymorphic types"), as far as a file's headers need them."""

import io
import struct
from collections.abc import Iterator
from typing import Any

_TRUE, _FALSE, _SYMBOL, _NIL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {_TRUE: True, _FALSE: False, _NIL: None}
_NUMBERS = {3: ">i", 4: ">d", 5: "16s", 11: ">Q", 13: ">q"}
"""A complex number, 5, is only stepped over."""
_UNIFORM_BYTES = dict(enumerate((1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)))
_DEEPEST = 100


def entries(stream: io.BytesIO) -> Iterator[tuple[str, Any]]:
    """Those of the next dictionary. Raises ValueError where it is damaged."""
    # A dictionary is a chain of pairs. Before 3.9 its links had no tag of their own.
    while (tag := _take(stream, "B")) != _NIL:
        entry = _value(stream, 0) if tag in (_PAIR, _DICTIONARY) else None
        if not isinstance(entry, tuple) or len(entry) != 2 or not isinstance(entry[0], str):
            raise ValueError("not a dictionary")
        yield entry


def _value(stream: io.BytesIO, depth: int) -> Any:
    if depth > _DEEPEST:
        raise ValueError("nested too deeply")
    tag = _take(stream, "B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _take(stream, _NUMBERS[tag])
    if tag == _SYMBOL:
        return stream.read(_take(stream, ">H")).decode(errors="replace")
    if tag in (_PAIR, _DICTIONARY, _VECTOR, _TUPLE):
        count = _take(stream, ">I") if tag in (_VECTOR, _TUPLE) else 2
        return tuple([_value(stream, depth + 1) for _ in range(count)])
    if tag == _UNIFORM and (width := _UNIFORM_BYTES.get(_take(stream, "B") & 0x7F)):
        count, padding = _take(stream, ">I"), _take(stream, "B")
        stream.seek(padding + count * width, io.SEEK_CUR)
        return None
    raise ValueError("a value of an unknown type")


def _take(stream: io.BytesIO, layout: str) -> Any:
    try:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]
    except struct.error:
        raise ValueError("cut off") from None
