"""From sums of channels at their own rates to one stream of 16-bit samples."""

import functools
import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from chanbank.service.outputs.listening.timeline import index_at

if TYPE_CHECKING:
    from chanbank.dsp.processors.flow import Flow

_FULL_SCALE = 32767
_RECOVERY_DB_PER_SECOND = 6

Sum = NDArray[np.float32]


@functools.lru_cache(64)
def _resampler(rate: int, output_rate: int) -> "Flow":
    from chanbank.dsp.processors.demodulation import resampling
    from chanbank.dsp.processors.flow import Flow

    return Flow([resampling(Fraction(rate), Fraction(output_rate))])


class _Bus:
    """The channels of one rate, at the output's. Both are by absolute index, so all buses are aligned."""

    def __init__(self, rate: int, output_rate: int, start: int) -> None:
        self._flow = _resampler(rate, output_rate) if rate != output_rate else None
        self._past = self._flow.blank(1) if self._flow else []
        self._index = index_at(start, rate)
        self.ready: Sum = np.zeros(0, np.float32)
        self.first = self._flow.reach.ready(self._index) if self._flow else self._index
        """The output index of `ready[0]`."""

    def feed(self, audio: Sum, last: bool) -> None:
        if self._flow:
            if last:
                audio = np.pad(audio, (0, self._flow.reach.ahead + 2 * math.ceil(self._flow.reach.step) + 2))
            resampled, _ = self._flow.push(self._past, slice(None), audio[np.newaxis], self._index)
            self._index += len(audio)
            audio = resampled[0]
        self.ready = np.concatenate([self.ready, audio]) if len(self.ready) else audio


class Buses:
    """An unbroken stretch of output, from the time `start` on."""

    def __init__(self, rate: int, start: int) -> None:
        self._rate, self._next = rate, index_at(start, rate)
        self._buses: dict[int, _Bus] = {}
        self._gain = 1.0

    def combine(self, sums: Mapping[int, Sum], rates: Collection[int], times: range, last: bool) -> NDArray[np.int16]:
        """Take the `sums` for these `times` by rate, and give the output that is complete. `rates` may yet come."""
        for rate in sums.keys() - self._buses.keys():
            self._buses[rate] = _Bus(rate, self._rate, times.start)
        stop = index_at(times.stop, self._rate)
        for rate, bus in list(self._buses.items()):
            count = index_at(times.stop, rate) - index_at(times.start, rate)
            bus.feed(sums[rate] if rate in sums else np.zeros(count, np.float32), last)
            if rate not in sums and rate not in rates and not bus.ready.any():
                del self._buses[rate]
            else:
                stop = min(stop, bus.first + len(bus.ready))
        if stop <= self._next:
            return np.zeros(0, np.int16)
        total = np.zeros(stop - self._next, np.float32)
        for bus in self._buses.values():
            if stop > bus.first:
                start = max(self._next, bus.first)
                total[start - self._next :] += bus.ready[start - bus.first : stop - bus.first]
                bus.ready, bus.first = bus.ready[stop - bus.first :], stop
        self._next = stop
        return np.rint(self._limited(total)).astype("<i2")

    def _limited(self, total: Sum) -> Sum:
        """A sum that would clip is turned down at once, and up again slowly. Any other passes as it is."""
        high, low = float(total.max()), float(total.min())
        if self._gain == 1 and low >= -_FULL_SCALE - 1 and high <= _FULL_SCALE:
            return total
        recovered = self._gain * 10 ** min(1, _RECOVERY_DB_PER_SECOND / 20 * len(total) / self._rate)
        gain = min(1, recovered, _FULL_SCALE / max(high, -low, 1))
        total *= np.linspace(self._gain, gain, len(total), dtype=np.float32) if gain > self._gain else gain
        self._gain = gain
        return total
