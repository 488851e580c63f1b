"""The tuners that a channel list describes."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.lists.airband import AirbandNames
from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, remark
from chanbank.config.lists.formats import read_listing
from chanbank.config.lists.listening import RowAudio
from chanbank.config.lists.names import name_for, unique_names
from chanbank.config.lists.settings import ChannelList, ListError, frequency_range
from chanbank.config.lists.widths import ListWidths
from chanbank.config.plan import LONGEST_LABEL, CutSettings
from chanbank.config.text import read_text
from chanbank.config.units import show, written_form

log = logging.getLogger(__name__)


def listed_tuners(settings: ChannelList, taken: Iterable[str], from_flags: bool) -> dict[str, dict[str, Any]]:
    """Tuners as a plan would have them, under names that are not `taken`."""
    text = read_text(Path(settings.path), PlanError)
    try:
        maker = _TunerMaker(read_listing(ListFile(text, settings)), settings)
        tuners = maker.tuners(taken)
    except ListError as error:
        raise error.explained(settings.path, from_flags) from None
    for note in maker.notes:
        log.warning("%s", note.explained(settings.path, from_flags))
    return tuners


class _TunerMaker:
    def __init__(self, listing: ListContents, settings: ChannelList) -> None:
        self._listing, self._settings = listing, settings
        self._airband, self._widths = AirbandNames(listing, settings.airband), ListWidths(listing, settings)
        self._audio = None if settings.audio_keys is None else RowAudio(listing, settings.audio_keys)
        self.notes = list(listing.notes)

    def tuners(self, taken: Iterable[str]) -> dict[str, dict[str, Any]]:
        if not self._listing.entries:
            raise ListError("it lists no channel" + "".join(f"; {note.reason}" for note in self.notes))
        entries = self._enabled(self._within_range(self._listing.entries))
        defaults = self._settings.model_dump(exclude_unset=True, include=set(CutSettings.model_fields))
        tuners = []
        for entry in entries:
            tuner = {"center": written_form(self._airband.center(entry))} | defaults | entry.keys
            tuners.append(self._heard(self._widths.sized(tuner, entry), entry))
        self.notes += [*self._airband.notes(entries), *self._widths.notes()]
        self.notes += self._audio.notes() if self._audio else ()
        return dict(zip(self._names(entries, taken), tuners, strict=True))

    def _within_range(self, entries: list[ListEntry]) -> list[ListEntry]:
        if self._settings.within is None:
            return entries
        low, high = frequency_range(self._settings.within)
        centers = [self._airband.center(entry) for entry in entries]
        kept = [entry for entry, center in zip(entries, centers, strict=True) if low <= center <= high]
        if not kept:
            extent = f"{show(min(centers))} to {show(max(centers))}"
            reason = f"the list runs from {extent}, with nothing from {show(low)} to {show(high)}"
            raise ListError(reason, 0, "check {}", "within")
        if outside := len(entries) - len(kept):
            self.notes.append(ListError(f"left out {outside} of {len(entries)}, not from {show(low)} to {show(high)}"))
        return kept

    def _enabled(self, entries: list[ListEntry]) -> list[ListEntry]:
        choice, marked = self._settings.disabled, [entry for entry in entries if entry.disabled]
        omitted = choice == "omit" if choice else self._listing.omits_disabled
        if omitted and len(marked) == len(entries):
            raise ListError("every channel is disabled", 0, "set {} to keep to use them", "disabled")
        if not choice:
            words = "disabled, so left out" if omitted else "marked as skipped or disabled, but kept"
            self.notes += remark(marked, words, "set {} to keep or omit to settle it", "disabled")
        return [entry for entry in entries if not (omitted and entry.disabled)]

    def _heard(self, tuner: dict[str, Any], entry: ListEntry) -> dict[str, Any]:
        if not self._audio or "audio" in tuner:
            return tuner
        more = {"label": entry.name[:LONGEST_LABEL], "audio": self._audio.audio(entry, tuner)}
        return tuner | {key: value for key, value in more.items() if value and key not in tuner}

    def _names(self, entries: list[ListEntry], taken: Iterable[str]) -> list[str]:
        if self._listing.verbatim:
            return unique_names([entry.name for entry in entries], taken, fold=str)
        return unique_names([name_for(entry.name, entry.frequency) for entry in entries], taken)
