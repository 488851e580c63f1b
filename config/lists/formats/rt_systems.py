"""The exports of RT Systems' radio programmers, whose columns differ from radio to radio."""

from dataclasses import replace

from chanbank.config.lists.entries import ListContents, ListFile
from chanbank.config.lists.headings import headed
from chanbank.config.lists.numerals import numeral
from chanbank.config.lists.sheets import header_with, sheet_listing, sheet_of


def read(file: ListFile) -> ListContents | None:
    if not header_with(file, "receive frequency", "operating mode|offset direction"):
        return None
    sheet = sheet_of(file, frequency_column="Receive Frequency")
    # Some radios' Bandwidth is Wide or Narrow, and the latter says only that their FM is narrow.
    narrow = {row.line for row in sheet.body if row.cell(sheet.widths.get("bandwidth")).lower().startswith("n")}
    widths = {key: at for key, at in sheet.widths.items() if any(numeral(row.cell(at)) for row in sheet.body)}
    name = None if sheet.name in headed(sheet.header, "^show name$") else sheet.name
    listing = sheet_listing(file, replace(sheet, name=name, unit="MHz", widths=widths, zero_is_blank=True))
    entries = [
        replace(entry, mode="FM Narrow") if entry.line in narrow and entry.mode == "FM" else entry
        for entry in listing.entries
    ]
    return replace(listing, entries=entries)
