"""What the engine hands to the things that consume audio."""

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chanbank.service.streaming.ring import Ring

PIECE_FIELDS = 4
ROW, START, STOP, FLAGS = range(PIECE_FIELDS)


@dataclass(frozen=True, eq=False)
class Cast:
    """The channels of one program that are demodulated together."""

    ids: Sequence[str]
    centers: Sequence[float]
    revisions: Sequence[int]
    rate: Fraction
    """Of the audio. It is a whole number."""
    delay: float
    """Seconds by which the audio comes after the I/Q of the same time. The flag CHANGED may be so much early."""
    heard: Mapping[Any, Mapping[str, Collection[int]]] = field(default_factory=dict)
    """Each sink's share of the program's audio."""
    members: Sequence[int] = ()
    """Each channel's place in its bank."""

    @functools.cached_property
    def places(self) -> dict[str, int]:
        return {channel: place for place, channel in enumerate(self.ids)}


class Passage(NamedTuple):
    """One channel's part of a sound."""

    first: int
    """The index of the first sample."""
    samples: NDArray[np.int16]
    """Zero while the squelch is closed."""
    flags: int
    center: float
    pieces: list[tuple[int, int, int]]
    """Where the squelch is open: the index of each stretch's start and stop, and the flags FIRST and LAST."""


class Mention(NamedTuple):
    """What an `open` or a `close` event says of a transmission."""

    place: int
    start: int
    """The index of its first sample."""
    power_db: float
    tone: Mapping[str, float | str]
    """Its `ctcss` or `dcs`, if it has one."""


@dataclass(frozen=True)
class Sound:
    """Consecutive audio of some channels of a cast. Sinks may keep it, and must not change it.

    Sample n belongs to time n / rate of the run. Each channel's sounds come in order, and join on unless the flag LOST
    or CHANGED says otherwise or the run is another. A channel's last has the flag ENDED.
    """

    cast: Cast
    places: NDArray[np.int64]
    """The place in the cast of each row, ascending."""
    samples: NDArray[np.int16]
    """[row, sample], and zero while a squelch is closed."""
    index: int
    firsts: NDArray[np.int64]
    """For each row, the index at which it begins. That is after `index` for a stream that has only just begun."""
    flags: NDArray[np.uint16]
    """For each row: LOST, ESTIMATED and CHANGED of what came before it, or ENDED after it."""
    pieces: NDArray[np.int64]
    """[piece, field]: where squelches are open, row by row. A channel with no squelch is open throughout."""
    ring: Ring
    mentions: Sequence[Mention] = ()
    """Of transmissions that have a piece here, or had one before. The last comes with the piece that ends it."""

    def passage(self, channel: str) -> Passage | None:
        """What the channel with this id has here, if it has samples or news."""
        place = self.cast.places.get(channel, -1)
        row = int(self.places.searchsorted(place))
        if row == len(self.places) or self.places[row] != place:
            return None
        first, flags = int(self.firsts[row]), int(self.flags[row])
        samples = self.samples[row, first - self.index :]
        low, high = self.pieces[:, ROW].searchsorted((row, row + 1)).tolist()
        pieces = [(start, stop, marks) for _, start, stop, marks in self.pieces[low:high].tolist()]
        return Passage(first, samples, flags, self.cast.centers[place], pieces) if len(samples) or flags else None

    def time_ns(self, index: int) -> int:
        return self.ring.time_ns(index, self.cast.rate)

    def emptied(self, flags: int) -> "Sound":
        """Its news and these `flags`, without its samples."""
        nothing = np.zeros((len(self.places), 0), np.int16)
        return replace(self, samples=nothing, flags=self.flags | np.uint16(flags), pieces=self.pieces[:0].copy())
