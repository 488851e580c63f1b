"""The source ring: one run's latest samples, by absolute index."""

import itertools
import secrets
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.kernels.arrays import Samples, aligned, sample_type

_MOST_SEGMENTS = 1024
_NUMBERS = itertools.count()


def new_buffer(span: Span, capacity: int) -> Samples:
    """Written once, so that the system hands over its pages now and not while a radio waits."""
    buffer = aligned((capacity,), sample_type(span.real))
    buffer.fill(0)
    return buffer


class Segment(NamedTuple):
    """Samples `start` to `stop`, with no gap. They begin `stored` samples after the first that was ever stored."""

    start: int
    stop: int
    stored: int
    estimates: int = 0
    """How many gaps of estimated size lie before it."""


@dataclass(frozen=True)
class Contents:
    """The ring at one moment. The writer carries on, so a reader checks `Ring.oldest` after it has read."""

    buffer: Samples
    segments: tuple[Segment, ...]
    arrival: float = 0
    """When the newest sample came, on the monotonic clock."""
    ended: bool = False
    joined_at: int = 0
    """The first sample that was ever stored, in a run that began elsewhere."""

    @property
    def head(self) -> int:
        return self.segments[-1].stop

    @property
    def stored(self) -> int:
        last = self.segments[-1]
        return last.stored + last.stop - last.start

    def signal(self, segment: Segment) -> Stretch:
        start = max(segment.start, segment.stop - len(self.buffer))
        place = (segment.stored + start - segment.start) % len(self.buffer)
        first = self.buffer[place : place + segment.stop - start]
        return Stretch([(start, first), (start + len(first), self.buffer[: segment.stop - start - len(first)])])


class Ring:
    """One thread writes, and never waits. Any thread reads. Gaps take no room."""

    def __init__(self, span: Span, buffer: Samples, run: int | None = None) -> None:
        self.span = span
        self.run = secrets.randbits(64) if run is None else run
        self.number = next(_NUMBERS)
        """Puts runs in order."""
        self.start_time_ns = 0
        """UTC of sample 0. It is set before the first samples are."""
        self.clock = "host"
        """Whose clock gave that: the host's or the source's."""
        self.clock_offset: float | None = None
        """Seconds by which the host's clock is ahead of the samples' times, lately. Only a live source has it."""
        self.contents = Contents(buffer, (Segment(0, 0, 0),))
        self._overwritten = 0

    @property
    def capacity(self) -> int:
        return len(self.contents.buffer)

    @property
    def oldest(self) -> int:
        """The index of the oldest sample that is intact."""
        segments, overwritten = self.contents.segments, self._overwritten
        last = next((segment for segment in reversed(segments) if segment.stored <= overwritten), segments[0])
        return last.start + max(0, overwritten - last.stored)

    def time_ns(self, index: int, rate: Fraction) -> int:
        """UTC of sample `index` of a stream at `rate`."""
        return self.start_time_ns + index * 10**9 * rate.denominator // rate.numerator

    def room(self, most: int) -> Samples:
        """Where the next samples go. What lay there counts as gone from now on."""
        contents = self.contents
        room = contents.buffer[contents.stored % self.capacity :][:most]
        self._overwritten = max(self._overwritten, contents.stored + len(room) - self.capacity)
        return room

    def commit(
        self, count: int, lost: int = 0, estimated: bool = False, ended: bool = False, joined: bool = False
    ) -> None:
        """`count` samples were written to the room, and `lost` are missing before them."""
        contents = self.contents
        *earlier, last = contents.segments
        if lost:
            earlier = [] if joined else [*earlier[-_MOST_SEGMENTS:], last]
            last = Segment(last.stop + lost, last.stop + lost, contents.stored, last.estimates + estimated)
        while earlier and earlier[0].stored + earlier[0].stop - earlier[0].start < self._overwritten:
            del earlier[0]
        segments = (*earlier, last._replace(stop=last.stop + count))
        self.contents = Contents(
            contents.buffer, segments, time.monotonic(), ended, lost if joined else contents.joined_at
        )

    def copy_into(self, buffer: Samples, start: int = 0) -> int:
        """Copy the stored samples from `start` on to their places in a larger buffer. Return where that ended."""
        contents = self.contents
        position = max(start, contents.stored - len(contents.buffer))
        while position < contents.stored:
            source, target = contents.buffer[position % len(contents.buffer) :], buffer[position % len(buffer) :]
            count = min(len(source), len(target), contents.stored - position)
            target[:count] = source[:count]
            position += count
        return position

    def move_to(self, buffer: Samples, copied: int) -> None:
        """For the writer: finish a copy that another thread has made most of, and carry on there."""
        self.copy_into(buffer, copied)
        self.contents = replace(self.contents, buffer=buffer)
