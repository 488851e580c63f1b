"""Sizes in bytes, as people write them."""

import re
from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

_TEXT = re.compile(r"(\d+(?:_\d+)*(?:\.\d*)?|\.\d+)\s*(?:([KMGTP])(I?))?B?", re.ASCII | re.IGNORECASE)


def byte_count(value: object) -> object:
    """Read "50G", "1.5 TB" or "512MiB". A kilobyte is 1,000 bytes, and a KiB 1,024."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    if not (match := _TEXT.fullmatch(" ".join(value.split()))) or len(value) > 64:
        raise ValueError(f'{value[:64]!r} is not a size: write a number of bytes, or text such as "50G" or "512 MiB"')
    power = "KMGTP".index(match[2].upper()) + 1 if match[2] else 0
    return int(Fraction(match[1]) * (1024 if match[3] else 1000) ** power)


Bytes = Annotated[int, Field(strict=True), BeforeValidator(byte_count, json_schema_input_type=int | str)]
