"""What SDR programs put in the names of their files."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

from chanbank.config.units import LARGEST, show
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.files import times

_EXTENSIONS = {
    "data": "cu8",
    "cfile": "cf32",
    "complex": "cf32",
    "coco": "cf32",
    "fc32": "cf32",
    "sc16": "cs16",
    "sc8": "cs8",
    "c16": "cs16",
    "c8": "cs8",
    # Universal Radio Hacker counts the bits of the pair.
    "complex16u": "cu8",
    "complex16s": "cs8",
    "complex32u": "cu16",
    "complex32s": "cs16",
}
_SATDUMP_EXTENSIONS = ("u8", "s8", "s16", "s32", "f32")
"""Complex in its names. In others they may be real."""
_SIGDIGGER_FORMATS = {"float32": "cf32", "signed16": "cs16", "signed8": "cs8", "unsigned8": "cu8"}
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_FASTEST_LIKELY_RATE = 62 * 10**6

_FLAGS = re.IGNORECASE | re.ASCII
_EXPONENT = r"\d+(?:\.\d+)?e[+-]?\d\d?"
_PROGRAMS = {
    program: re.compile(pattern, _FLAGS)
    for program, pattern in {
        "gqrx": r"gqrx_\d{8}_\d{6}_(?P<center>\d+)_(?P<rate>\d+)_fc",
        "kiwi": r"\d{8}T\d{6}Z_(?P<center>\d+)(?:_.*)?_iq\.wav$",
        "urh": r"-(?P<center>\d+(?:[_.,]\d+)?[kmg]?)Hz-(?P<rate>\d+(?:[_.,]\d+)?[kmg]?)Sps",
        "satdump": r"(?<![\d.,])(?P<rate>\d+)SPS_(?P<center>\d+(?:\.\d+)?)Hz",
        "sigdigger": r"sigdigger_(?:\d{8}_\d{6}Z_)?(?P<rate>\d+)_(?P<center>-?\d+)_(?P<format>[a-z]+\d+)_iq",
        "osmocom_fft": rf"-f(?P<center>-?{_EXPONENT}|\d+)-s(?P<rate>{_EXPONENT}|\d+(?=-t\d{{14}}))",
        "sdrtrunk channel": r"(?<!\d)\d{8}_\d{6}(?:\.\d+)?_(?P<center>\d{6,})_(?:.*_)?baseband.*\.wav$",
        "sdrtrunk tuner": r"_(?P<center>\d{6,})_baseband_\d{8}_\d{6}.*\.wav$",
    }.items()
}
"""The first that fits gives the centre, and the rate if it has one."""
_FIGURE = re.compile(
    r"(?<!\d)(\d+(?:[.,]\d+)?) ?([kmg]?)(hz|sps)(?![a-z])|(?<![a-z\d])(\d+(?:[.,]\d+)?)([km])(?![a-z\d])", _FLAGS
)
_RECORDER = re.compile(r"\d{8}|\d\d-\d\d-\d\d|baseband|sdr|hackrf|_(?:iq|rf)\.", _FLAGS)
_RTL_433 = re.compile(r"g(?:file)?\d+", _FLAGS)
_AUDIO = re.compile(r"^audio_|_AF\.wav$", _FLAGS)
_UTC_CLOCKS = (
    re.compile(r"gqrx_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_", _FLAGS),
    re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d)-(\d\d)-(\d\d)(?:-(\d{3}))?_\d+SPS_[\d.]+Hz", _FLAGS),
    re.compile(r"(\d{4})(\d\d)(\d\d)[_T](\d\d)(\d\d)(\d\d)Z", re.ASCII),
    re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d)_(\d\d)_(\d\d)_(\d{3})", re.ASCII),
)


@dataclass
class Hints:
    format: str | None = None
    rate: Fraction | None = None
    center: Fraction | None = None
    start_time_ns: int | None = None
    audio: bool = False
    doubts: dict[str, str] = field(default_factory=dict)
    """By the name of a value: what to tell the user when nothing better settles it."""


def read_name(name: str, has_header: bool) -> Hints:
    """The hints in a file's own name. Those of its folders are no evidence."""
    hints = Hints(audio=bool(_AUDIO.search(name)), start_time_ns=_start_time(name))
    _read_format(name, hints)
    matches = ((program, match) for program, pattern in _PROGRAMS.items() if (match := pattern.search(name)))
    if found := next(matches, None):
        program, fields = found[0], found[1].groupdict()
        hints.center, hints.rate = _value(fields["center"]), _value(fields.get("rate", "0"))
        hints.format = hints.format or _usual_format(program, fields, name)
    else:
        _read_figures(name, has_header, hints)
    hints.rate = hints.rate or None
    return hints


def is_encoding(word: str) -> bool:
    try:
        encoding_named(word)
    except ValueError:
        return False
    return True


def _read_format(name: str, hints: Hints) -> None:
    extension = name.rpartition(".")[2].lower() if "." in name else ""
    words = re.findall(r"(?<![a-z\d])[cr][fisu]\d+(?:_[lb]e)?(?:_qi)?(?![a-z\d])", name.lower())
    spelled = next((word for word in reversed(words) if is_encoding(word)), None)
    if extension == "data" and not spelled and not _RTL_433.match(name):
        hints.doubts["format"] = "taking .data to mean cu8, as rtl_433 does; --format gives another"
    hints.format = (spelled or "cu8") if extension == "data" else _EXTENSIONS.get(extension, spelled)


def _usual_format(program: str, fields: dict[str, str], name: str) -> str | None:
    if program == "satdump" and (extension := name.rpartition(".")[2].lower()) in _SATDUMP_EXTENSIONS:
        return f"c{extension}"
    if program == "sigdigger":
        return _SIGDIGGER_FORMATS.get(fields["format"].lower())
    return "cf32" if program == "gqrx" else None


def _read_figures(name: str, has_header: bool, hints: Hints) -> None:
    """The rules of rtl_433: `Hz` and a bare `M` mark a frequency, `sps` and a bare `k` a rate."""
    found: dict[str, list[Fraction]] = {"rate": [], "center": []}
    for match in _FIGURE.finditer(name):
        prefix, unit = match[2] or match[5] or "", (match[3] or "").lower()
        value = _value((match[1] or match[4]) + prefix)
        if value is None or (has_header and not unit and prefix == "m"):  # 40m is a band
            continue
        key = "rate" if unit == "sps" or (not unit and prefix in "kK") else "center"
        if (
            has_header
            and unit == "hz"
            and prefix in ("k", "K")
            and value < _FASTEST_LIKELY_RATE
            and not _RECORDER.search(name)
        ):
            hints.doubts["center"] = (
                f"{match[0]} in the name may be a centre or a rate, so it is not used; give --center or --rate"
            )
        elif value not in found[key]:
            found[key].append(value)
    for key, values in found.items():
        if values:
            hints.doubts.pop(key, None)
        if len(values) > 1:
            choices = " or ".join(show(value) for value in values)
            hints.doubts[key] = f"the name could mean {choices}; taking the last, unless --{key} is given"
    hints.rate, hints.center = (values[-1] if values else None for values in found.values())


def _value(figure: str) -> Fraction | None:
    digits = figure.rstrip("kmgKMG")
    value = Fraction(re.sub("[_,]", ".", digits)) * _SCALES[figure[len(digits) :].lower()]
    return value if abs(value) <= LARGEST and not 0 < value * LARGEST < 1 else None


def _start_time(name: str) -> int | None:
    if name.startswith("HackRF_"):  # local time, despite the Z
        return None
    match = next(filter(None, (clock.search(name) for clock in _UTC_CLOCKS)), None)
    return times.from_fields(*map(int, match.groups("0"))) if match else None
