"""The bytes of a ZeroMQ message. See docs/reference/wire.md."""

import enum
import struct
from fractions import Fraction
from typing import NamedTuple

import numpy as np

VERSION = 1
HEADER = struct.Struct("<HHIQQqdd")
LARGEST_PAYLOAD = 2**20
FAMILIES = ("cf32", "cs16", "gr")
AUDIO, PCM = "audio", "pcm"
"""Families of int16 sound. The first sends nothing while the squelch is closed, and the second sends silence."""
POWER, ACTIVITY, REFUSED, BEGUN = "power", "activity", "refused", "begun"
"""Families that carry no samples."""
PRIVATE = "@"


class Flag(enum.IntEnum):
    LOST = 1
    ESTIMATED = 2
    CHANGED = 4
    ENDED = 8
    FIRST = 16
    LAST = 32


class Header(NamedTuple):
    version: int
    flags: int
    revision: int
    run: int
    first: int
    time_ns: int
    rate: float
    center: float


HEADER_FIELDS = np.dtype([(name, f"<{code}") for name, code in zip(Header._fields, HEADER.format[1:], strict=True)])


def topic(family: str, channel: str) -> str:
    return f"{family}/{channel}/"


BEGUN_TOPIC = f"{BEGUN}/".encode()
"""Subscribing to it asks whether an unpaced source has started already. Only a yes is answered."""


def private_channel(center: Fraction, rate: Fraction, bandwidth: Fraction | None = None) -> str:
    """The id of a tuner that exists while someone subscribes to it, such as @433920000,250000."""
    values = (center, rate) if bandwidth is None else (center, rate, bandwidth)
    return PRIVATE + ",".join(str(value).replace("/", ":") for value in values)


def private_tuner(channel: str) -> dict[str, str]:
    """The tuner that a private channel's id describes, as a plan would have it."""
    values = channel.removeprefix(PRIVATE).replace(":", "/").split(",", 2)
    return dict(zip(("center", "rate", "bandwidth"), values, strict=False))


def _symbol(text: str) -> bytes:
    return struct.pack(">BH", 2, len(text)) + text.encode()


def tag_header(index: int, time_ns: int, rate: float, tagged: bool = True) -> bytes:
    """GNU Radio's header with rx_time, rx_rate and rx_freq on the first sample. The caller fills in TAG_CENTER."""
    seconds, nanoseconds = divmod(max(0, time_ns), 10**9)
    values = {
        "rx_time": struct.pack(">BIBQBd", 0x0C, 2, 0x0B, seconds, 4, nanoseconds / 1e9),
        "rx_rate": struct.pack(">Bd", 4, rate),
        "rx_freq": struct.pack(">Bd", 4, 0),
    }
    tags = [struct.pack("<Q", index) + _symbol(key) + value + b"\x01" for key, value in values.items() if tagged]
    return struct.pack("<HBQQ", 0x5FF0, 1, index, len(tags)) + b"".join(tags)


_UNTAGGED_SIZE, _TAGGED_SIZE = (len(tag_header(0, 0, 0, tagged)) for tagged in (False, True))


def tag_header_size(payload: memoryview) -> int:
    """A message with no samples has no tags."""
    return _UNTAGGED_SIZE if len(payload) == _UNTAGGED_SIZE else _TAGGED_SIZE


TAG_CENTER = slice(-9, -1)
"""The bytes of rx_freq's value in a tag header: a big-endian double."""
