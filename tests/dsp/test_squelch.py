from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.processors.squelch import Squelch

RATE = Fraction(8000)
SECOND_ROW_LOUD = np.outer([0, 1], np.ones(640)).astype(np.complex64)


def opened(squelch, index, run=1, rate=RATE, samples=SECOND_ROW_LOUD):
    return [event.row for event in squelch.watch(samples, index, run, rate) if event.opens]


@pytest.fixture
def squelch():
    squelch = Squelch(SquelchSettings(level_db=-20))
    assert (squelch.end(), opened(squelch, 0)) == ([], [1])
    return squelch


def test_it_stays_open_along_a_stream_and_over_a_gap(squelch):
    assert [opened(squelch, index) for index in (640, 50_000)] == [[], []]


@pytest.mark.parametrize("change", [{"run": 2}, {"rate": 2 * RATE}, {"samples": np.pad(SECOND_ROW_LOUD, (0, 1))}])
def test_it_begins_again_with_another_stream(squelch, change):
    assert opened(squelch, 640, **change) == [1]


def test_its_end_names_the_open_rows_once(squelch):
    assert (squelch.end(), squelch.end(), opened(squelch, 640)) == ([1], [], [1])
