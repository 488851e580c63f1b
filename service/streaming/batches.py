"""What the engine hands to the things that consume channels."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.dsp.kernels.arrays import Samples
from chanbank.service.layout.layout import Layout, Path
from chanbank.service.streaming.ring import Ring

_NO_SAMPLES = np.zeros(0, np.complex64)


@dataclass(frozen=True)
class Entry:
    """Some channels of one bank or tuner."""

    path: Path
    turns: Fraction
    """A tuner's phase."""
    members: NDArray[np.int64]
    """In ascending order."""
    revisions: NDArray[np.uint32]
    first_row: int

    @property
    def group(self) -> Group:
        return self.path.group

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

    def part(self, name: str, member: int | None = None) -> "tuple[Entry, slice] | None":
        """The entry of a bank or tuner, and the rows of `samples` that it or one member has here, if any."""
        entry = self.roster.entries.get(name)
        if entry is None:
            return None
        rows = entry.rows
        if member is not None:
            rows = rows[slice(*entry.members.searchsorted((member, member + 1)))]
        low, high = max(rows.start, self.rows.start) - self.rows.start, min(rows.stop, self.rows.stop) - self.rows.start
        return (entry, slice(low, high)) if low < high else None

    def channel(self, channel: str) -> Samples:
        """The samples that the channel with this id has here, which may be none."""
        entry = self.roster.entries.get(channel.partition("/")[0])
        members = entry.group.members_named(channel) if entry else range(0)
        found = self.part(entry.group.name, members[0]) if entry and members else None
        return self.samples[found[1].start] if found else _NO_SAMPLES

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

    def source_ended(self) -> None:  # noqa: B027
        """Every channel has had its last batch. Whatever is wanted from now on gets that one only."""

    def source_resumed(self) -> None:  # noqa: B027
        """A new run follows one that had ended."""

    def full(self) -> bool:
        """The engine should wait. Wake it when that ends."""
        return False
