"""OurAirports' airport-frequencies.csv, whose `id` is only a key of its database."""

from dataclasses import replace

from chanbank.config.lists.entries import ListContents, ListFile
from chanbank.config.lists.headings import headed
from chanbank.config.lists.sheets import header_with, sheet_listing, sheet_of


def read(file: ListFile) -> ListContents | None:
    if not (header := header_with(file, "airport (ref|ident)", "description", "frequency mhz")):
        return None
    sheet = sheet_of(file, frequency_column="frequency_mhz", name_column="description")
    kind = next(iter(headed(header, "^type$")), None)
    listing = sheet_listing(file, replace(sheet, unit="MHz", second_name=kind, zero_is_blank=True))
    return replace(listing, airband_names=True)
