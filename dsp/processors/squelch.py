"""Telling which channels are in use."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from chanbank.config.squelch import SquelchSettings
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
    What it has learnt lasts as long as the stream. Gaps do not break that, and a new run or rate does.
    """

    def __init__(self, settings: SquelchSettings) -> None:
        self._settings = settings
        self._stream: tuple[int, Fraction, int] | None = None
        self._filled = 0

    def follows(self, run: int, rate: Fraction, rows: int) -> bool:
        return self._stream == (run, rate, rows)

    def end(self) -> list[int]:
        """Forget the stream, and return the rows that were open."""
        stream, self._stream = self._stream, None
        return np.flatnonzero(self._states[:, kernels.OPEN]).tolist() if stream else []

    def watch(self, samples: Samples, index: int, run: int, rate: Fraction) -> list[Event]:
        """Take the next samples [row, sample], which begin at `index`. Events come row by row, each in order."""
        if not self.follows(run, rate, len(samples)):
            self._begin(run, rate, len(samples))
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

    def _begin(self, run: int, rate: Fraction, rows: int) -> None:
        settings, self._stream = self._settings, (run, rate, rows)
        self._window = max(_LEAST_WINDOW, round(float(rate) * _WINDOW_SECONDS))
        each_second = float(rate) / self._window
        self._hold = math.ceil(settings.hold_seconds * each_second)
        fixed = 0 if settings.level_db is None else 10 ** (settings.level_db / 10)
        levels = 10 ** (settings.open_db / 10), fixed, 10 ** (settings.hysteresis_db / 10)
        times = self._hold, max(8, settings.noise_seconds * each_second), max(8, _FLOOR_SECONDS * each_second)
        self._rules = tuple(map(float, levels + times))
        self._states = np.zeros((rows, kernels.FIELDS))
        self._filled = 0
