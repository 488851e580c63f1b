"""The first frames of many channels' messages, kept as one table so that a block fills them in at once."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq import wire
from chanbank.service.streaming.batches import Batch, Roster

Addressee = tuple[int, str, float, int]
"""A row, and its channel's id, centre and revision."""


def addressees(roster: Roster, wanted: Mapping[str, Collection[int]]) -> Iterator[Addressee]:
    for name, track in roster.tracks.items():
        asked, group = wanted.get(name, ()), track.group
        chosen = {
            member: row for row, member in enumerate(track.members, roster.leaf.channels[name].start) if member in asked
        }
        revisions = track.revisions[list(chosen)].tolist()
        yield from zip(chosen.values(), map(group.channel_id, chosen), group.centers(chosen), revisions, strict=True)


class Envelopes:
    """For each channel, in the order of their rows: its topic in `family`, right-aligned, then the header."""

    def __init__(self, family: str, rate: Fraction, channels: Iterable[Addressee]) -> None:
        rows, ids, centers, revisions = [*zip(*channels, strict=True)] or [()] * 4
        topics = [wire.topic(family, channel).encode() for channel in ids]
        width = max(map(len, topics), default=0)
        text = b"".join(topic.rjust(width) + bytes(wire.HEADER.size) for topic in topics)
        self.rows = np.array(rows, np.int64)
        self.starts = np.array([width - len(topic) for topic in topics], np.int64)
        self.frames = np.frombuffer(bytearray(text), np.uint8).reshape(len(rows), width + wire.HEADER.size)
        self.headers = self.frames[:, width:].view(wire.HEADER_FIELDS)[:, 0]
        self.headers["version"], self.headers["rate"] = wire.VERSION, float(rate)
        self.headers["center"], self.headers["revision"] = centers, revisions

    def among(self, batch: Batch) -> tuple[slice, NDArray[np.int64]]:
        """The envelopes that have a row in `batch`, and those rows of its samples."""
        part = slice(*self.rows.searchsorted((batch.rows.start, batch.rows.stop)).tolist())
        return part, self.rows[part] - batch.rows.start

    def stamp(self, part: slice, batch: Batch, rows: NDArray[np.int64], offset: int) -> None:
        """Fill in the headers for the samples of `batch` from `offset` on."""
        headers = self.headers[part]
        headers["flags"] = 0 if offset or batch.flags is None else batch.flags[rows]
        headers["run"], headers["first"], headers["time_ns"] = (
            batch.ring.run,
            batch.index + offset,
            batch.time_ns(offset),
        )
