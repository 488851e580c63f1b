"""Telling which channels are in use."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group, Span
from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving import squelch as kernels
from chanbank.dsp.processors.glances import Timed
from chanbank.dsp.processors.noise import Surroundings

_WINDOW_SECONDS, _LEAST_WINDOW, _LEAST_INDEPENDENT = 0.001, 64, 32
_FLOOR_SECONDS, _FALL_SECONDS = 10, 1
_NO_MARKS, _NO_EVENTS = np.zeros((1, 1), np.float32), np.zeros((0, 6))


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


def window_for(group: Group) -> int:
    """The samples whose power is taken together. Fewer, and noise alone would cross a threshold."""
    rate = group.rate
    return max(_LEAST_WINDOW, round(rate * Fraction(_WINDOW_SECONDS)), int(_LEAST_INDEPENDENT * rate / group.bandwidth))


class Judge:
    """Compares the mean of |x|^2 over short windows with each row's noise floor, or with a fixed level.

    The floor is the noise of the band around the channel, times the excess that the channel shows while it is idle.
    It keeps no state: that is in the array from `blank`.
    """

    def __init__(self, settings: SquelchSettings, rate: Fraction, window: int) -> None:
        self.window, each_second = window, float(rate) / window
        # A signal may touch a window more at each end.
        self.least = math.ceil(settings.min_seconds * each_second) + 2 if settings.min_seconds else 1
        fixed = 0 if settings.level_db is None else 10 ** (settings.level_db / 10)
        levels = 10 ** (settings.open_db / 10), fixed, 10 ** (settings.hysteresis_db / 10)
        hold = max(math.ceil(settings.hold_seconds * each_second), self.least - 1)
        times = hold, max(8, settings.noise_seconds * each_second), max(8, _FLOOR_SECONDS * each_second), self.least
        self._rules = tuple(map(float, levels + times))

    @staticmethod
    def blank(rows: int) -> NDArray[np.float64]:
        states = np.zeros((rows, kernels.FIELDS))
        states[:, kernels.EXCESS] = 1
        return states

    def watch(
        self,
        states: NDArray[np.float64],
        places: NDArray[np.int64],
        samples: Samples,
        index: int,
        surroundings: Surroundings,
        glances: Timed,
        marks: tuple[NDArray[np.float32], int] | None = None,
    ) -> NDArray[np.float64]:
        """Take samples [row, sample] for the rows `places`. It gives the kernel's events, or else fills in `marks`."""
        times = np.array([time for time, _ in glances], np.int64)
        levels = surroundings.levels([glance for _, glance in glances], places) if glances else np.empty((0, 0, 0))
        rules = *self._rules, _FALL_SECONDS * surroundings.glances_per_second
        events = _NO_EVENTS if marks else np.empty((len(samples) * (samples.shape[1] // self.window + 1), 6))
        outputs = states, events, *(marks or (_NO_MARKS, 0))
        return events[: kernels.watch(samples, places, index, self.window, rules, times, levels, *outputs)]


class Squelch:
    """The squelch of some members of one bank or tuner.

    What it has learnt lasts as long as the stream. Gaps do not break that, and a new run or rate does.
    """

    def __init__(self, settings: SquelchSettings, span: Span, run: int, group: Group, members: Sequence[int]) -> None:
        self.group, self._span, self._run, self._members = group, span, run, members
        self._judge = Judge(settings, group.rate, window_for(group))
        self._surroundings = Surroundings(span, [(group, members)])
        self._states, self._next = Judge.blank(len(members)), 0

    def follow(self, run: int, group: Group) -> bool:
        """Go on with the channels as they are now, unless they hear something else."""
        if run != self._run or not (group is self.group or hears_the_same(self.group, group)):
            return False
        if group is not self.group:
            self.group, self._surroundings = group, Surroundings(self._span, [(group, self._members)])
        return True

    def open_rows(self) -> list[int]:
        return np.flatnonzero(self._states[:, kernels.OPEN]).tolist()

    def watch(self, samples: Samples, index: int, glances: Timed = ()) -> list[Event]:
        """Take the next samples [row, sample], which begin at `index`. Events come row by row, each in order."""
        if index != self._next:
            self._states[:, : kernels.COUNT + 1] = 0
        self._next, places = index + samples.shape[1], np.arange(len(samples))
        table = self._judge.watch(self._states, places, samples, index, self._surroundings, glances)
        events = []
        for row, kind, column, decided, power, floor in table.tolist():
            indices = index + int(column), index + int(decided)
            events.append(Event(int(row), kind == kernels.OPENED, *indices, power, floor, kind == kernels.ADOPTED))
        return events


def hears_the_same(before: Group, group: Group) -> bool:
    """A tuner that moves by less than its width hears much the same, and keeps its floor."""
    if group == before:
        return True
    return not group.is_bank and abs(group.first - before.first) < group.bandwidth and group.shape == before.shape
