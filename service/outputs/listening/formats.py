"""The forms in which audio is streamed. One encoder serves many listeners, each of whom may come at any time."""

import struct
from collections.abc import Sequence
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import UnavailableError

StreamFormat = Literal["wav", "opus", "jsonl"]
MEDIA_TYPES = {"wav": "audio/wav", "opus": "audio/ogg", "jsonl": "application/jsonl"}
_OPUS_RATES = (8000, 12_000, 16_000, 24_000, 48_000)
_UNKNOWN_SIZE = 2**32 - 1


class Framer:
    """Makes one listener's stream of what an encoder gives, wherever it begins and whatever is left out."""

    def __init__(self, header: bytes = b"") -> None:
        self.header = header

    def frame(self, parts: Sequence[bytes]) -> bytes:
        return b"".join(parts)


class StreamEncoder(Protocol):
    def framer(self) -> Framer:
        """For one more listener. Any thread may ask."""

    def encode(self, samples: NDArray[np.int16]) -> list[bytes]: ...

    def close(self) -> list[bytes]:
        """What is left."""


class WavEncoder:
    """An endless WAV of 16-bit mono."""

    def __init__(self, rate: int) -> None:
        self._rate = rate

    def framer(self) -> Framer:
        form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, self._rate, 2 * self._rate, 2, 16)
        riff, data = struct.pack("<4sI4s", b"RIFF", _UNKNOWN_SIZE, b"WAVE"), struct.pack("<4sI", b"data", _UNKNOWN_SIZE)
        return Framer(riff + form + data)

    def encode(self, samples: NDArray[np.int16]) -> list[bytes]:
        return [samples.tobytes()] if len(samples) else []

    def close(self) -> list[bytes]:
        return []


def allowed_rate(form: StreamFormat, rate: int) -> int:
    """The rate at which audio of this one is sent."""
    return rate if form != "opus" else next((each for each in _OPUS_RATES if each >= rate), _OPUS_RATES[-1])


def sound_library(purpose: str) -> Any:
    """The module soundfile, which is loaded only when something needs it."""
    try:
        import soundfile  # type: ignore[import-untyped, unused-ignore]
    except (ImportError, OSError) as error:
        raise UnavailableError(f"{purpose} needs soundfile and its libsndfile: {error}") from None
    return soundfile
