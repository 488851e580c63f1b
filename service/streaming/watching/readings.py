"""What a meter has measured, for each of its columns: bins or channels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.service.streaming.program import unchanged_members
from chanbank.service.streaming.trail import STRIDE_SAMPLES, Stride

Columns = Mapping[str, tuple[Group, slice]]
"""Those of each bank and tuner. Bins have none."""

ENERGY, SEEN, MISSED, PEAK, HEARD = range(5)


@dataclass(frozen=True)
class Reading:
    """Times are in source samples. The rows of `table` before PEAK are sums, and the others maxima."""

    table: NDArray[np.float64]
    """[5, column]: power times time, the time seen, the time missed, the peak power, and when last heard or 0."""
    columns: Columns
    passed: int = 0

    @property
    def mean(self) -> NDArray[np.float64]:
        """NaN where nothing was seen, as `peak` is."""
        mean: NDArray[np.float64] = self.table[ENERGY] / np.where(self.table[SEEN], self.table[SEEN], np.nan)
        return mean

    @property
    def peak(self) -> NDArray[np.float64]:
        return np.where(self.table[SEEN], self.table[PEAK], np.nan)

    @property
    def heard(self) -> NDArray[np.int64]:
        return np.asarray(self.table[HEARD], np.int64)

    @property
    def share_seen(self) -> NDArray[np.float64]:
        """Rounded down, so that only all of it is 1."""
        seen, missed = self.table[SEEN], self.table[MISSED]
        return np.asarray(np.floor(1e4 * (seen / np.maximum(seen + missed, 1e-9))) / 1e4)

    def then(self, later: "Reading") -> "Reading":
        """Both together, in the columns of the later one."""
        table = self.table if later.columns is self.columns else self._in_columns_of(later)
        both = np.empty_like(table)
        np.add(table[:PEAK], later.table[:PEAK], out=both[:PEAK])
        np.maximum(table[PEAK:], later.table[PEAK:], out=both[PEAK:])
        return Reading(both, later.columns, self.passed + later.passed)

    def of_groups(self, groups: Mapping[str, Group]) -> "Reading":
        """With columns for these, in their order. A channel that it does not have, or has otherwise, was missed."""
        columns, count = {}, 0
        for name, group in groups.items():
            columns[name], count = (group, slice(count, count + group.count)), count + group.count
        return self.then(Reading(np.zeros((HEARD + 1, count)), columns))

    def afresh(self) -> "Reading":
        """Nothing but when each was last heard."""
        table = np.zeros_like(self.table)
        table[HEARD] = self.table[HEARD]
        return Reading(table, self.columns)

    def disowned(self) -> "Reading":
        """With all that was seen counted as missed."""
        table = np.zeros_like(self.table)
        table[MISSED] = self.table[SEEN] + self.table[MISSED]
        return replace(self, table=table)

    def _in_columns_of(self, other: "Reading") -> NDArray[np.float64]:
        if not (self.columns or other.columns):
            return self.table
        table = np.zeros_like(other.table)
        table[MISSED] = self.passed
        for name in other.columns.keys() & self.columns.keys():
            (new, here), (old, there) = other.columns[name], self.columns[name]
            if same := range(new.count) if new is old else unchanged_members(new, old):
                start = there.start + same.start + new.first_id - old.first_id
                table[:, here][:, same.start : same.stop] = self.table[:, start : start + len(same)]
        return table


class PowerMeter(ABC):
    look_back = 0
    """How many samples before a stride it reads."""
    stride_samples = STRIDE_SAMPLES

    def revise(self, position: int) -> None:  # noqa: B027
        """Follow the plan, from this sample on."""

    @abstractmethod
    def feed(self, stride: Stride) -> None: ...

    @abstractmethod
    def take(self) -> Reading:
        """All that was fed since the last call."""
