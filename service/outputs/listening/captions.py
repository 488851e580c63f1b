"""Audio as lines of JSON, each of which says whose it is. So a player can show just what it plays."""

import base64
import collections
import json

import numpy as np
from numpy.typing import NDArray

from chanbank.service.outputs.listening.formats import Framer

Captions = collections.deque[tuple[str | None, int]]
"""For the samples that are yet to be encoded, in order: a channel or None, and how many are its."""


class CaptionEncoder:
    """Samples for which there is no caption belong to no one channel."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self.captions = Captions()

    def framer(self) -> Framer:
        return Framer()

    def encode(self, samples: NDArray[np.int16]) -> list[bytes]:
        lines = []
        while len(samples):
            channel, count = self.captions.popleft() if self.captions else (None, len(samples))
            # A resampler holds back the end of each step, which the next step's caption would go on with.
            while count < len(samples) and self.captions and self.captions[0][0] == channel:
                count += self.captions.popleft()[1]
            if count > len(samples):
                self.captions.appendleft((channel, count - len(samples)))
            own, samples = samples[:count], samples[count:]
            pcm = base64.b64encode(own.tobytes()).decode() if own.any() else None
            line = {"channel": channel, "rate": self._rate, "samples": len(own), "pcm": pcm}
            lines.append(json.dumps(line, separators=(",", ":")).encode() + b"\n")
        return lines

    def close(self) -> list[bytes]:
        return []
