"""The `audio` of a list's entries, from their modes and tones."""

from collections.abc import Iterator
from typing import Any

from chanbank.config.lists.entries import ListContents, ListEntry, remark
from chanbank.config.lists.modes import audio_mode
from chanbank.config.lists.settings import ListError, keys_for
from chanbank.config.lists.squelches import Gate, UnusableError
from chanbank.config.text import some_of
from chanbank.config.units import hertz

_BROADCAST_WIDTH = 100_000
_NO_AUDIO = "no audio for the mode {}"
_NO_GATE = "the tone {} cannot be waited for, so any call opens the squelch"


class RowAudio:
    """`given` holds the list's own `audio` keys, which come before its columns. No cell is refused."""

    def __init__(self, listing: ListContents, given: dict[str, Any]) -> None:
        self._given, self._has_modes = given, listing.has_modes
        self._keys: dict[str, dict[str, Any]] = {}
        self._doubts: dict[str, list[tuple[ListEntry, str]]] = {}

    def audio(self, entry: ListEntry, tuner: dict[str, Any]) -> dict[str, Any] | None:
        if not (mode := self._given.get("mode")):
            mode = audio_mode(entry.mode, entry.frequency)
            if entry.mode.upper() == "FM" and hertz(tuner.get("bandwidth") or tuner["rate"]) >= _BROADCAST_WIDTH:
                mode = "wfm"
        if not mode:
            self._doubts.setdefault(_NO_AUDIO, []).append((entry, entry.mode))
            return None
        if mode not in self._keys:
            self._keys[mode] = {"mode": mode} | keys_for(mode, self._given)
        keys = self._keys[mode]
        gated = mode in ("nfm", "fm") and keys.get("squelch") is not False and not keys.keys() & {"ctcss", "dcs"}
        return keys | (self._gate(entry) if gated else {})

    def notes(self) -> Iterator[ListError]:
        if not self._has_modes and "mode" not in self._given:
            yield ListError("no column gives a mode, so there is no audio", 0, "give one for all with {}", "audio.mode")
            return
        for doubt, found in self._doubts.items():
            values = some_of([repr(cell[:30]) for cell in dict.fromkeys(cell for _, cell in found)])
            yield from remark([entry for entry, _ in found], doubt.format(values))

    def _gate(self, entry: ListEntry) -> Gate:
        try:
            return entry.gate()
        except UnusableError as error:
            self._doubts.setdefault(_NO_GATE, []).append((entry, str(error)))
            return {}
