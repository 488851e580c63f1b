"""Airband channels of 8.33 kHz, whose published names look like frequencies and are not."""

from collections.abc import Iterator
from fractions import Fraction

from chanbank.config.lists.entries import ListContents, ListEntry, remark
from chanbank.config.lists.modes import audio_mode
from chanbank.config.lists.settings import ListError
from chanbank.config.units import show

_BAND = 118_000_000, 137_000_000
_BLOCK = 25_000
# Each 25 kHz block holds three channels. Their names end 5, 10 and 15 kHz above its start.
_OFFSETS = {Fraction(5000 * (number + 1)): Fraction(_BLOCK * number, 3) for number in range(3)}


class AirbandNames:
    """Unless the user has made a `choice`, a value is a name only where the list shows that it is for aircraft."""

    def __init__(self, listing: ListContents, choice: str | None) -> None:
        self._listing, self._choice = listing, "frequencies" if listing.verbatim else choice

    def center(self, entry: ListEntry) -> Fraction:
        true = named_frequency(entry.frequency)
        if true is None or self._choice == "frequencies":
            return entry.frequency
        return true if self._for_aircraft(entry) else entry.frequency

    def notes(self, entries: list[ListEntry]) -> Iterator[ListError]:
        named = [] if self._choice else [entry for entry in entries if named_frequency(entry.frequency)]
        if moved := [entry for entry in named if self.center(entry) != entry.frequency]:
            words = f"taken as the names of 8.33 kHz channels, so {_example(moved[0])}"
            yield from remark(moved, words, "set {} to names or frequencies to settle it", "airband")
        if kept := [entry for entry in named if self.center(entry) == entry.frequency]:
            words = f"taken as frequencies, but as the name of an 8.33 kHz airband channel {_example(kept[0])}"
            yield from remark(kept, words, "set {} to names or frequencies to settle it", "airband")
        aircraft = [] if self._choice == "frequencies" else filter(self._for_aircraft, entries)
        if short := [entry for entry in aircraft if _cut_short(entry.frequency)]:
            shown = f"{float(short[0].frequency) / 1e6:.2f}"
            words = f"taken as written, but no airband channel is at {shown}, which may be short for {shown}5"
            yield from remark(short, words, "mend it, or set {} to frequencies", "airband")

    def _for_aircraft(self, entry: ListEntry) -> bool:
        return self._choice == "names" or self._listing.airband_names or audio_mode(entry.mode, entry.frequency) == "am"


def _cut_short(value: Fraction) -> bool:
    """Older charts and radios drop the last digit of 119.725 and 119.775."""
    return _BAND[0] <= value < _BAND[1] and value % (2 * _BLOCK) == 20_000


def named_frequency(value: Fraction) -> Fraction | None:
    block, ending = divmod(value, _BLOCK)
    return block * _BLOCK + _OFFSETS[ending] if _BAND[0] <= value < _BAND[1] and ending in _OFFSETS else None


def _example(entry: ListEntry) -> str:
    return f"{float(entry.frequency) / 1e6:.3f} is at {show(round(named_frequency(entry.frequency) or 0))}"
