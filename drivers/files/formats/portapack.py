"""PortaPack's captures: raw samples in NAME.C16 or NAME.C8, with their rate and centre in NAME.TXT."""

import re
from fractions import Fraction

from chanbank.config.errors import SourceError
from chanbank.config.text import printable, read_text
from chanbank.config.units import hertz
from chanbank.drivers.files.header import Candidate, Extent, Preamble

_SETTING = re.compile(r"(center_frequency|sample_rate)\s*+[=:]([^#;\n]*)", re.IGNORECASE)


def read(candidate: Candidate) -> Preamble | None:
    if candidate.path.suffix.lower() not in (".c16", ".c8") or not (notes := candidate.beside(".txt")):
        return None
    header, values = Preamble(extents=[Extent(0, candidate.size)]), {}
    for line in read_text(notes, SourceError).split("\n"):
        if match := _SETTING.match(line.strip()):
            values[match[1].lower()] = match[2].strip().strip("\"'")
    found: dict[str, Fraction] = {}
    for key, flag in (("sample_rate", "--rate"), ("center_frequency", "--center")):
        try:
            found[key] = _number(values.get(key))
        except ValueError as error:
            header.warnings.append(f"{key} in {printable(notes.name)} is not used, so give {flag}: {error}")
    header.rate, header.center = found.get("sample_rate"), found.get("center_frequency")
    return header


def _number(text: str | None) -> Fraction:
    if text is None:
        raise ValueError("it is missing")
    if re.fullmatch(r"[0-9]{1,4}\.[0-9]+", text):
        raise ValueError(f"{text[:40]!r} has a point and no unit; write it in whole Hz, or like '433.92M'")
    if (value := hertz(text)) <= 0:
        raise ValueError(f"{text!r} is not above 0")
    return value
