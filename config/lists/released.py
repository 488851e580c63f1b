"""Lists as the first release read them. Only the state that it saved needs this, to tell that no list was edited."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from chanbank.config.errors import PlanError
from chanbank.config.lists.entries import ListFile
from chanbank.config.lists.formats import chirp
from chanbank.config.lists.modes import MODE_WIDTHS
from chanbank.config.lists.names import name_for, unique_names
from chanbank.config.lists.settings import ChannelList, ListError, frequency_range
from chanbank.config.lists.sheets import sheet_listing, sheet_of
from chanbank.config.plan import CutSettings
from chanbank.config.text import read_text
from chanbank.config.units import LARGEST, hertz, written_form


def released_tuners(settings: ChannelList, taken: Iterable[str], from_flags: bool) -> dict[str, dict[str, Any]]:
    """It knew no program's format but CHIRP's, and no sideband, airband name or disabled row."""
    file = ListFile(read_text(Path(settings.path), PlanError), settings)
    try:
        listing = chirp.read(file) or sheet_listing(file, sheet_of(file))
    except ListError as error:
        raise error.explained(settings.path, from_flags) from None
    low, high = frequency_range(settings.within) if settings.within else (-LARGEST, LARGEST)
    entries = [entry for entry in listing.entries if low <= entry.frequency <= high]
    defaults, tuners = settings.model_dump(exclude_unset=True, include=set(CutSettings.model_fields)), []
    for entry in entries:
        tuner = {"center": written_form(entry.frequency)} | defaults | entry.keys
        width = MODE_WIDTHS.get(entry.mode.upper()) if listing.modes_narrow else None
        if width and ("rate" not in tuner or 5 * width <= 4 * hertz(tuner["rate"])):
            tuner.setdefault("bandwidth", width)
        tuners.append(tuner)
    names = unique_names([name_for(entry.name, entry.frequency) for entry in entries], taken)
    return dict(zip(names, tuners, strict=True))
