"""Text from outside: files as editors and spreadsheets save them, and names that go into messages."""

import codecs
from collections.abc import Sequence
from pathlib import Path

from chanbank.config.errors import ChanbankError

LARGEST_FILE = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2] and any(data[:2]):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, failure: type[ChanbankError]) -> str:
    """Read a text file, or raise `failure` with the reason."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise failure(f"cannot read {path}: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise failure(f"{path} is larger than {LARGEST_FILE // 2**20} MiB, so it is not the text file expected here")
    return decode_text(data)


def printable(value: object, longest: int | None = None) -> str:
    """Make text fit for a one-line message. What cannot be printed is escaped, so that it can still be seen."""
    text = str(value)[:longest]
    return text if text.isprintable() else ascii(text)


def some_of(names: Sequence[object], shown: int = 8) -> str:
    """The first few, and how many more there are."""
    return ", ".join(map(str, names[:shown])) + (f" and {len(names) - shown:,} more" if len(names) > shown else "")
