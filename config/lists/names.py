"""Tuner names from what people call their channels."""

import collections
import re
import unicodedata
from collections.abc import Iterable, Sequence

_LONGEST = 64
# Letters that Unicode does not decompose.
_SPELLED = str.maketrans({"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE"}) | str.maketrans("øØłŁđĐ", "oOlLdD")


def unaccented(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def valid_name(label: str) -> str:
    """Empty if nothing of `label` can be kept."""
    return "-".join(re.findall(r"\w+", unaccented(label), re.ASCII))[:_LONGEST].rstrip("-")


def unique_names(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """Repeats end in -2, -3 and so on. Case does not count, since names become files."""
    used = {name.lower() for name in taken}
    written = {name.lower() for name in names}
    repeats = collections.Counter[str]()
    unique = []
    for name in names:
        choice = name
        while choice.lower() in used or (choice != name and choice.lower() in written):
            repeats[name.lower()] += 1
            suffix = f"-{repeats[name.lower()] + 1}"
            choice = name[: _LONGEST - len(suffix)] + suffix
        used.add(choice.lower())
        unique.append(choice)
    return unique
