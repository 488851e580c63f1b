"""The `audio` and `pcm` topics: a cast's sounds as messages."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.envelopes import Envelopes
from chanbank.service.streaming.batches import Share
from chanbank.service.streaming.sounds import FLAGS, ROW, START, STOP, Cast, Sound

Table = tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int16], NDArray[np.int64]]
"""Envelopes and their starts, then payloads and the row of each, for `send_rows`."""


class Transmissions:
    """One family's messages for the `wanted` channels of a cast."""

    def __init__(self, cast: Cast, family: str, wanted: Share, unsent: dict[str, int]) -> None:
        """`unsent` holds the flags that came while a squelch was closed, by topic. It outlasts a cast."""
        places = [n for n, id in enumerate(cast.ids) if cast.members[n] in wanted.get(id.partition("/")[0], ())]
        channels = [(n, cast.ids[n], cast.centers[n], cast.revisions[n]) for n in places]
        self._envelopes = Envelopes(family, cast.rate, channels)
        self._topics = [wire.topic(family, cast.ids[n]) for n in places]
        self._numbers = np.full(len(cast.ids), -1)
        self._numbers[self._envelopes.rows] = np.arange(len(channels))
        self._continuous, self._unsent = family == wire.PCM, unsent

    def messages(self, sound: Sound, most: int) -> Iterator[Table]:
        """Each has at most `most` samples. Rows that are open throughout go together, and those are nearly all."""
        numbers, end = self._numbers[sound.places], sound.index + sound.samples.shape[1]
        for row in np.flatnonzero(sound.flags * (numbers >= 0)).tolist():
            topic = self._topics[numbers[row]]
            self._unsent[topic] = self._unsent.get(topic, 0) | int(sound.flags[row])
        pieces, rows = sound.pieces, np.arange(len(numbers))
        if self._continuous or end == sound.index:
            pieces = np.stack([rows, np.minimum(sound.firsts, end), np.full(len(rows), end), 0 * rows], 1)
            pieces = pieces[(pieces[:, START] < end) | (sound.flags & Flag.ENDED > 0)]
        pieces = pieces[numbers[pieces[:, ROW]] >= 0]
        whole = (pieces[:, START] == sound.index) & (pieces[:, STOP] == end)
        for together in (pieces[whole], *pieces[~whole, np.newaxis]):
            if len(together):
                yield from self._cut(sound, numbers[together[:, ROW]], together, most)

    def _cut(self, sound: Sound, numbers: NDArray[np.int64], pieces: NDArray[np.int64], most: int) -> Iterator[Table]:
        envelopes, flags, (start, stop) = self._envelopes, pieces[:, FLAGS], pieces[0, START : STOP + 1].tolist()
        if self._unsent:
            flags = flags | [self._unsent.pop(self._topics[number], 0) for number in numbers.tolist()]
        headers, rows = envelopes.headers, np.ascontiguousarray(pieces[:, ROW])
        for first in range(start, max(stop, start + 1), most):
            last = min(stop, first + most)
            headers["flags"][numbers] = flags & (~Flag.LAST * (first == start) | Flag.LAST * (last == stop))
            headers["run"], headers["first"], headers["time_ns"] = sound.ring.run, first, sound.time_ns(first)
            payloads = sound.samples[:, first - sound.index : last - sound.index]
            yield envelopes.frames[numbers], envelopes.starts[numbers], payloads, rows
