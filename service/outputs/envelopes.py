"""The first frames of many channels' messages, kept as one table so that a block fills them in at once."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from chanbank.drivers.zmq import wire
from chanbank.service.streaming.batches import Batch, Roster


class Envelopes:
    """For the rows of `roster` that are `wanted` in `family`: the topic, right-aligned, then the header."""

    def __init__(self, roster: Roster, family: str, wanted: Mapping[str, Collection[int]]) -> None:
        rows: list[int] = []
        topics: list[bytes] = []
        centers: list[float] = []
        revisions: list[int] = []
        for name, track in roster.tracks.items():
            asked = wanted.get(name, ())
            group, chosen = track.group, []
            for row, member in enumerate(track.members, roster.leaf.channels[name].start):
                if member in asked:
                    rows.append(row)
                    chosen.append(member)
                    topics.append(wire.topic(family, group.channel_id(member)).encode())
                    revisions.append(track.revisions[member])
            centers += group.centers(chosen)
        width = max(map(len, topics), default=0)
        text = b"".join(topic.rjust(width) + bytes(wire.HEADER.size) for topic in topics)
        self.rows = np.array(rows, np.int64)
        self.starts = np.array([width - len(topic) for topic in topics], np.int64)
        self.frames = np.frombuffer(bytearray(text), np.uint8).reshape(len(rows), width + wire.HEADER.size)
        self.headers = self.frames[:, width:].view(wire.HEADER_FIELDS)[:, 0]
        self.headers["version"], self.headers["rate"] = wire.VERSION, float(roster.rate)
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
