"""The frequencies.xml of SDR#'s Frequency Manager."""

import re
from xml.parsers import expat

from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, passed_over
from chanbank.config.lists.rows import clean_cell
from chanbank.config.lists.settings import ListError

_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(ArrayOf)?MemoryEntry)", re.IGNORECASE)
_DEEPEST = 16


def read(file: ListFile) -> ListContents | None:
    if not _START.match(file.text):
        return None
    entries, left_out = [], []
    for line, fields in _MemoryParser(file.text).memories:
        # Frequency is what the dial showed, with a converter's Shift already in it.
        if fields.get("frequency") and (frequency := file.hertz(fields["frequency"], line)):
            width = file.width(fields.get("filterbandwidth", ""), line)
            entries.append(ListEntry(line, fields.get("name", ""), frequency, fields.get("detectortype", ""), width))
        else:
            left_out.append(line)
    if not entries and not left_out:
        raise ListError("this is XML with no MemoryEntry; of XML, only SDR#'s frequencies.xml is read")
    return ListContents(entries, passed_over(left_out), sideband_gap=0)


class _MemoryParser:
    """Keeps each MemoryEntry's line, and the text of its elements."""

    def __init__(self, text: str) -> None:
        self.memories: list[tuple[int, dict[str, str]]] = []
        self._open: list[str] = []
        self._text: list[str] = []
        # Pasting leaves blank lines, and nothing may come before XML's declaration.
        document = text.lstrip()
        self._skipped = text.count("\n", 0, len(text) - len(document))
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text.append, self._refuse_doctype
        try:
            parser.Parse(document, True)
        except expat.ExpatError as error:
            reason = f"this is not valid XML: {expat.ErrorString(error.code)}"
            raise ListError(reason, error.lineno + self._skipped) from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _start(self, name: str, _: object) -> None:
        self._open.append(name.lower())
        self._text.clear()
        if len(self._open) > _DEEPEST:
            raise ListError(f"elements are nested more than {_DEEPEST} deep", self._line)
        if self._open[-1] == "memoryentry":
            self.memories.append((self._line, {}))

    def _end(self, _: str) -> None:
        name = self._open.pop()
        if self._open[-1:] == ["memoryentry"]:
            self.memories[-1][1][name] = clean_cell("".join(self._text))
        self._text.clear()

    def _refuse_doctype(self, *_: object) -> None:
        """Only a DOCTYPE can declare entities, which may swell without bound or name other files."""
        raise ListError("a DOCTYPE is not read, and SDR# writes none; remove it", self._line)
