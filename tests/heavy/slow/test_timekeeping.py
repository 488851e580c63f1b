"""Losses by the host's clock, on a radio whose every arrival the test lays down. Each sample holds its true index."""

import numpy as np
import pytest

from chanbank.drivers.source import Read
from chanbank.drivers.timekeeping import Timekeeper


class Radio:
    """`packets` are (arrival, first index, count, reported loss). Reading takes a fiftieth of real time."""

    def __init__(self, rate, packets, stalls=()):
        self.rate, self.packets, self.stalls, self.now = rate, list(packets)[::-1], sorted(stalls), 0.0
        self.index = 0

    def fetch(self, out):
        if self.stalls and self.now >= self.stalls[0][0]:
            self.now += self.stalls.pop(0)[1]
        if not self.packets or self.packets[-1][0] > self.now + 0.3:
            self.now += 0.3
            return Read()
        arrival, first, count, reported = self.packets.pop()
        taken = min(count, len(out))
        if taken < count:
            self.packets.append((arrival, first + taken, count - taken, False))
        out[:taken] = np.arange(first, first + taken)
        self.now = max(self.now, arrival) + taken / self.rate / 50
        return Read(taken, int(reported), reported)

    def run(self):
        """Each gap as (index before it, true size, reported size) in seconds, and the time given to sample 0."""
        keeper, out = Timekeeper(self.rate, lambda: self.now), np.empty(int(self.rate / 50))
        gaps, expected, idle, start = [], 0, 0, None
        while idle < 200:
            read = keeper.read(out, self.fetch)
            idle = 0 if read.count or self.packets else idle + 1
            if read.count:
                start = self.now - read.age - read.count / self.rate if start is None else start
                assert out[read.count - 1] - out[0] == read.count - 1
                if read.lost or out[0] != expected:
                    assert read.estimated or not read.lost
                    gaps.append((expected / self.rate, (out[0] - expected) / self.rate, read.lost / self.rate))
                expected, self.index = out[read.count - 1] + 1, self.index + read.lost + read.count
        self.error = (self.index - expected) / self.rate
        return gaps, start


def stream(rate, seconds, packet=0.05, lost=(), reported=False, delay=lambda when: 0, speed=1):
    """Sample 0 is taken at time 1. `lost` holds (from, to) in seconds of signal."""
    count, missing = round(packet * rate), False
    for first in range(0, int(seconds * rate), count):
        if any(begin <= first / rate < end for begin, end in lost):
            missing = True
            continue
        due = 1 + (first + count) / rate / speed
        yield due + delay(due), first, count, missing and reported
        missing = False


@pytest.mark.parametrize(("rate", "packet"), [(250_000, 0.5), (2_400_000, 0.05), (2_400_000, 0.001)])
@pytest.mark.parametrize("reported", [False, True])
@pytest.mark.parametrize("seconds", [0.5, 2])
def test_a_loss_is_marked_where_it_is_with_its_size(rate, packet, reported, seconds):
    gaps, start = Radio(rate, stream(rate, 8, packet, [(2, 2 + seconds)], reported)).run()
    assert gaps == [(2, seconds, pytest.approx(seconds, abs=0.005))]
    assert start == pytest.approx(1, abs=0.015)


def test_what_waited_in_the_queue_is_not_counted_as_lost():
    # The reader stops for 2 s, and the driver keeps only the latest 0.8 s.
    gaps, _ = Radio(10**5, stream(10**5, 8, lost=[(2.05, 3.25)], reported=True), stalls=[(3, 2)]).run()
    assert gaps == [(2.05, 1.2, pytest.approx(1.2, abs=0.005))]


@pytest.mark.parametrize("lost", [(2.05, 3.25), (2.5, 4)])
def test_no_sample_gets_a_wrong_time_when_a_full_queue_hides_a_loss(lost):
    [(place, size, reported)], _ = Radio(10**5, stream(10**5, 8, lost=[lost]), stalls=[(3, 2)]).run()
    assert place <= lost[0] < lost[1] <= place + size < 4.2
    assert reported == pytest.approx(size, abs=0.005)


def test_two_losses_in_quick_succession_are_both_counted():
    for reported in (False, True):
        gaps, _ = Radio(10**5, stream(10**5, 12, lost=[(2, 2.5), (2.6, 3.2)], reported=reported)).run()
        assert sum(gap[2] for gap in gaps) == pytest.approx(1.1, abs=0.005)


def test_a_loss_that_took_no_time_is_one_sample():
    gaps, _ = Radio(1000, [(1.1, 0, 100, False), (1.2, 100, 100, False), (1.3, 200, 100, True)]).run()
    assert gaps == [(0.2, 0, 0.001)]


@pytest.mark.parametrize("seconds", [0.3, 1, 10])
def test_a_reader_that_was_late_has_lost_nothing(seconds):
    assert Radio(10**5, stream(10**5, 20), stalls=[(3, seconds), (3.01 + seconds, 0.6)]).run()[0] == []


def test_a_late_first_read_does_not_shift_the_times():
    assert Radio(10**5, stream(10**5, 5), stalls=[(0, 1.7)]).run() == ([], pytest.approx(1, abs=0.005))


@pytest.mark.parametrize("catching_up", [1, 0.05])
def test_a_network_that_stalls_and_catches_up_has_lost_nothing(catching_up):
    packets = stream(10**5, 30, delay=lambda when: max(0, 1 - catching_up * (when - 3)) * (when > 3))
    assert Radio(10**5, packets).run()[0] == []


def test_a_loss_on_a_slow_link_that_never_pauses_is_found_once_the_link_recovers():
    def delay(when):
        return min(0.3 * (when - 3), 2.0) if 3 < when < 11 else 0

    # The queue fills for 7 s, and its oldest 2 s are then dropped.
    radio = Radio(10**4, stream(10**4, 30, lost=[(10, 12)], delay=delay))
    assert sum(gap[2] for gap in radio.run()[0]) == pytest.approx(2, abs=0.01)
    assert radio.error == pytest.approx(0, abs=0.01)


def test_short_silent_losses_are_reported_once_they_add_up():
    radio = Radio(10**4, stream(10**4, 60, lost=[(second, second + 0.09) for second in (10, 20, 30)]))
    assert [gap[2] for gap in radio.run()[0] if gap[2]] == [pytest.approx(0.3, abs=0.02)]


def test_times_are_put_right_when_a_delay_was_taken_for_a_loss(caplog):
    radio = Radio(10**4, stream(10**4, 30, delay=lambda when: 0.5 * (3 < when < 6)))
    [(_, size, reported), (_, dropped, _)] = radio.run()[0]
    assert (size, reported, dropped) == (0, pytest.approx(0.5, abs=0.01), pytest.approx(0.5, abs=0.01))
    assert radio.error == pytest.approx(0, abs=0.01)
    assert "were only late" in caplog.text


@pytest.mark.parametrize("speed", [1.003, 1.25])
def test_no_sample_of_a_fast_radio_is_dropped(speed):
    assert Radio(10**4, stream(10**4, 200, speed=speed)).run()[0] == []


def test_a_network_with_jitter_has_lost_nothing():
    random = np.random.default_rng(0)
    assert Radio(10**4, stream(10**4, 600, delay=lambda _: random.exponential(0.06))).run()[0] == []


def test_a_slow_radio_is_not_taken_for_a_lossy_one():
    assert Radio(10**4, stream(10**4, 60, speed=0.97), stalls=[(30, 0.5)]).run()[0] == []


@pytest.mark.parametrize("ppm", [-200, 200])
def test_an_hour_of_drift_does_not_enter_an_estimate(ppm):
    packets = stream(100, 3610, 0.5, [(3600, 3600.5)], reported=True, speed=1 + ppm / 1e6)
    assert Radio(100, packets).run()[0] == [(3600, 0.5, pytest.approx(0.5, abs=0.011))]
