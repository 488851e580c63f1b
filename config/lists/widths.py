"""How wide a listed tuner is, and on which side of its frequency."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from chanbank.config.lists.entries import ListContents, ListEntry, remark
from chanbank.config.lists.modes import MODE_WIDTHS, audio_mode, mode_width
from chanbank.config.lists.settings import ChannelList, ListError
from chanbank.config.text import some_of
from chanbank.config.units import hertz, show, written_form

_USUAL_WIDTH = MODE_WIDTHS["NFM"]
_BOTH_SIDEBANDS = 5400
"""A tuner that is centred on the dial needs this much to pass a voice."""


class ListWidths:
    def __init__(self, listing: ListContents, settings: ChannelList) -> None:
        self._listing, self._given_mode = listing, (settings.audio_keys or {}).get("mode", "")
        self._usual = listing.usual_width or _USUAL_WIDTH * listing.has_modes
        self._guessed: list[ListEntry] = []
        self._cut: list[ListEntry] = []

    def sized(self, tuner: dict[str, Any], entry: ListEntry) -> dict[str, Any]:
        if entry.keys.keys() & {"low", "high"}:
            return {key: value for key, value in tuner.items() if key != "bandwidth" or key in entry.keys}
        if "bandwidth" in tuner:
            return self._sided(tuner, entry)
        if "rate" not in tuner:
            return tuner | {"bandwidth": self._by_mode(entry)}
        width = MODE_WIDTHS.get(entry.mode.upper()) if self._listing.modes_narrow else None
        return tuner | {"bandwidth": width} if width and 5 * width <= 4 * hertz(tuner["rate"]) else tuner

    def notes(self) -> Iterator[ListError]:
        modes = some_of([repr(mode[:30]) for mode in dict.fromkeys(entry.mode for entry in self._guessed)])
        named = any(entry.mode for entry in self._guessed)
        cause = f"no width is known for the mode {modes}" if named else "the list gives no width"
        yield from remark(self._guessed, f"{cause}, so it is {show(self._usual)}")
        words = "the width is centred on the dial frequency, which cuts off part of the sideband"
        yield from remark(self._cut, words, "set {} to 6.4k, with a rate of 8k or more", "bandwidth")

    def _by_mode(self, entry: ListEntry) -> int:
        if width := MODE_WIDTHS.get(entry.mode.upper()) or mode_width(self._given_mode) or mode_width(entry.mode):
            return width
        if not self._usual:
            raise ListError(
                "nothing gives the channel's width", entry.line, "set {}, such as 12.5k, or a rate", "bandwidth"
            )
        self._guessed.append(entry)
        return self._usual

    def _sided(self, tuner: dict[str, Any], entry: ListEntry) -> dict[str, Any]:
        """A sideband's own width lies beside its dial frequency. That of an option is the tuner's, as it says."""
        side = {"usb": 1, "lsb": -1}.get(audio_mode(entry.mode, entry.frequency) or "")
        if not side:
            return tuner
        width, gap = hertz(tuner["bandwidth"]), self._listing.sideband_gap
        near, narrow = Fraction(gap or 0), width < _BOTH_SIDEBANDS
        fits = "rate" not in tuner or hertz(tuner["rate"]) > 2 * (near + width)
        if "bandwidth" in entry.keys and fits and (narrow or gap is not None):
            low, high = map(written_form, sorted((side * near, side * (near + width))))
            return {key: value for key, value in tuner.items() if key != "bandwidth"} | {"low": low, "high": high}
        if narrow:
            self._cut.append(entry)
        return tuner
