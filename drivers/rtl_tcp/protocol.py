"""What rtl_tcp sends: a greeting and then cu8 one way, five-byte commands the other."""

import enum
import struct

GREETING = struct.Struct(">4sII")
"""The magic, the tuner's type, and how many gains it has."""
MAGIC = b"RTL0"
COMMAND = struct.Struct(">BI")
R820T = 5
R828D = 6
"""Clients know a tuner's gains by its type."""


class Command(enum.IntEnum):
    FREQUENCY = 1
    RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    """Tenths of a dB, signed."""
    PPM = 5
    DIGITAL_AGC = 8
    GAIN_INDEX = 13
    BIAS_TEE = 14
