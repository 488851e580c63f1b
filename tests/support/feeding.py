"""A take of I/Q that a test feeds by hand, with samples that tell their own index."""

import functools
import json
from types import SimpleNamespace
from unittest import mock

import jsonschema
import numpy as np
from sigmf import schema, sigmffile

from chanbank.config.loading import load_plan
from chanbank.config.recording import RecordingRequest
from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.tree import grow
from chanbank.service.layout.layout import lay_out, stated_span
from chanbank.service.outputs.archive.archive import Shelf
from chanbank.service.outputs.recording.iq.take import IqTake
from chanbank.service.outputs.recording.take import Interval, Ledger
from chanbank.service.streaming.batches import Batch, Roster, Track
from chanbank.service.streaming.ring import Ring, new_buffer

RATE = 4000
"""Of each of the 16 channels of the bank `b`."""
MINUTE_NS = 1_800_000_000 * 10**9
"""2027-01-15T08:00:00Z"""


@functools.cache
def laid_out():
    plan = load_plan({"source": {"rate": "64k", "center": "100M"}, "banks": {"b": {"count": 16}}})
    return lay_out(plan, stated_span(plan.source))


def fill(ring, count, lost=0):
    """Add a tone that lies 100 Hz above channel 9."""
    while count:
        room, start = ring.room(count), ring.contents.head + lost
        room[:] = 0.5 * np.exp(2j * np.pi * 4100 / 64_000 * np.arange(start, start + len(room)))
        ring.commit(len(room), lost)
        count, lost = count - len(room), 0
    return ring


def filled(count, start_ns=MINUTE_NS):
    span = laid_out().span
    ring = Ring(span, new_buffer(span, 64_000))
    ring.start_time_ns = start_ns
    return fill(ring, count)


class Feeder:
    """`added` has what the archive was given, and `spent` what it was asked for."""

    def __init__(self, folder, members=(9,), ring=None, start=0, **keys):
        self.ring, self.ledger, self.added, self.spent = ring or filled(0), Ledger(), [], []
        self.shelf = Shelf("r", folder / "r", "key")
        self.archive = SimpleNamespace(
            spend=lambda shelf, size: self.spent.append(size),
            add=lambda shelf, path, facts: self.added.append((path, facts)),
        )
        request, route = RecordingRequest.parse({"channels": ["b"]} | keys), laid_out().routes["b"]
        (leaf,) = grow([route.whole])
        self._roster = Roster(leaf, route.group.rate, {"b": Track(route, np.ones(16, np.uint32), [*range(16)])}, {})
        self.take = IqTake(request, Interval(self.ring, start, request.seconds), self.archive, self.shelf, self.ledger)
        self.seat(members)

    def seat(self, members):
        self.take.seat(laid_out(), {"b": set(members)})

    def batch(self, start, stop, loud=lambda indices: True, rows=range(16)):
        """A sample's real part is its index and its imaginary part its member plus one, or both are 0."""
        indices = np.arange(start, stop)
        samples = (indices + 1j * (np.array(rows)[:, None] + 1)) * loud(indices)
        return Batch(self._roster, rows, samples.astype(np.complex64), start, None, self.ring, {})

    def feed(self, start, stop, block=100, **keys):
        for index in range(start, stop, block):
            self.take.feed(self.batch(index, min(stop, index + block), **keys))

    def drop(self, index, flag=Flag.LOST):
        self.take.feed(self.batch(index, index).emptied(flag))

    def close(self, index, failed=False):
        self.take.interval.stop_at(self.ring, 16 * index)
        self.take.close(failed)

    def pairs(self):
        return [described(self.shelf.path.parent / file) for file in self.ledger.files]


@functools.cache
def _validator():
    return jsonschema.validators.validator_for(schema.get_schema())


def described(path):
    """A pair that the reference library finds valid: its `overall` keys, `captures`, `spans` of indices and losses."""
    # Else the library checks its own schema again for each file, which takes far longer than the file does.
    with mock.patch.object(_validator(), "check_schema"):
        recording = sigmffile.fromfile(str(path))
        recording.validate()
    document = json.loads(path.read_text())
    overall, captures = document["global"], document["captures"]
    samples = np.zeros(0) if overall.get("core:metadata_only") else np.fromfile(recording.data_file, np.complex64)
    parts = np.split(samples, [capture["core:sample_start"] for capture in captures[1:]])
    starts = [capture["core:global_index"] for capture in captures]
    return SimpleNamespace(
        overall=overall,
        captures=captures,
        samples=samples,
        spans=[(start, start + len(part)) for start, part in zip(starts, parts, strict=True)],
        true=all(
            ((part == 0) | (part.real == start + np.arange(len(part)))).all()
            for start, part in zip(starts, parts, strict=True)
        ),
        lost=sum(each.get("chanbank:lost_samples", 0) for each in captures) + overall.get("chanbank:lost_after", 0),
        partial=overall.get("chanbank:partial", False),
        facts=overall.get("chanbank:file"),
    )
