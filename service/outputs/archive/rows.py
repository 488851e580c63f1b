"""What the catalogue knows of a file."""

import hashlib
import json
import math
import posixpath
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter

from chanbank.drivers.files.facts import FORMAT, Facts
from chanbank.drivers.files.metadata import DATA_SUFFIX, META_SUFFIX
from chanbank.service.outputs.archive.shelves import Shelf

FORMATS = {META_SUFFIX: "sigmf", ".wav": "wav", ".flac": "flac", ".opus": "opus"}
_FACTS = TypeAdapter(Facts)


@dataclass(frozen=True, slots=True)
class Spot:
    """Where an audio file is, or the metadata of a pair."""

    shelf: Shelf
    folder: str
    """Within the shelf. It is empty for the shelf itself."""
    name: str

    @property
    def file(self) -> str:
        """Within `recordings_dir`."""
        return posixpath.join(self.shelf.name, self.folder, self.name)

    @property
    def format(self) -> str | None:
        return FORMATS.get(posixpath.splitext(self.name)[1])

    @property
    def names(self) -> list[str]:
        """Its own, and then that of a pair's data."""
        return [self.name, *[self.name.removesuffix(META_SUFFIX) + DATA_SUFFIX] * self.name.endswith(META_SUFFIX)]


@dataclass(frozen=True, slots=True)
class FileRow:
    spot: Spot
    signature: str
    """While this stays the same, the file need not be read again."""
    bytes: int
    facts: Facts | None = None
    """None if it is unfinished, or another's."""
    listed: bool = False
    own: bool = False
    """It is where the recording put it, and as long as it was. Retention may delete it."""

    @property
    def id(self) -> str | None:
        return file_id(self.spot.file, self.facts) if self.facts else None

    def told(self) -> dict[str, Any]:
        """For the list and the event."""
        assert self.facts
        said = {key: value for key, value in self.facts.stored().items() if key != "key"}
        where = {"recording": self.spot.shelf.name, "file": self.spot.file}
        return said | where | {"format": self.spot.format, "bytes": self.bytes}


def file_id(file: str, facts: Facts) -> str:
    """From the file alone, so that it outlasts the catalogue. `file` is its path within `recordings_dir`."""
    return hashlib.blake2b(f"{facts.key} {facts.time_ns} {file}".encode(), digest_size=12).hexdigest()


def facts_from(stored: Any) -> Facts:
    """It raises ValueError for anything but facts in a format that this version knows."""
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError("these are not facts")
    facts = _FACTS.validate_python(stored)
    if not math.isfinite(facts.power_db or 0):
        facts = replace(facts, power_db=None)
    numbers = facts.seconds, facts.center, facts.ctcss or 0
    if not (all(map(math.isfinite, numbers)) and 0 <= facts.time_ns < 2**63 and 0 <= facts.seconds < 2**32):
        raise ValueError("a number is out of range")
    json.dumps(stored, ensure_ascii=False).encode()
    return facts
