"""The peaks of a recording of any length, in a picture's worth of memory."""

import math

import numpy as np

from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting

_ROWS, _COLUMNS = 1400, 1200


class Waterfall:
    """Row r holds the peak power of samples r x `row_samples` onwards, and NaN where none were seen."""

    def __init__(self, axis: FrequencyAxis, samples: int | None) -> None:
        """If more than so many `samples` come, each row takes in twice as many."""
        self.row_samples = max(4 * axis.bins, math.ceil((samples or 0) / _ROWS))
        self.low, self.high = (axis.first + axis.bin_width * edge for edge in (-0.5, axis.bins - 0.5))
        self._first_bins = np.arange(_COLUMNS) * axis.bins // _COLUMNS
        self.peaks = np.full((_ROWS, _COLUMNS), np.nan, np.float32)

    def room(self, index: int) -> int:
        """How many samples from `index` on lie in one row."""
        while index >= _ROWS * self.row_samples:
            merged = np.fmax(self.peaks[::2], self.peaks[1::2])
            self.peaks = np.concatenate([merged, np.full_like(merged, np.nan)])
            self.row_samples *= 2
        return self.row_samples - index % self.row_samples

    def add(self, index: int, sighting: Sighting) -> None:
        if sighting.samples:
            row = self.peaks[index // self.row_samples]
            np.fmax(row, np.fmax.reduceat(sighting.peak, self._first_bins), out=row)
