"""The tone or code that a list's row asks its squelch to wait for. One that is only transmitted does not count."""

import contextlib
import re

from chanbank.config.lists.headings import headed, heading_words
from chanbank.config.lists.rows import ListRow
from chanbank.config.tones import CTCSS_TONES, standard_tone

Gate = dict[str, float | str]
"""The key `ctcss` or `dcs` of an `audio` table, or neither."""

# Patterns for a heading, once it is lower-case words.
_TONE, _CODE = r"tone|ctcss|subton|\b(pl|tsq|tsql|ton)\b", r"dt?cs|\bdpl\b"
_RECEIVED = r"\b(rx|receive|output|downlink|dec(ode)?\b|tsql?\b|c ?tone)"
_NOT_HEARD = r"\b(tx|transmit|input|uplink|enc(ode)?\b|access|user)|burst|polarity|mode"
# Patterns for a cell, in lower case.
_NOTHING = r"|-+|0+([.,]0*)?|no(ne)?|off|n/?a|csq|cs|carrier"
_HERTZ = r"(?:(?:ctcss|pl|t) ?)?(\d{2,3}(?:[.,]\d*)?) ?(?:hz)? ?(?:pl|tpl|ctcss)?"
_DIGITS = r"(d|dt?cs|dpl)?[ -]?([0-7]{1,3})(?:[.,]0+)? ?([nir])? ?(dpl|dt?cs)?"


class UnusableError(ValueError):
    """A cell that gives no tone or code which can be waited for."""


class ToneColumns:
    def __init__(self, header: ListRow) -> None:
        self._header = header
        self._cross, self._polarity = headed(header, r"^cross ?mode$"), headed(header, r"polarity")
        self._switch = headed(header, r"^(tone ?mode|tmode)$")
        if not self._switch and headed(header, r"^([rc] ?tone ?freq|dtcs ?code)$"):
            self._switch = headed(header, r"^tone$")
        every = headed(header, f"{_TONE}|{_CODE}")
        self._values = [column for column in every if column not in (*self._switch, *headed(header, _NOT_HEARD))]
        self.columns = {*every, *self._switch, *self._cross, *self._polarity}

    def gate(self, row: ListRow) -> Gate:
        if self._switch:
            return self._switched(row)
        columns = self._received(self._values)
        gates = [gate for column in columns if (gate := self._read(row, column))]
        if any(gate != gates[0] for gate in gates):
            raise UnusableError(" and ".join(filter(None, map(row.cell, columns))))
        return gates[0] if gates else {}

    def _switched(self, row: ListRow) -> Gate:
        """As CHIRP and RT Systems write it: every row has a tone and a code, and one cell says which is in use."""
        switch = row.cell(self._switch[0])
        kind = re.sub(r"\s", "", switch.lower())
        if kind == "cross":
            # CHIRP's default, for its files from before that column.
            switch = row.cell(self._cross[0]) if self._cross else "Tone->Tone"
            kind = re.sub(r"\s", "", switch.lower())
        _, crossed, heard = kind.rpartition("->")
        if re.fullmatch(_NOTHING, heard) or (not crossed and heard in ("tone", "enc")):
            return {}
        tones, codes = ([each for each in self._values if self._says(each, kind)] for kind in (_TONE, _CODE))
        if heard in ("tone", "tsql", "tsq", "tonesql", "ctcss"):
            columns = self._received(tones)
        elif heard in ("dtcs", "dcs"):
            # CHIRP has a receive code on every row, but uses it only for Cross.
            own = [column for column in codes if self._says(column, "^dtcs ?code$") and not crossed]
            columns = own or self._received(codes)
        else:
            columns = []
        if not columns or not (gate := self._read(row, columns[0])):
            raise UnusableError(switch)
        return gate

    def _received(self, columns: list[int]) -> list[int]:
        return [column for column in columns if self._says(column, _RECEIVED)] or columns

    def _says(self, column: int, pattern: str) -> bool:
        return bool(re.search(pattern, heading_words(self._header.cell(column))))

    def _read(self, row: ListRow, column: int) -> Gate:
        text = row.cell(column).lower()
        if re.fullmatch(_NOTHING, text):
            return {}
        if (tone := re.fullmatch(_HERTZ, text, re.ASCII)) and self._says(column, _TONE):
            with contextlib.suppress(ValueError):
                return {"ctcss": standard_tone(float(tone[1].replace(",", ".")))}
        if code := re.fullmatch(_DIGITS, text):
            marked = code[1] or code[3] or code[4] or code[2].startswith("0") or not self._says(column, _TONE)
            # Bare digits that might be a tone with its decimals cut off are not taken for a code.
            if marked or not CTCSS_TONES[0] <= int(code[2]) <= CTCSS_TONES[-1]:
                inverted = code[3] in ("i", "r") if code[3] else self._inverted(row)
                return {"dcs": f"{code[2]:0>3}{'NI'[inverted]}"}
        raise UnusableError(row.cell(column))

    def _inverted(self, row: ListRow) -> bool:
        """CHIRP gives a letter for each way, transmit first. Others write `TN-RR` or `Both N`."""
        text = row.cell(self._polarity[0]) if self._polarity else ""
        if not (match := re.fullmatch(r"|(?:[nr]?|both |t[nr]-r)([nri])|r([nr])-t[nr]", text.lower())):
            raise UnusableError(text)
        return (match[1] or match[2]) in ("r", "i")
