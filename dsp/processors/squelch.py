"""Telling which channels are in use."""

import math
from typing import NamedTuple

import numpy as np

from chanbank.dsp.kernels import squelch as kernels
from chanbank.dsp.kernels.arrays import Samples

_WINDOW_SECONDS, _LEAST_WINDOW = 0.001, 64
_FLOOR_SECONDS = 10


class Event(NamedTuple):
    row: int
    opens: bool
    sample: int
    """The index at which the signal began or ended, to within a window."""
    decided: int
    """The index at which that was known, which for an end is after the hold time."""
    power: float
    """The highest of a window since it opened."""
    floor: float
    noise: bool
    """It closes because what held it open has become the floor."""


class Squelch:
    """Compares the mean of |x|^2 over short windows with each row's own noise floor, or with a fixed level.

    The floor follows the power only while the squelch is closed, so a steady carrier stays open. A rise in the
    noise would too, so it is told by its kurtosis: mean |x|^4 / (mean |x|^2)^2 is 2 for noise and 1 for a carrier.
    """

    def __init__(
        self,
        rows: int,
        rate: float,
        open_db: float,
        level_db: float | None,
        hysteresis_db: float,
        hold_seconds: float,
        noise_seconds: float,
    ) -> None:
        self._window = max(_LEAST_WINDOW, round(rate * _WINDOW_SECONDS))
        each_second = rate / self._window
        self._hold = math.ceil(hold_seconds * each_second)
        levels = 10 ** (open_db / 10), 0 if level_db is None else 10 ** (level_db / 10), 10 ** (hysteresis_db / 10)
        times = self._hold, max(8, noise_seconds * each_second), max(8, _FLOOR_SECONDS * each_second)
        self._rules = tuple(map(float, levels + times))
        self._states = np.zeros((rows, kernels.FIELDS))
        self._filled = 0

    @property
    def open_rows(self) -> list[int]:
        return [int(row) for row in np.flatnonzero(self._states[:, kernels.OPEN])]

    def watch(self, samples: Samples, index: int) -> list[Event]:
        """Take the next samples [row, sample], which begin at `index`. Events come row by row, each in order."""
        window = self._window
        table = np.empty((len(samples) * ((self._filled + samples.shape[1]) // window), 5))
        count = kernels.watch(samples, self._filled, window, self._rules, self._states, table)
        self._filled = (self._filled + samples.shape[1]) % window
        late = {kernels.OPENED: window, kernels.CLOSED: (self._hold + 1) * window, kernels.ADOPTED: 0}
        events = []
        for row, kind, column, power, floor in table[:count].tolist():
            opens, decided = kind == kernels.OPENED, index + int(column)
            events.append(Event(int(row), opens, decided - late[kind], decided, power, floor, kind == kernels.ADOPTED))
        return events
