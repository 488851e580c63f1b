"""The `power` and `activity` topics: which channels are in use, without their samples."""

import json
from collections.abc import Iterator, Set
from dataclasses import dataclass

import numpy as np

from chanbank.config.resolve import Group
from chanbank.config.squelch import SquelchSettings
from chanbank.drivers.zmq import wire
from chanbank.dsp.kernels.arrays import Samples
from chanbank.dsp.kernels.squelch import mean_and_peak
from chanbank.dsp.processors.squelch import Event, Squelch
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.streaming.batches import Batch, Entry

Message = tuple[bytes, bytes]


@dataclass
class _Watch:
    group: Group
    run: int
    squelch: Squelch

    def fits(self, group: Group, run: int) -> bool:
        """A tuner that moves by less than its width hears much the same, and keeps its floor."""
        nearby = not group.is_bank and abs(group.first - self.group.first) < group.bandwidth
        return run == self.run and (group is self.group or (nearby and group.shape == self.group.shape))


class Activity:
    def __init__(self, settings: SquelchSettings) -> None:
        self._settings = settings.model_dump()
        self._watches: dict[str, _Watch] = {}

    def messages(self, batch: Batch, power: Set[str], activity: Set[str]) -> Iterator[Message]:
        """The messages about `batch` for the banks and tuners named in `power` and `activity`."""
        for name in self._watches.keys() - activity:
            del self._watches[name]
        for name in (power | activity) & batch.roster.entries.keys():
            if not (found := batch.part(name)):
                continue
            entry, rows = found
            samples, whole = batch.samples[rows], rows.stop - rows.start == entry.group.count
            if name in power and whole:
                flags = 0 if batch.flags is None else int(np.bitwise_or.reduce(batch.flags[rows]))
                yield _envelope(wire.POWER, batch, entry, 0, batch.index, flags), _levels(samples)
            if name in activity:
                yield from self._events(batch, entry, samples)

    def _events(self, batch: Batch, entry: Entry, samples: Samples) -> Iterator[Message]:
        group, watch = entry.group, self._watches.get(entry.group.name)
        if watch and not (samples.size and watch.fits(group, batch.ring.run)):
            del self._watches[group.name]
            for member in watch.squelch.open_rows:
                told = {"channel": watch.group.channel_id(member), "event": "close", "reason": "changed"}
                yield _told(batch, entry, 0, batch.index, told | {"center": float(watch.group.center(member))})
        if not samples.size:
            return
        if group.name not in self._watches:
            squelch = Squelch(group.count, float(group.rate), **self._settings)
            self._watches[group.name] = _Watch(group, batch.ring.run, squelch)
        watch = self._watches[group.name]
        watch.group = group
        for event in sorted(watch.squelch.watch(samples, batch.index), key=lambda event: event.decided):
            yield _told(batch, entry, event.row, max(0, event.sample), _describe(group, event))


def _levels(samples: Samples) -> bytes:
    if not samples.size:
        return b""
    levels = np.empty((len(samples), 2))
    mean_and_peak(samples, levels)
    return decibels(levels).astype("<f4").tobytes()


def _describe(group: Group, event: Event) -> dict[str, object]:
    power_db, floor_db = decibels(np.array([event.power, event.floor])).tolist()
    told = {"channel": group.channel_id(event.row), "event": "open" if event.opens else "close"}
    if not event.opens:
        told["reason"] = "noise" if event.noise else "quiet"
    return {**told, "center": float(group.center(event.row)), "power_db": power_db, "floor_db": floor_db}


def _told(batch: Batch, entry: Entry, member: int, index: int, fields: dict[str, object]) -> Message:
    timed = fields | {"index": index, "time_ns": batch.time_ns(index - batch.index)}
    return _envelope(wire.ACTIVITY, batch, entry, member, index, 0), json.dumps(timed).encode()


def _envelope(family: str, batch: Batch, entry: Entry, member: int, index: int, flags: int) -> bytes:
    group, time_ns = entry.group, batch.time_ns(index - batch.index)
    header = (
        wire.VERSION,
        flags,
        entry.revisions.max(),
        batch.ring.run,
        index,
        time_ns,
        group.rate,
        group.center(member),
    )
    return wire.topic(family, group.name).encode() + wire.HEADER.pack(*header)
