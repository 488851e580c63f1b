"""What rtl_tcp sends: a greeting and then cu8 one way, five-byte commands the other."""

import enum
import struct

GREETING = struct.Struct(">4sII")
"""The magic, the tuner's type, and how many gains it has."""
MAGIC = b"RTL0"
COMMAND = struct.Struct(">BI")
R820T = 5
R820T_GAINS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)
"""Tenths of a dB. Clients know a tuner's gains by its type."""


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
