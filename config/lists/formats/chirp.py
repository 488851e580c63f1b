"""CHIRP's export of a radio's memories."""

from dataclasses import replace

from chanbank.config.lists.columns import CHIRP_HEADINGS
from chanbank.config.lists.entries import ListContents, ListFile
from chanbank.config.lists.sheets import header_with, sheet_listing, sheet_of


def read(file: ListFile) -> ListContents | None:
    if not header_with(file, *CHIRP_HEADINGS):
        return None
    return sheet_listing(file, replace(sheet_of(file), unit="MHz"))
