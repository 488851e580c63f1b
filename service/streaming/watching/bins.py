"""The meter of the spectrum."""

import numpy as np

from chanbank.config.resolve import Span
from chanbank.dsp.processors.survey.sweep import Sweep
from chanbank.service.streaming.trail import Stride
from chanbank.service.streaming.watching.readings import ENERGY, HEARD, MISSED, PEAK, SEEN, PowerMeter, Reading


class BinMeter(PowerMeter):
    def __init__(self, span: Span, bins: int, zone: int) -> None:
        self._sweep = Sweep(span, bins, zone)
        self.axis = self._sweep.axis
        self._passed = self._missed = 0

    def feed(self, piece: Stride) -> None:
        self._passed += piece.missed + len(piece.samples)
        self._missed += piece.missed
        if piece.samples:
            self._sweep.feed(piece.signal, piece.samples)

    def take(self) -> Reading:
        sighting, table = self._sweep.take_sighting(), np.zeros((HEARD + 1, self.axis.bins))
        table[SEEN], table[MISSED] = sighting.samples, self._missed
        if sighting.samples:
            table[ENERGY], table[PEAK] = sighting.mean * table[SEEN], sighting.peak
        reading, self._passed, self._missed = Reading(table, {}, self._passed), 0, 0
        return reading
