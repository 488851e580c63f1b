"""Frequencies and rates as exact fractions of a hertz."""

import functools
import math
import numbers
import re
from decimal import Decimal
from fractions import Fraction

from chanbank.config.scalars import meant, plain

Written = int | float | str
"""A frequency or rate as the user wrote it."""

LARGEST = 10**13
LONGEST_TEXT = 64
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "g": 10**9}
_NUMBER = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_UNIT = r"(?i:hz|s/s|sps)"
_TEXT = re.compile(rf"([+-]?{_NUMBER})\s*([kKMGg]?)\s*{_UNIT}?(?:\s*/\s*({_NUMBER})\s*{_UNIT}?)?", re.ASCII)


def as_written(value: object) -> Written:
    """Check that `value` is a frequency, and give it in a form that TOML and JSON can hold."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, str | Decimal | numbers.Real):
        raise ValueError('expected a number in Hz, or text such as "12.5k", "433.92 MHz" or "13M/24"')
    written: Written
    if isinstance(value, numbers.Integral):
        written = int(value)
    elif isinstance(value, str | Fraction | Decimal):
        written = str(value)
    else:
        written = float(value)
    hertz(written)
    return written


@functools.lru_cache(maxsize=16384, typed=True)
def hertz(value: Written) -> Fraction:
    """Read 48000, 0.1, "12.5k", "2.4 MS/s" or "13M/24" exactly. A float such as 25e3 / 3 is that fraction."""
    value = plain(value)
    if isinstance(value, str):
        result = _parse(value)
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a frequency")
    else:
        result = meant(value) if isinstance(value, float) else Fraction(value)
    if abs(result) > LARGEST or 0 < abs(result) < Fraction(1, LARGEST):
        raise ValueError("the size of a frequency must be 0, or from 1e-13 to 1e13 Hz")
    return result


def _parse(text: str) -> Fraction:
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"a frequency has at most {LONGEST_TEXT} characters")
    match = _TEXT.fullmatch(" ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    if not match:
        hint = 'write it like "12.5k", "433.92 MHz", "2.4 MS/s" or "13M/24"'
        if "," in text:
            hint = "use a point for decimals, and no separator for thousands"
        elif re.search(r"[\d\s]m", text):
            hint = "mega is a capital M"
        raise ValueError(f"{text!r} is not a frequency: {hint}")
    divisor = Fraction(match[3] or 1)
    if not divisor:
        raise ValueError(f"{text!r} divides by zero")
    return Fraction(match[1]) * _PREFIXES[match[2]] / divisor


def from_double(value: float) -> Fraction:
    """The simplest fraction that rounds to `value`: a device's or a file's 541666.6666666666 is 13M/24."""
    exact = Fraction(value)
    for digits in range(13):
        candidate = exact.limit_denominator(10**digits)
        if float(candidate) == value:
            return candidate
    return exact


def written_form(value: Fraction) -> Written:
    """As a plan would have it: whole, a decimal, or else a fraction."""
    if value.denominator == 1:
        return int(value)
    decimal = Decimal(value.numerator) / value.denominator
    return str(decimal) if decimal == value else exact_text(value)


def exact_text(value: Fraction) -> str:
    return f"{value.numerator}/{value.denominator}"


def show(value: Fraction | float, unit: str = "Hz") -> str:
    """A value for people, such as "433.92 MHz"."""
    for prefix, scale in (("G", 10**9), ("M", 10**6), ("k", 10**3)):
        if abs(float(value)) >= scale:
            return f"{float(value / scale):.10g} {prefix}{unit}"
    return f"{float(value):.10g} {unit}"
