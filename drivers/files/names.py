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
    # Universal Radio Hacker counts the bits of the pair.
    "complex16u": "cu8",
    "complex16s": "cs8",
    "complex32u": "cu16",
    "complex32s": "cs16",
}
_SCALES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_FASTEST_LIKELY_RATE = 62 * 10**6

_FLAGS = re.IGNORECASE | re.ASCII
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", _FLAGS)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)(?:_.*)?_iq\.wav$", _FLAGS)
_URH = re.compile(r"-(\d+(?:[_.,]\d+)?)([kmg]?)Hz-(\d+(?:[_.,]\d+)?)([kmg]?)Sps", _FLAGS)
_FIGURE = re.compile(
    r"(?<!\d)(\d+(?:[.,]\d+)?) ?([kmg]?)(hz|sps)(?![a-z])|(?<![a-z\d])(\d+(?:[.,]\d+)?)([km])(?![a-z\d])", _FLAGS
)
_RECORDER = re.compile(r"\d{8}|\d\d-\d\d-\d\d|baseband|sdr|hackrf|_(?:iq|rf)\.", _FLAGS)
_RTL_433 = re.compile(r"g(?:file)?\d+", _FLAGS)
_AUDIO = re.compile(r"^audio_|_AF\.wav$", _FLAGS)
_UTC_CLOCKS = (
    re.compile(r"gqrx_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_", _FLAGS),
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
    if match := _GQRX.search(name):
        hints.center, hints.rate = _value(match[1]), _value(match[2])
        hints.format = hints.format or "cf32"
    elif match := _KIWI.search(name):
        hints.center = _value(match[1])
    elif match := _URH.search(name):
        hints.center, hints.rate = _value(match[1], match[2]), _value(match[3], match[4])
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


def _read_figures(name: str, has_header: bool, hints: Hints) -> None:
    """The rules of rtl_433: `Hz` and a bare `M` mark a frequency, `sps` and a bare `k` a rate."""
    found: dict[str, list[Fraction]] = {"rate": [], "center": []}
    for match in _FIGURE.finditer(name):
        prefix, unit = match[2] or match[5] or "", (match[3] or "").lower()
        value = _value(match[1] or match[4], prefix)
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


def _value(digits: str, prefix: str = "") -> Fraction | None:
    value = Fraction(re.sub("[_,]", ".", digits)) * _SCALES[prefix.lower()]
    return value if value <= LARGEST else None


def _start_time(name: str) -> int | None:
    if name.startswith("HackRF_"):  # local time, despite the Z
        return None
    match = next(filter(None, (clock.search(name) for clock in _UTC_CLOCKS)), None)
    return times.from_fields(*map(int, match.groups())) if match else None
