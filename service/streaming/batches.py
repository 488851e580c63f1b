"""What the engine hands to the things that consume channels."""

import bisect
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.config.resolve import Group
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.tree import Demand, Node
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.processors.glances import Timed
from chanbank.service.layout.layout import Layout
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import Sound

_NO_SAMPLES = np.zeros(0, np.complex64)

Share = Mapping[str, Collection[int]]
"""What one sink consumes: the members of each bank or tuner."""


def union_of(shares: Iterable[Share]) -> dict[str, set[int]]:
    wanted: dict[str, set[int]] = {}
    for share in shares:
        for name, members in share.items():
            if members:
                wanted.setdefault(name, set()).update(members)
    return wanted


@dataclass(frozen=True, eq=False)
class Track:
    """A bank or a tuner in a program."""

    route: Route
    revisions: NDArray[np.uint32]
    """Of the plan in which each of its channels last changed."""
    members: list[int]
    """The channels that are computed, in ascending order."""

    @property
    def group(self) -> Group:
        return self.route.group

    @functools.cached_property
    def demand(self) -> Demand:
        return self.route.whole if len(self.members) == self.group.count else self.route.demand(self.members)


@dataclass(frozen=True, eq=False)
class Roster:
    """The channels that one leaf of the graph computes together, a row each, and what each sink takes of them."""

    leaf: Node
    rate: Fraction
    tracks: Mapping[str, Track]
    shares: "Mapping[Sink, Share]"


@dataclass(frozen=True)
class Batch:
    """Consecutive samples of some rows of a roster. Sinks may keep them, and must not change them.

    It is the only message that sinks get. Its flags tell of a gap, a loss of the sink's own, a change or a new run,
    and with no samples, of an end.
    """

    roster: Roster
    rows: range
    samples: Samples
    """complex64[row, sample], for `rows` only."""
    index: int
    flags: NDArray[np.uint16] | None
    """For each of `rows`, or None when all are 0."""
    ring: Ring
    turns: Mapping[str, float]
    """The phase of each tuner that has been moved, as a share of a circle. The samples have it already."""
    glances: Timed = ()
    """What a squelch needs of the band during these samples, while one is running."""

    def part(self, name: str, member: int | None = None) -> tuple[Track, slice] | None:
        """A bank or tuner, and the rows of `samples` that it or one member has here, if any."""
        track = self.roster.tracks.get(name)
        if track is None:
            return None
        rows = range(len(self.roster.leaf.sources))[self.roster.leaf.channels[name]]
        if member is not None:
            rows = rows[bisect.bisect_left(track.members, member) : bisect.bisect_right(track.members, member)]
        low, high = max(rows.start, self.rows.start) - self.rows.start, min(rows.stop, self.rows.stop) - self.rows.start
        return (track, slice(low, high)) if low < high else None

    def channel(self, channel: str) -> Samples:
        """The samples that the channel with this id has here, which may be none."""
        track = self.roster.tracks.get(channel.partition("/")[0])
        members = track.group.members_named(channel) if track else range(0)
        found = self.part(track.group.name, members[0]) if track and members else None
        return self.samples[found[1].start] if found else _NO_SAMPLES

    def time_ns(self, offset: int = 0) -> int:
        return self.ring.time_ns(self.index + offset, self.roster.rate)

    def emptied(self, flags: int) -> "Batch":
        """Its news and these `flags`, without its samples."""
        own = np.zeros(len(self.rows), np.uint16) if self.flags is None else self.flags
        return replace(
            self, samples=np.zeros((len(self.rows), 0), np.complex64), flags=own | np.uint16(flags), glances=()
        )


class Sink:
    """A consumer of channels."""

    def share(self, layout: Layout, ended: bool) -> Share:
        """The I/Q that it consumes of a program being built. Once the source has `ended`, that gets only its end."""
        return {}

    def audio_share(self, layout: Layout, ended: bool) -> Share:
        """The same for audio, and asked next. Channels that have no `audio` are passed over."""
        return {}

    def has_squelch(self, share: Share) -> bool:
        """It runs a squelch on that I/Q, so its batches must bring the band's spectrum."""
        return False

    def deliver(self, batches: Sequence[Batch], born: float) -> None:
        """Take one step's batches, wanted or not, without waiting. Their first source sample came at `born`."""

    def hear(self, sounds: Sequence[Sound]) -> None:
        """Take one step's sounds, wanted or not, without waiting."""

    def full(self) -> bool:
        """The engine should wait. Wake it when that ends."""
        return False
