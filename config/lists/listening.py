"""The `audio` of a list's rows, from their mode and tone columns."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from chanbank.config.lists.columns import Sheet
from chanbank.config.lists.headings import headed
from chanbank.config.lists.modes import MODE_WIDTHS, audio_mode
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.settings import ListError, keys_for
from chanbank.config.lists.squelches import Gate, ToneColumns, UnusableError
from chanbank.config.text import some_of
from chanbank.config.units import hertz, show

_BROADCAST_WIDTH = 100_000
_USUAL_WIDTH = MODE_WIDTHS["NFM"]
_NO_AUDIO = "no audio for the mode {}"
_NO_GATE = "the tone {} cannot be waited for, so any call opens the squelch"
_NO_WIDTH = f"no width is known for the mode {{}}, so it is {show(_USUAL_WIDTH)}"


class RowAudio:
    """`given` holds the list's own `audio` keys, which come before its columns. No cell is refused."""

    def __init__(self, sheet: Sheet, given: dict[str, Any]) -> None:
        self._given, self._tones = given, ToneColumns(sheet.header)
        others = headed(sheet.header, r"^(operating|rx|receive) mode$|^(demod(ulation|ulator)?|mod|betriebsart)$")
        self._column = sheet.mode if sheet.mode is not None else next(iter(others), None)
        self._keys: dict[str, dict[str, Any]] = {}
        self._doubts: dict[str, dict[int, str]] = {}

    def width(self, row: ListRow, center: Fraction) -> int:
        """For a row to which nothing else gives one. It is 0 if no mode is given either."""
        cell = row.cell(self._column)
        mode = self._given.get("mode") or audio_mode(cell, center) or ""
        if width := MODE_WIDTHS.get(cell.upper()) or MODE_WIDTHS.get(mode.upper()):
            return width
        if self._column is None:
            return 0
        self._doubt(_NO_WIDTH, row, cell)
        return _USUAL_WIDTH

    def audio(self, row: ListRow, tuner: dict[str, Any]) -> dict[str, Any] | None:
        cell = row.cell(self._column)
        if not (mode := self._given.get("mode")):
            mode = audio_mode(cell, hertz(tuner["center"]))
            if cell.upper() == "FM" and hertz(tuner.get("bandwidth") or tuner["rate"]) >= _BROADCAST_WIDTH:
                mode = "wfm"
        if not mode:
            self._doubt(_NO_AUDIO, row, cell)
            return None
        if mode not in self._keys:
            self._keys[mode] = {"mode": mode} | keys_for(mode, self._given)
        keys = self._keys[mode]
        gated = mode in ("nfm", "fm") and keys.get("squelch") is not False and not keys.keys() & {"ctcss", "dcs"}
        return keys | (self._gate(row) if gated else {})

    def notes(self) -> Iterator[ListError]:
        if self._column is None and "mode" not in self._given:
            yield ListError("no column gives a mode, so there is no audio", 0, "give one for all with {}", "audio.mode")
            return
        for doubt, cells in self._doubts.items():
            values = some_of([repr(cell[:30]) for cell in dict.fromkeys(cells.values())])
            yield ListError(f"line{'s' * (len(cells) > 1)} {some_of([*cells])}: {doubt.format(values)}")

    def _gate(self, row: ListRow) -> Gate:
        try:
            return self._tones.gate(row)
        except UnusableError as error:
            self._doubt(_NO_GATE, row, str(error))
            return {}

    def _doubt(self, doubt: str, row: ListRow, cell: str) -> None:
        self._doubts.setdefault(doubt, {})[row.line] = cell
