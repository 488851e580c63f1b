"""An example of each request body, and the units of its fields."""

import re

from chanbank.service.rest.models import Json

_BANK = {"first": "99.9M", "spacing": "25k", "count": 8, "bandwidth": "16k"}
_TUNER = {"center": "100.1M", "bandwidth": "12.5k", "rate": "24k", "label": "Front door"}

EXAMPLES: dict[str, Json] = {
    "Plan": {"banks": {"band": _BANK}, "tuners": {"door": _TUNER}},
    "Bank": _BANK,
    "BankPatch": {"attenuation_db": 60},
    "Tuner": _TUNER,
    "TunerPatch": {"center": "100.125M", "gain_db": 6},
    "SourceSettingsPatch": {"center": "100.05M", "dc_removal": True},
    "RecordingRequest": {"channels": ["band/0"], "seconds": 10},
}
"""By the name of the body's schema. They suit a source at 100 MHz, such as the plan `sim`."""

_UNITS = {
    r"(.+_)?db|gains?": "In dB.",
    r"(.+_)?seconds|split": "In seconds.",
    r".+_ms": "In milliseconds.",
    r".+_us": "In microseconds.",
    r"(.+_)?bytes": 'In bytes, or as text such as "20G".',
    r"ctcss|pitch": "In Hz.",
    r"ppm": "In parts per million.",
    r"rate": 'In samples per second, or as text such as "48k" or "13M/24".',
}
_FREQUENCY = 'In Hz, or as text such as "12.5k" or "433.92 MHz".'


def with_unit(key: str, field: Json) -> Json:
    """A key's ending names its unit. Otherwise, what takes a fraction and text alike is a frequency."""
    types = {choice.get("type") for choice in field.get("anyOf", ())}
    usual = _FREQUENCY if {"number", "string"} <= types else ""
    unit = next((text for pattern, text in _UNITS.items() if re.fullmatch(pattern, key)), usual)
    said = field.get("description", "")
    if not unit or unit.lower().removesuffix(".") in said.lower():
        return field
    return field | {"description": f"{said} {unit}".lstrip()}
