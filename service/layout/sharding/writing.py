"""Plans as TOML, which the standard library reads but does not write."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any


def as_toml(tables: Mapping[str, Any]) -> str:
    return "\n".join(_sections(tables, ()))


def _sections(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping) and value}
    lines = [_pair(key, value) + "\n" for key, value in table.items() if key not in inner]
    if lines:
        yield "".join([f"[{'.'.join(map(_key, path))}]\n"] * bool(path) + lines)
    for key, value in inner.items():
        yield from _sections(value, (*path, key))


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pair(*item) for item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    # JSON's scalars are TOML's, but for surrogate pairs and a bare DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
