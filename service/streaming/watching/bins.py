"""The meter of the spectrum."""

import numpy as np

from chanbank.dsp.processors.survey.sweep import Sweep
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.trail import Stride
from chanbank.service.streaming.watching.readings import ENERGY, HEARD, MISSED, PEAK, SEEN, PowerMeter, Reading

_PEAK_SECONDS = 0.004


class BinMeter(PowerMeter):
    def __init__(self, ring: Ring, bins: int, zone: int, shortest: float) -> None:
        self._sweep = Sweep(ring.span, bins, zone, shortest)
        self.axis, self.duty = self._sweep.axis, self._sweep.duty
        self._in_hand = 2 * bins * (1 + ring.span.real) + int(max(_PEAK_SECONDS, shortest) * ring.span.rate)
        """The sweep holds at most so many samples that it has yet to count."""
        self.look_back = min(self._in_hand, ring.capacity // 4)
        self._passed = self._missed = self._uncounted = 0

    def feed(self, stride: Stride) -> None:
        self._passed += stride.missed + len(stride.samples)
        self._missed += stride.missed
        self._uncounted += len(stride.samples)
        if not stride.samples:
            return
        if self.look_back and (run_up := range(stride.unbroken_from, stride.samples.start)):
            # So that the frames which lie across the first sample count too.
            self._sweep.feed(stride.signal, run_up)
            self._sweep.take_sighting()
        self.look_back = 0
        self._sweep.feed(stride.signal, stride.samples)

    def take(self) -> Reading:
        sighting, table = self._sweep.take_sighting(), np.zeros((HEARD + 1, self.axis.bins))
        # It leaves out frames that reach into a gap, or hold a NaN.
        left_out = max(0, self._uncounted - sighting.samples - self._in_hand)
        self._uncounted -= sighting.samples + left_out
        table[SEEN], table[MISSED] = sighting.samples, self._missed + left_out
        if sighting.samples:
            table[ENERGY], table[PEAK] = sighting.mean * table[SEEN], sighting.peak
        reading, self._passed, self._missed = Reading(table, {}, self._passed), 0, 0
        return reading
