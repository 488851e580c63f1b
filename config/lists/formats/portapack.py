"""A PortaPack's FREQMAN files, with lines such as `f=118100000,m=AM,bw=DSB 9k,d=Tower`."""

import re

from chanbank.config.lists.entries import ListContents, ListEntry, ListFile, passed_over
from chanbank.config.lists.rows import clean_cell
from chanbank.config.lists.settings import ListError
from chanbank.config.text import some_of

_FIRST_FIELD = re.compile(r'^[ \t",;]*+([abcdflmrst]|bw) *+=', re.IGNORECASE)
_FREQUENCY = re.compile(r"\b[frla] *+= *+\d", re.IGNORECASE)
# A spreadsheet may have changed the commas, and added quotes.
_FIELD = re.compile(r'(?:^|[,;\t])[ "]*+([a-z]{1,2}) *+=', re.IGNORECASE)
_KILOHERTZ = re.compile(r"(\d{1,5})k(\d{0,3})", re.IGNORECASE)
_MODES = {"AMFM": "USB", "FMAM": "APT"}


def read(file: ListFile) -> ListContents | None:
    if not _is_freqman(file.text):
        return None
    entries, ranges, left_out = [], [], []
    mode = width = ""
    for number, line in enumerate(file.text.split("\n"), 1):
        fields = _fields(line)
        # One frequency, or the receiving one of a pair.
        frequency = fields.get("f") or fields.get("r") or fields.get("l")
        if _is_comment(line):
            left_out += [number] * bool(_FREQUENCY.search(line))
            continue
        # A line with no mode or width has those of the line before.
        if fields.get("m", mode).upper() != mode:
            mode, width = fields["m"].upper(), ""
        width = fields.get("bw", width)
        if frequency:
            entries.append(_entry(file, number, fields.get("d", ""), frequency, mode, width))
        elif "a" in fields:
            ranges.append(number)
        elif line.strip(' \t",;'):
            left_out.append(number)
    notes = passed_over(left_out)
    if ranges:
        lines = f"line{'s' * (len(ranges) > 1)} {some_of(ranges)}"
        notes.append(ListError(f"{lines}: a range gives no tuner, and a bank can cover it"))
    return ListContents(entries, notes, has_modes=any(entry.mode for entry in entries), sideband_gap=0)


def _is_freqman(text: str) -> bool:
    """A note or a name in someone's table may look like a field too, so most lines with a number must."""
    lines = [line for line in text.split("\n") if re.search(r"\d", line) and not _is_comment(line)]
    fielded = [line for line in lines if _FIRST_FIELD.match(line)]
    return 2 * len(fielded) >= len(lines) and any(map(_FREQUENCY.search, fielded))


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith("#")


def _fields(line: str) -> dict[str, str]:
    _, *parts = _FIELD.split(line)
    values = (clean_cell(part.split(",")[0].strip(' \t";')) for part in parts[1::2])
    return dict(zip(map(str.lower, parts[::2]), values, strict=True))


def _entry(file: ListFile, line: int, name: str, frequency: str, mode: str, width: str) -> ListEntry:
    """Sidebands and CW are widths of its AM: `USB+3k`, `LSB-3k` and `CW`. `8k5` is 8.5 kHz."""
    kind = next((kind for kind in ("USB", "LSB", "CW") if width.upper().startswith(kind)), _MODES.get(mode, mode))
    size = _KILOHERTZ.search(width)
    keys = file.width(f"{size[1]}.{size[2]}0e3" if size else width * width.isdecimal(), line)
    return ListEntry(line, name, file.hertz(frequency, line, file.settings.unit or "Hz"), kind, keys)
