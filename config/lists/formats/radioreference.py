"""RadioReference's downloads: the channels of a county or an agency, and the sites of a trunked system."""

import re
from dataclasses import replace

from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, passed_over
from chanbank.config.lists.headings import headed
from chanbank.config.lists.modes import MODE_WIDTHS
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.sheets import header_with, is_aside, sheet_listing, sheet_of
from chanbank.config.units import written_form

_ROLES = {"c": " control", "a": " alternate"}


def read_channels(file: ListFile) -> ListContents | None:
    if not header_with(file, "frequency output", "alpha tag"):
        return None
    sheet = sheet_of(file, frequency_column="Frequency Output")
    return sheet_listing(file, replace(sheet, unit="MHz", zero_is_blank=True))


def read_sites(file: ListFile) -> ListContents | None:
    """A site's frequencies run to the end of its row, and a letter marks those of its control channels."""
    if not (header := header_with(file, "site (dec|hex)", "frequencies")):
        return None
    first, names = headed(header, "^frequencies$")[0], headed(header, "^description$") or headed(header, "^site")
    name = sheet_of(file, frequency_column="Frequencies").name if file.settings.name_column else names[0]
    rows = [row for row in file.table[0] if row.line > header.line and row.cells != header.cells]
    # A spreadsheet may have moved other columns to the right of them, or made up headings for theirs.
    others = set(headed(header, r"^(?!(frequenc\w+|unnamed|column|)[ \d]*$)"))
    entries, left_out = [], []
    for row in rows:
        if is_aside(row, first, last=row is rows[-1]):
            left_out.append(row.line)
            continue
        for text in _frequencies(row, first, others):
            role = _ROLES.get(text[-1].lower(), "")
            frequency = file.hertz(text.rstrip("caCA* "), row.line, file.settings.unit or "MHz")
            entries.append(ListEntry(row.line, f"{row.cell(name)} {written_form(frequency)}{role}".strip(), frequency))
    return ListContents(entries, passed_over(left_out), has_modes=False, usual_width=MODE_WIDTHS["P25"])


def _frequencies(row: ListRow, first: int, others: set[int]) -> list[str]:
    """Some tools put them all in one cell. A comma beside no point is a decimal mark."""
    own = (cell for column, cell in enumerate(row.cells) if column >= first and column not in others)
    cells = (re.split(r"[,; ]+", cell) if cell.count(".") > 1 else [cell] for cell in own)
    return [text for cell in cells for text in cell if text]
