"""The exports of RT Systems' radio programmers, whose columns differ from radio to radio."""

from dataclasses import replace

from chanbank.config.lists.columns import Sheet
from chanbank.config.lists.entries import ListContents, ListFile
from chanbank.config.lists.headings import headed
from chanbank.config.lists.numerals import numeral
from chanbank.config.lists.rows import ListRow
from chanbank.config.lists.settings import ListError
from chanbank.config.lists.sheets import header_with, sheet_listing, sheet_of

_FREQUENCY = "Receive Frequency"


def read(file: ListFile) -> ListContents | None:
    if not (header := header_with(file, "receive frequency", "operating mode|offset direction")):
        return None
    sheet = _sheet(file, header)
    # Some radios' Bandwidth is Wide or Narrow, and the latter says only that their FM is narrow.
    narrow = {row.line for row in sheet.body if row.cell(sheet.widths.get("bandwidth")).lower().startswith("n")}
    body = [_without_words(row, sheet) for row in sheet.body]
    name = None if sheet.name in headed(sheet.header, "^show name$") else sheet.name
    listing = sheet_listing(file, replace(sheet, name=name, unit="MHz", body=body, zero_is_blank=True))
    entries = [
        replace(entry, mode="FM Narrow") if entry.line in narrow and entry.mode == "FM" else entry
        for entry in listing.entries
    ]
    return replace(listing, entries=entries)


def _sheet(file: ListFile, header: ListRow) -> Sheet:
    """Some radios name each direction, and some have no names."""
    try:
        return sheet_of(file, frequency_column=_FREQUENCY)
    except ListError as error:
        if error.key != "name_column" or file.settings.name_column:
            raise
    names = headed(header, "^(rx|receive) name$") or headed(header, "^comment$")
    return replace(sheet_of(file, frequency_column=_FREQUENCY, name_column=_FREQUENCY), name=next(iter(names), None))


def _without_words(row: ListRow, sheet: Sheet) -> ListRow:
    """A width that is no number leaves it to the mode."""
    if row.cells == sheet.header.cells:
        return row
    words = {column for column in sheet.widths.values() if not numeral(row.cell(column))}
    return ListRow(row.line, ["" if column in words else cell for column, cell in enumerate(row.cells)])
