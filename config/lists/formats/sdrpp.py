"""The JSON of SDR++'s Frequency Manager: its whole configuration, or an export of some bookmarks."""

import json
import re
from collections.abc import Iterator
from typing import Any

from chanbank.config.lists.entries import ListContents, ListEntry, ListFile
from chanbank.config.lists.rows import clean_cell
from chanbank.config.lists.settings import ListError

_START = re.compile(r'\s*(\{\s*(["}]|//|/\*)|\[\s*[\[{])')
_BOOKMARKS = re.compile(r'"bookmarks" ?: ?[{n]')
_MODES = {str(number): mode for number, mode in enumerate(("NFM", "WFM", "AM", "DSB", "USB", "CW", "LSB", "RAW"))}


def read(file: ListFile) -> ListContents | None:
    if not _START.match(file.text) and not _BOOKMARKS.search(file.text):
        return None
    try:
        # Numbers stay text, so that they are read as those of every other list are.
        document = json.loads(file.text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise ListError(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise ListError("this JSON is nested too deeply") from None
    if not isinstance(document, dict) or not document.keys() & {"lists", "bookmarks"}:
        raise ListError("this is JSON with no `lists` or `bookmarks`; of JSON, only SDR++'s bookmarks are read")
    # 200.125 is no thousands in JSON.
    file = ListFile(file.text, file.settings.model_copy(update={"decimal": "point"}))
    return ListContents([_entry(file, name, bookmark) for name, bookmark in _bookmarks(document)], sideband_gap=0)


def _bookmarks(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for each in _members(document["lists"]).values() if "lists" in document else [document]:
        # In early versions, a list was its bookmarks and nothing else.
        bookmarks = _members(each).get("bookmarks", {} if "showOnWaterfall" in _members(each) else each)
        yield from _members(bookmarks).items()


def _members(value: object) -> dict[str, Any]:
    """SDR++ writes null for what is empty."""
    if value and not isinstance(value, dict):
        raise ListError("SDR++'s `lists` and `bookmarks` are JSON objects, and these are not")
    return value if isinstance(value, dict) else {}


def _entry(file: ListFile, name: str, bookmark: object) -> ListEntry:
    fields = bookmark if isinstance(bookmark, dict) else {}
    frequency, width, mode = (_text(fields.get(key)) for key in ("frequency", "bandwidth", "mode"))
    try:
        return ListEntry(
            0, _text(name), file.hertz(frequency, 0), _MODES.get(mode.removesuffix(".0"), mode), file.width(width, 0)
        )
    except ListError as error:
        raise ListError(f"bookmark {name[:30]!r}: {error.reason}") from None


def _text(value: object) -> str:
    """JSON can hold half of a surrogate pair, which nothing else can."""
    return clean_cell(value.encode(errors="replace").decode()) if isinstance(value, str) else ""
