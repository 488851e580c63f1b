"""The CSV of SDRangel's Frequency Scanner."""

from dataclasses import replace

from chanbank.config.lists.entries import ListContents, ListEntry, ListFile
from chanbank.config.lists.headings import headed
from chanbank.config.lists.sheets import header_with, sheet_listing, sheet_of
from chanbank.config.units import Written, hertz

_SCANNER_WIDTH = 25_000
"""What the scanner starts with. A row's empty width stands for that setting, which is not in the file."""


def read(file: ListFile) -> ListContents | None:
    header = header_with(file, "freq hz", "enable", "notes")
    if not header or headed(header, "name"):
        return None
    sheet = sheet_of(file, frequency_column="Freq (Hz)", name_column="Notes")
    widths = {"bandwidth": found[0]} if (found := headed(header, "^ch bw")) else {}
    annotation = next(iter(headed(header, "^annotation$")), None)
    listing = sheet_listing(file, replace(sheet, unit="Hz", widths=sheet.widths | widths, second_name=annotation))
    entries = [_fitted(entry, file.settings.rate) for entry in listing.entries]
    return replace(listing, entries=entries, omits_disabled=True, usual_width=_SCANNER_WIDTH)


def _fitted(entry: ListEntry, rate: Written | None) -> ListEntry:
    """The scanner's width is often the channels' spacing, and a rate that is given may have no room for it."""
    if rate and hertz(entry.keys.get("bandwidth", 0)) >= hertz(entry.keys.get("rate", rate)):
        return replace(entry, keys={key: value for key, value in entry.keys.items() if key != "bandwidth"})
    return entry
