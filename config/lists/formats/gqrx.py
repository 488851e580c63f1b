"""gqrx's bookmarks.csv: a table of tags, then `frequency; name; modulation; bandwidth; tags` in Hz."""

import re
from dataclasses import replace

from chanbank.config.lists.columns import Sheet, find_columns
from chanbank.config.lists.entries import ListContents, ListFile
from chanbank.config.lists.numerals import numeral
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.sheets import header_with, sheet_listing

_HEADINGS = "frequency", "name", "modulation", "bandwidth", "tags"
_MODES = "AM|AM-Sync|[LU]SB|CW-[LU]|Narrow FM|WFM \\(\\w+\\)|Raw I/Q|Demod Off"
_BOOKMARK = re.compile(rf"^ *\d+ *;[^;\n]*; *({_MODES}) *; *\d+ *;[^;\n]*$", re.MULTILINE)
_SIDEBAND_GAP = 100
_LOWEST_HERTZ = 3000


def read(file: ListFile) -> ListContents | None:
    if native := bool(_BOOKMARK.search(file.text)):
        # gqrx quotes nothing, so a lone quote is only part of a name.
        text = _BOOKMARK.sub(lambda line: line[0].replace('"', "") if line[0].count('"') % 2 else line[0], file.text)
        file = ListFile(text, file.settings)
    if not (sheet := _bookmarks(file, native)):
        return None
    cells = filter(None, (numeral(row.cell(sheet.frequency)) for row in sheet.body if not row.comment))
    if any(cell.scale is None and 0 < max(cell.readings.values()) < _LOWEST_HERTZ for cell in cells):
        # Someone's own table in MHz, with the same headings.
        return None
    return replace(sheet_listing(file, replace(sheet, unit="Hz")), sideband_gap=_SIDEBAND_GAP)


def _bookmarks(file: ListFile, native: bool) -> Sheet | None:
    """The tags are left out, since one such as 2m would pass for a frequency."""
    if header := header_with(file, *_HEADINGS):
        return find_columns([row for row in file.table[0] if row.line >= header.line], file.settings)
    rows = [row for row in file.table[0] if len(row.cells) > 2] if native else []
    # Headings are only a comment to gqrx, so files that scripts make for it may have none.
    if not rows or not rows[0].numeric:
        return None
    return find_columns([ListRow(rows[0].line - 1, [*_HEADINGS]), *rows], file.settings)
