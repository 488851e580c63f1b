"""The `power` and `activity` topics: which channels are in use, without their samples."""

import json
from collections.abc import Iterator, Set
from typing import TYPE_CHECKING

import numpy as np

from chanbank.config.resolve import Group
from chanbank.config.squelch import SquelchSettings
from chanbank.drivers.zmq import wire
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.receiving.power import mean_and_peak
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.streaming.batches import Batch, Track

if TYPE_CHECKING:
    from chanbank.dsp.processors.squelch import Event, Squelch

Multipart = tuple[bytes, bytes]


class Activity:
    def __init__(self, settings: SquelchSettings) -> None:
        self._settings = settings
        self._watched: dict[str, Squelch] = {}

    def messages(self, batch: Batch, power: Set[str], activity: Set[str]) -> Iterator[Multipart]:
        """The messages about `batch` for the banks and tuners named in `power` and `activity`."""
        for name in self._watched.keys() - activity:
            del self._watched[name]
        for name in (power | activity) & batch.roster.tracks.keys():
            if not (found := batch.part(name)):
                continue
            track, rows = found
            samples, whole = batch.samples[rows], rows.stop - rows.start == track.group.count
            # First, so that a channel's last `close` comes before the message that tells its end.
            if name in activity:
                yield from self._events(batch, track, samples)
            if name in power and whole:
                flags = 0 if batch.flags is None else int(np.bitwise_or.reduce(batch.flags[rows]))
                yield _envelope(wire.POWER, batch, track, 0, batch.index, flags), _levels(samples)

    def _events(self, batch: Batch, track: Track, samples: Samples) -> Iterator[Multipart]:
        group, run = track.group, batch.ring.run
        squelch = self._watched.get(group.name)
        if squelch and not (samples.size and squelch.follow(run, group)):
            before = self._watched.pop(group.name).group
            for member in squelch.open_rows():
                told = {"channel": before.channel_id(member), "event": "close", "reason": "changed"}
                yield _told(batch, track, 0, batch.index, told | {"center": float(before.center(member))})
        # A batch from before the subscription may hold only some of a bank.
        if samples.size and len(samples) == group.count:
            if group.name not in self._watched:
                from chanbank.dsp.processors.squelch import Squelch

                self._watched[group.name] = Squelch(self._settings, batch.ring.span, run, group, range(group.count))
            events = self._watched[group.name].watch(samples, batch.index, batch.glances)
            for event in sorted(events, key=lambda event: event.decided):
                yield _told(batch, track, event.row, max(0, event.sample), _describe(group, event))


def _levels(samples: Samples) -> bytes:
    if not samples.size:
        return b""
    levels = np.empty((len(samples), 2))
    mean_and_peak(samples, levels)
    return decibels(levels).astype("<f4").tobytes()


def _describe(group: Group, event: "Event") -> dict[str, object]:
    power_db, floor_db = decibels(np.array([event.power, event.floor])).tolist()
    told = {"channel": group.channel_id(event.row), "event": "open" if event.opens else "close"}
    if not event.opens:
        told["reason"] = "noise" if event.noise else "quiet"
    return {**told, "center": float(group.center(event.row)), "power_db": power_db, "floor_db": floor_db}


def _told(batch: Batch, track: Track, member: int, index: int, fields: dict[str, object]) -> Multipart:
    timed = fields | {"index": index, "time_ns": batch.time_ns(index - batch.index)}
    return _envelope(wire.ACTIVITY, batch, track, member, index, 0), json.dumps(timed).encode()


def _envelope(family: str, batch: Batch, track: Track, member: int, index: int, flags: int) -> bytes:
    group, time_ns = track.group, batch.time_ns(index - batch.index)
    header = (
        wire.VERSION,
        flags,
        track.revisions.max(),
        batch.ring.run,
        index,
        time_ns,
        group.rate,
        group.center(member),
    )
    return wire.topic(family, group.name).encode() + wire.HEADER.pack(*header)
