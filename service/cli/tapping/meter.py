"""Reports of a level that an integer format cannot carry."""

import logging
import math
import time

import numpy as np

from chanbank.drivers.encodings import Encoding
from chanbank.dsp.kernels.arrays import Samples

log = logging.getLogger(__name__)
_REPORT_SECONDS = 10
_LISTENING_SECONDS = 2
_FEWEST_STEPS = 8
# A weak channel may hold only noise so far, so its advice leaves room for a signal.
_PEAK_WHEN_LOW, _PEAK_WHEN_CLIPPED = 0.25, 0.9


class Meter:
    """Watches samples before their gain. It reports clipping every few seconds at most, and a low level once."""

    def __init__(self, encoding: Encoding, gain: float, may_be_silent: bool = False) -> None:
        self._encoding, self._gain = encoding, gain
        self._peak = self._seconds = 0.0
        self._clipped = self._reported = self._count = 0
        self._judged = may_be_silent
        self._next_report = -math.inf

    def watch(self, samples: Samples, rate: float, clipped: int) -> None:
        magnitudes = np.abs(samples)
        self._peak = float(magnitudes.max(initial=self._peak, where=np.isfinite(magnitudes)))
        self._seconds += len(samples) / rate
        self._count += len(samples)
        self._clipped += clipped
        if time.monotonic() >= self._next_report:
            self._report_clipping()
        if self._seconds >= _LISTENING_SECONDS:
            self._judge_level()

    def finish(self) -> None:
        self._report_clipping()
        if self._count:
            self._judge_level()

    def _report_clipping(self) -> None:
        if self._clipped > self._reported:
            advice = self._advice(_PEAK_WHEN_CLIPPED)
            log.warning("%d of %d samples have clipped; %s", self._clipped, self._count, advice)
            self._reported, self._next_report = self._clipped, time.monotonic() + _REPORT_SECONDS

    def _judge_level(self) -> None:
        steps = self._peak * self._gain * self._encoding.full_scale
        if not self._judged and steps < _FEWEST_STEPS:
            log.warning(
                "the level is too low to decode: its peak so far is %.2g of %d steps; %s",
                *(steps, self._encoding.full_scale, self._advice(_PEAK_WHEN_LOW)),
            )
        self._judged = True

    def _advice(self, peak: float) -> str:
        if not self._peak:
            return "the channel holds no signal"
        return f"use --gain {math.floor(20 * math.log10(peak / self._peak))} or --gain auto"
