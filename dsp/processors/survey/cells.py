"""The source as cells: the power in each bin over about a millisecond, with every sample weighed alike."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import Samples, address, aligned, aligned_copy, sample_type
from chanbank.dsp.kernels.lanes import radices
from chanbank.dsp.kernels.large import LEAST_SIDE, large_transform
from chanbank.dsp.kernels.subnormals import FLUSH_TO_ZERO, exchange_modes
from chanbank.dsp.kernels.surveying.cells import power_cells
from chanbank.dsp.kernels.transform import transform
from chanbank.dsp.kernels.vectors import LINE
from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.dsp.stages.geometry import Geometry

NOISE_BINS = 3
"""A sighting adds each bin's two neighbours to it, so that a tone reads its level wherever it falls."""


class Cells(NamedTuple):
    first: int
    powers: NDArray[np.float32]
    """[cell, bin], until the next are made. A tone of amplitude A adds up to A^2 over its bins."""
    sound: NDArray[np.bool_]
    """A cell whose samples are not all finite is not, and holds zeros."""


def window(size: int) -> NDArray[np.float64]:
    """w^2 rises as the integral of sin^7, so w[n]^2 + w[n + size // 2]^2 = 1.

    A tone leaks -58 dB to the sixth bin, -83 dB to the ninth, and 30 dB less for each octave beyond.
    """
    slope = np.sin(np.pi * (np.arange(size // 2) + 0.5) / (size // 2)) ** 7
    rising = np.sqrt((slope.cumsum() - slope / 2) / slope.sum())
    return np.concatenate([rising, rising[::-1], np.zeros(size % 2)])


def _rows(size: int) -> int:
    """Of the squarest transform in two rounds, or 0 if FFTW must take it."""
    sides = (rows for rows in range(math.isqrt(size), LEAST_SIDE - 1, -1) if size % rows == 0)
    usable = [rows for rows in sides if radices(rows) and radices(size // rows)]
    return next((rows for rows in usable if rows % LEAST_SIDE == 0), usable[0] if usable else 0)


class CellMaker:
    """Cell n is the mean of |X|^2 over `frames` frames, which lie half a frame apart from sample n x `step` on."""

    def __init__(self, span: Span, bins: int, frames: int, zone: int | None, most: int, step: int = 0) -> None:
        """Cells come in groups that never reach over a multiple of `most`.

        A `step` longer than a cell leaves samples out between them.
        """
        size, place = bins * (1 + span.real), span.place_of(zone or span.zones[0])
        self.hop, self.length = size // 2, size // 2 * frames
        self.step = max(step, self.length)
        width, inverted = span.rate / size, span.real and place % 2 == 1
        first = span.center + place * span.rate / 2 if span.real else span.center - bins // 2 * width
        self.axis = FrequencyAxis(float(first), float(width), bins, float(width * NOISE_BINS))
        self.zero_bin = bins * inverted if span.real else bins // 2
        """Where the DC line is. In an inverted zone that is just past the last bin."""
        self._layout = size * (2 - span.real), frames, int(inverted) if span.real else size - bins // 2, inverted
        self._window = aligned_copy(
            np.repeat(window(size), 2) * (1 + span.real) / math.sqrt(size * self.length), np.float32
        )
        self._geometry = Geometry(Fraction(self.step), 0, self.length - self.hop + size)
        self._plan(size)
        self._powers, self._sound = aligned((most, bins), np.float32), np.empty(most, np.bool_)
        self._tail: Samples = np.empty(0, sample_type(span.real))
        self._next = 0
        self.stop = -1
        """The index after the last sample that it was given."""

    def _plan(self, size: int) -> None:
        rows, self._frame = _rows(size), aligned((size,), np.complex64)
        if rows:
            large = large_transform(rows, size // rows)
            self._table = np.empty(rows, np.int64)
            self._table[large.order] = address(self._frame) + 8 * (size // rows) * np.arange(rows)
            self._spectrum = aligned((8 * size + LINE + large.native[3],), np.uint8)
            self._kept: object = large
            self._native = large.native, address(self._table), address(self._frame), address(self._spectrum)
        else:
            self._kept = fftw = transform(size, False)
            self._frame, self._spectrum = (aligned((fftw.batch * fftw.pitch,), np.uint8) for _ in range(2))
            self._frame[:] = 0
            self._native = fftw.native, 0, address(self._frame), address(self._spectrum)

    def index(self, cell: int) -> int:
        """The sample from which a cell counts for more than the one before it."""
        return cell * self.step + self.hop // 2

    def make(self, signal: Stretch, samples: range) -> Iterator[Cells]:
        """The cells that `samples` complete. None reaches into a gap."""
        geometry = self._geometry
        if samples.start != self.stop:
            self._next, self._tail = geometry.first_from(samples.start), self._tail[:0]
        ready = max(self._next, geometry.ready(samples.stop))
        seam = range(self._next, min(ready, geometry.first_from(samples.start)))
        if seam:
            joined = np.concatenate([self._tail, signal.copy(range(samples.start, geometry.window(seam).stop))])
            yield from self._transform(seam, address(joined))
        for cells, source in signal.windows(geometry, range(self._next + len(seam), ready)):
            yield from self._transform(cells, source)
        oldest = geometry.oldest(ready)
        rest = signal.copy(range(min(max(oldest, samples.start), samples.stop), samples.stop))
        self._tail = np.concatenate([self._tail[oldest - samples.start :], rest]) if oldest < samples.start else rest
        self._next, self.stop = ready, samples.stop

    def _transform(self, cells: range, source: int) -> Iterator[Cells]:
        first, most, pitch = cells.start, len(self._sound), self.step * self._tail.itemsize
        while first < cells.stop:
            count = min(cells.stop - first, most - first % most)
            made = Cells(first, self._powers[:count], self._sound[:count])
            modes = exchange_modes(FLUSH_TO_ZERO)
            # The kernel takes cells that touch.
            together = count if self.step == self.length else 1
            for cell in range(0, count, together):
                powers, sound = made.powers[cell : cell + together], made.sound[cell : cell + together]
                power_cells(*self._native, self._window, source + cell * pitch, *self._layout, powers, sound)
            exchange_modes(modes)
            yield made
            first, source = first + count, source + count * pitch
