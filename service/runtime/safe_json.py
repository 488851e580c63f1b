"""JSON that every parser takes and no terminal acts on, whatever a decoder put into it."""

import contextlib
import json
import math
import re
from typing import Any

DEEPEST_LEVEL = 64
_SURROGATE = re.compile("[\ud800-\udfff]")


def safe_json(value: Any) -> bytes:
    """One line of printable ASCII. NaN, infinity and what lies too deep become null, and a lone surrogate U+FFFD."""
    with contextlib.suppress(ValueError, RecursionError):
        text = _encode(value)
        if "\\ud" not in text and text.count("[") + text.count("{") <= DEEPEST_LEVEL:
            return text.encode()
    return _encode(_mended(value, DEEPEST_LEVEL)).encode()


def _plain(value: Any) -> Any:
    """Of NumPy's numbers, fractions and paths."""
    return value.tolist() if hasattr(value, "tolist") else float(value) if hasattr(value, "__float__") else str(value)


_encode = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":"), default=_plain).encode


def _mended(value: Any, levels: int) -> Any:
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, str):
        return _SURROGATE.sub("\ufffd", value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if not isinstance(value, dict | list | tuple):
        return _mended(_plain(value), levels)
    if not levels:
        return None
    if isinstance(value, dict):
        return {_mended(key, 0): _mended(each, levels - 1) for key, each in value.items()}
    return [_mended(each, levels - 1) for each in value]
