from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.plan import Bank
from chanbank.config.resolve import Span, resolve_bank
from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.processors.squelch import Squelch

SPAN = Span(Fraction(16_000), Fraction(0))
BANK = resolve_bank("b", Bank(spacing=8000), SPAN)
SECOND_ROW_LOUD = np.outer([0, 1], np.ones(640)).astype(np.complex64)


def opened(squelch, index):
    return [event.row for event in squelch.watch(SECOND_ROW_LOUD, index) if event.opens]


@pytest.fixture
def squelch():
    squelch = Squelch(SquelchSettings(level_db=-20), SPAN, 1, BANK, range(2))
    assert (squelch.open_rows(), opened(squelch, 0), squelch.open_rows()) == ([], [1], [1])
    return squelch


def test_it_stays_open_along_a_stream_and_over_a_gap(squelch):
    assert [opened(squelch, index) for index in (640, 50_001)] == [[], []]


def test_it_follows_only_its_own_stream(squelch):
    assert squelch.follow(1, replace(BANK))
    assert not squelch.follow(2, BANK)
    assert not any(squelch.follow(1, replace(BANK, **change)) for change in ({"rate": 16_000}, {"count": 3}))
