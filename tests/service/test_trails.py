"""A reader's place in a ring that is written by hand."""

from fractions import Fraction

import numpy as np

from chanbank.config.resolve import Span
from chanbank.service.streaming.ring import Ring, new_buffer
from chanbank.service.streaming.trail import Trail

SPAN = Span(Fraction(1000), Fraction(0))


def write(ring, count, lost=0, **keys):
    """Each sample is its own index."""
    while count:
        room, start = ring.room(count), ring.contents.head + lost
        room[:] = start + np.arange(len(room))
        ring.commit(len(room), lost, **keys)
        count, lost = count - len(room), 0


def walk(trail):
    strides = list(iter(lambda: trail.next(trail.ring.contents.head, 300), None))
    for stride in strides:
        assert trail.is_intact(stride)
        readable = range(stride.unbroken_from, stride.samples.stop)
        assert stride.signal.copy(readable).real.tolist() == list(readable)
    return [stride.missed or stride.samples for stride in strides]


def test_gaps_are_counted_and_the_time_before_a_join_is_none():
    ring = Ring(SPAN, new_buffer(SPAN, 640))
    trail = Trail(ring, 0, 20)
    write(ring, 400, lost=5000, joined=True)
    write(ring, 100, lost=70)
    assert walk(trail) == [range(5000, 5140), range(5140, 5400), 70, range(5470, 5570)]


def test_a_late_beginner_gets_what_is_safe_and_a_slow_reader_skips_to_the_present():
    ring = Ring(SPAN, new_buffer(SPAN, 640))
    trail = Trail(ring, 0, 20)
    write(ring, 1000)
    assert walk(trail) == [420, range(420, 460), range(460, 540), range(540, 700), range(700, 1000)]
    write(ring, 540)
    assert walk(trail) == [range(1000, 1080), range(1080, 1240), range(1240, 1540)]
    write(ring, 541)
    assert walk(trail) == [541]


def test_a_late_beginner_at_twice_the_source_s_speed_loses_nothing_more():
    ring = Ring(SPAN, new_buffer(SPAN, 640))
    trail, seen = Trail(ring, 0, 20), 0
    write(ring, 1000)
    assert trail.next(1000).missed == 420
    while stride := trail.next(1000):
        write(ring, len(stride.samples) // 2)
        seen += len(stride.samples) * trail.is_intact(stride)
    assert seen == 580


def test_a_reader_that_is_lapped_while_it_reads_is_told():
    ring = Ring(SPAN, new_buffer(SPAN, 640))
    trail = Trail(ring, 100, 20)
    write(ring, 300)
    stride = trail.next(300)
    write(ring, 420)
    assert trail.is_intact(stride)
    write(ring, 1)
    assert not trail.is_intact(stride)
