"""Tuner names from what people call their channels."""

import collections
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from chanbank.config.units import written_form

_LONGEST = 64
# Letters that Unicode does not decompose.
_SPELLED = str.maketrans({"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE"}) | str.maketrans("øØłŁđĐ", "oOlLdD")


def unaccented(text: str) -> str:
    decomposed = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    return "".join(character for character in decomposed if not unicodedata.combining(character))


def name_for(label: str, frequency: Fraction) -> str:
    return _valid_name(label) or _valid_name(str(written_form(frequency)))


def _valid_name(label: str) -> str:
    """Empty if nothing of `label` can be kept."""
    return "-".join(re.findall(r"\w+", unaccented(label), re.ASCII))[:_LONGEST].rstrip("-")


def unique_names(names: Sequence[str], taken: Iterable[str], fold: Callable[[str], str] = str.lower) -> list[str]:
    """Repeats end in -2, -3 and so on. As a rule case does not count, since names become files."""
    used = {fold(name) for name in taken}
    written = {fold(name) for name in names}
    repeats = collections.Counter[str]()
    unique = []
    for name in names:
        choice = name
        while fold(choice) in used or (choice != name and fold(choice) in written):
            repeats[fold(name)] += 1
            suffix = f"-{repeats[fold(name)] + 1}"
            choice = name[: _LONGEST - len(suffix)] + suffix
        used.add(fold(choice))
        unique.append(choice)
    return unique
