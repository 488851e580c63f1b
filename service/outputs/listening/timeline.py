"""Audio of any rate on one time line, in nanoseconds of the run, and gathered into reels."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.streaming.sounds import FLAGS, ROW, START, STOP, Sound

SECOND = 10**9
Index = TypeVar("Index", int, NDArray[np.int64])


def time_of(index: Index, rate: int) -> Index:
    # In two parts, since the plain product overflows an array's 64 bits within days.
    return index // rate * SECOND + index % rate * SECOND // rate


def index_at(time: int, rate: int) -> int:
    """Of the first sample that is not before `time`."""
    return -(-time * rate // SECOND)


class Reel:
    """Consecutive sounds of the same channels, joined once for all mixes. Only a lone one may have flags."""

    def __init__(self, sounds: Sequence[Sound]) -> None:
        first, self.sounds = sounds[0], sounds
        self.cast, self.places, self.index, self.ring = first.cast, first.places, first.index, first.ring
        self.key = first.places.tobytes()
        self.rate = int(first.cast.rate)
        self.samples = np.concatenate([sound.samples for sound in sounds], axis=1)
        self.start, self.stop = time_of(self.index, self.rate), time_of(self.index + self.samples.shape[1], self.rate)
        self.ended = np.flatnonzero(first.flags & Flag.ENDED)
        """The rows whose channels end here."""

    @functools.cached_property
    def pieces(self) -> NDArray[np.int64]:
        """A sound's pieces, with times for indices, and those of one transmission joined."""
        pieces: NDArray[np.int64] = np.concatenate([sound.pieces for sound in self.sounds])
        if not len(pieces):
            return pieces
        pieces = pieces[np.argsort(pieces[:, ROW], kind="stable")]
        before, after = pieces[:-1], pieces[1:]
        apart = (before[:, ROW] != after[:, ROW]) | (before[:, STOP] != after[:, START])
        apart |= before[:, FLAGS] & Flag.LAST != 0
        joined: NDArray[np.int64] = pieces[np.append(True, apart)]
        last = pieces[np.append(apart, True)]
        joined[:, START], joined[:, STOP] = time_of(joined[:, START], self.rate), time_of(last[:, STOP], self.rate)
        joined[:, FLAGS] |= last[:, FLAGS]
        return joined


class Excerpt(NamedTuple):
    """What one mix takes of a reel."""

    reel: Reel
    seats: NDArray[np.int64]
    """For each of the reel's rows, the channel's place in the mix, or -1."""
    rows: NDArray[np.int64] | slice
    """Those that have a place."""


def gathered(sounds: Sequence[Sound]) -> list[Reel]:
    series: list[list[Sound]] = []
    latest: dict[object, list[Sound]] = {}
    for sound in sounds:
        key = sound.cast, sound.places.tobytes()
        run = latest.get(key)
        if sound.flags.any():
            series.append([sound])
            latest.clear()
        elif run and run[-1].ring is sound.ring and run[-1].index + run[-1].samples.shape[1] == sound.index:
            run.append(sound)
        else:
            series.append([sound])
            latest[key] = series[-1]
    return [Reel(run) for run in series]
