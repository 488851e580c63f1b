"""The tones and codes below speech by which radios tell their own calls from others."""

import functools
import re
from fractions import Fraction

CTCSS_TONES = (
    *(67.0, 69.3, 71.9, 74.4, 77.0, 79.7, 82.5, 85.4, 88.5, 91.5, 94.8, 97.4, 100.0, 103.5, 107.2, 110.9, 114.8),
    *(118.8, 123.0, 127.3, 131.8, 136.5, 141.3, 146.2, 151.4, 156.7, 159.8, 162.2, 165.5, 167.9, 171.3, 173.8),
    *(177.3, 179.9, 183.5, 186.2, 189.9, 192.8, 196.6, 199.5, 203.5, 206.5, 210.7, 218.1, 225.7, 229.1, 233.6),
    *(241.8, 250.3, 254.1),
)
DCS_BITS = 23
DCS_RATE = Fraction("134.4")
"""Bits a second."""
_ALL_BITS = (1 << DCS_BITS) - 1
_GOLAY = 0xC75
_STANDARD_CODES = (
    "023 025 026 031 032 036 043 047 051 053 054 065 071 072 073 074 114 115 116 122 125 131 132 134 143 145 152 155 "
    "156 162 165 172 174 205 212 223 225 226 243 244 245 246 251 252 255 261 263 265 266 271 274 306 311 315 325 331 "
    "332 343 346 351 356 364 365 371 411 412 413 423 431 432 445 446 452 454 455 462 464 465 466 503 506 516 523 526 "
    "532 546 565 606 612 624 627 631 632 654 662 664 703 712 723 731 732 734 743 754"
)
_CODE = re.compile(r"D?([0-7]{3})([NI]?)", re.IGNORECASE)
# Some makers list 69.3 Hz as 69.4.
_TONE_SLACK = 0.15


def standard_tone(hertz: float) -> float:
    nearest = min(CTCSS_TONES, key=lambda tone: abs(tone - hertz))
    if abs(nearest - hertz) > _TONE_SLACK:
        raise ValueError(f"{hertz:g} Hz is not one of the {len(CTCSS_TONES)} standard tones; the nearest is {nearest}")
    return nearest


def dcs_word(code: str) -> int:
    """The 23 bits that a code such as "023N" repeats, lowest first: its 9 bits, then 001, then 11 of parity."""
    if not (match := _CODE.fullmatch(code)):
        raise ValueError(f'{code[:20]!r} is not a DCS code: write three digits from 0 to 7, then N or I, as in "023N"')
    data = remainder = 0b100 << 9 | int(match[1], 8)
    for _ in range(12):
        remainder = (remainder ^ _GOLAY * (remainder & 1)) >> 1
    return (remainder << 12 | data) ^ _ALL_BITS * (match[2].upper() == "I")


def rotations(word: int) -> list[int]:
    return [(word >> shift | word << DCS_BITS - shift) & _ALL_BITS for shift in range(DCS_BITS)]


def dcs_stream(code: str) -> int:
    """The least rotation of its word. Nothing marks where a word begins, so codes that share this are one."""
    return min(rotations(dcs_word(code)))


@functools.cache
def dcs_names() -> dict[int, str]:
    """The name of every stream: its standard N code, or else the lowest that it has."""
    others = (f"{number:03o}{polarity}" for polarity in "NI" for number in range(512))
    names: dict[int, str] = {}
    for code in (*(f"{code}N" for code in _STANDARD_CODES.split()), *others):
        names.setdefault(dcs_stream(code), code)
    return names
