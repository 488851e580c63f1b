"""What the engine hands to the things that consume channels."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.dsp.arrays import Samples
from chanbank.service.layout import Layout
from chanbank.service.streaming.ring import Ring


@dataclass(frozen=True)
class Entry:
    """Some channels of one bank or tuner."""

    group: Group
    members: NDArray[np.int64]
    """In ascending order."""
    revisions: NDArray[np.uint32]
    first_row: int

    @property
    def rows(self) -> range:
        return range(self.first_row, self.first_row + len(self.members))


@dataclass(frozen=True, eq=False)
class Roster:
    """The channels that are computed together, row by row. It lasts until demand or the plan changes."""

    rate: Fraction
    entries: Mapping[str, Entry]


@dataclass(frozen=True)
class Batch:
    """Consecutive samples of some rows of a roster. Sinks may keep them, and must not change them."""

    roster: Roster
    rows: range
    samples: Samples
    """complex64[row, sample], for `rows` only."""
    index: int
    flags: NDArray[np.uint16] | None
    """For each of `rows`, or None when all are 0."""
    ring: Ring

    def time_ns(self, offset: int = 0) -> int:
        return self.ring.time_ns(self.index + offset, self.roster.rate)


class Sink(ABC):
    """A consumer. The engine's thread makes these calls, so none may wait."""

    @abstractmethod
    def wanted(self, layout: Layout) -> Mapping[str, Collection[int]]:
        """The members of each bank or tuner that it consumes. Call the engine's `refresh` when that changes."""

    @abstractmethod
    def deliver(self, batches: Sequence[Batch], born: float) -> None:
        """Take one step's batches, wanted or not. Their first source sample came at monotonic time `born`."""

    def full(self) -> bool:
        """The engine should wait. Wake it when that ends."""
        return False
