"""What every format's reader is given, and what it gives back."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from chanbank.config.lists.numerals import column_in_hertz, numeral
from chanbank.config.lists.rows import ListRow, read_rows
from chanbank.config.lists.settings import ChannelList, ListError
from chanbank.config.lists.squelches import Gate
from chanbank.config.text import some_of
from chanbank.config.units import Written, written_form


@dataclass(frozen=True)
class ListFile:
    text: str
    settings: ChannelList

    @functools.cached_property
    def table(self) -> tuple[list[ListRow], str]:
        """Its rows and their separator, if it is CSV."""
        return read_rows(self.text, self.settings.separator)

    def hertz(self, text: str, line: int, unit: str = "Hz") -> Fraction:
        """A value of a format whose unit is fixed."""
        if not (cell := numeral(text)):
            raise ListError(f"{text[:40]!r} is not a frequency", line)
        return column_in_hertz({line: cell}, unit, self.settings.decimal, point_is_usual=True)[line]

    def width(self, text: str, line: int) -> dict[str, Written]:
        """The key `bandwidth`, unless the text is empty or 0."""
        return {"bandwidth": written_form(width)} if text and (width := self.hertz(text, line)) else {}


@dataclass(frozen=True)
class ListEntry:
    """One channel, as its list has it."""

    line: int
    """0 in a format that has no lines to speak of."""
    name: str
    frequency: Fraction
    mode: str = ""
    keys: dict[str, Any] = field(default_factory=dict)
    """Of its tuner. They come before the list's options."""
    gate: Callable[[], Gate] = dict
    """Reads its tone, which is done only for audio."""
    disabled: bool = False


@dataclass(frozen=True)
class ListContents:
    """A list's channels, and what its format says of them all."""

    entries: list[ListEntry]
    notes: list[ListError] = field(default_factory=list)
    has_modes: bool = True
    modes_narrow: bool = False
    """A mode sets the width even where a rate is given."""
    usual_width: int = 0
    """For entries to which nothing else gives one."""
    sideband_gap: int | None = None
    """If set, the width of any USB or LSB entry lies on one side of its frequency, beginning this far from it."""
    omits_disabled: bool = False
    airband_names: bool = False
    """Its airband values are as published, whatever their mode."""
    verbatim: bool = False
    """Its names and keys are a plan's own, and are not interpreted."""


ListReader = Callable[[ListFile], ListContents | None]
"""Gives None for a file of another format."""


def remark(entries: Sequence[ListEntry], words: str, remedy: str = "", key: str = "") -> Iterator[ListError]:
    """One note for all these entries, if there are any."""
    if entries:
        places = [*dict.fromkeys(entry.line or repr(entry.name[:30]) for entry in entries)]
        lines = f"line{'s' * (len(places) > 1)} " if entries[0].line else ""
        yield ListError(f"{lines}{some_of(places)}: {words}", 0, remedy, key)


def passed_over(lines: Sequence[int]) -> list[ListError]:
    return [ListError(f"no channel was read from line{'s' * (len(lines) > 1)} {some_of(lines)}")] if lines else []
