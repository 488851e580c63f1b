"""One channel as plain audio, with no squelch: for `tap --demod`, and for listeners who name a mode."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.audio import LARGEST_RATIO
from chanbank.config.errors import ChanbankError
from chanbank.config.units import from_double, show
from chanbank.dsp.kernels.arrays import Samples


class AudioChain:
    """Output n belongs to time n / `audio_rate`, whatever the blocks, and the signal is zero beyond its ends."""

    def __init__(self, mode: str, rate: float, audio_rate: Fraction | None) -> None:
        if audio_rate and not 1 / LARGEST_RATIO <= rate / audio_rate <= LARGEST_RATIO:
            raise ChanbankError(
                f"--audio-rate: must be within {LARGEST_RATIO:,} times the channel's {show(rate, 'S/s')}"
            )
        # They load numba, which a tap of I/Q does without.
        from chanbank.dsp.processors.demodulation import detection
        from chanbank.dsp.processors.flow import Flow

        exact = from_double(rate)
        self._flow = Flow(detection(mode, exact, audio_rate if audio_rate and float(audio_rate) != rate else exact))
        self._past, self._index = self._flow.blank(1), 0

    def process(self, samples: Samples) -> NDArray[np.float32]:
        """The outputs that are complete so far."""
        row = np.asarray(samples, np.complex64)[np.newaxis]
        audio, first = self._flow.push(self._past, slice(None), row, self._index)
        self._index += len(samples)
        return audio[0, max(0, -first) :]

    def flush(self) -> NDArray[np.float32]:
        """End the stream."""
        reach = self._flow.reach
        missing = reach.at(self._index) - max(0, reach.ready(self._index))
        return self.process(np.zeros(reach.ahead + 2 * math.ceil(reach.step) + 2, np.complex64))[:missing]
