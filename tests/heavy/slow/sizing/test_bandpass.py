import itertools
import random
from fractions import Fraction

import pytest

from chanbank.dsp.sizing.bandpass import grid_rates, landings, round_rate, usable_rates
from chanbank.dsp.sizing.errors import SizingError


def apart(bands, rate, guard):
    """Every copy of every band, at positive and negative frequency, keeps its distance from every other."""
    copies = [(low, high, index) for index, band in enumerate(bands) for low, high in (band, (-band[1], -band[0]))]
    for (low, high, index), (other_low, other_high, other) in itertools.permutations(copies, 2):
        if (
            not high - low + guard * (1 + (index == other))
            <= (other_low - low) % rate
            <= rate - (other_high - other_low)
        ):
            return False
    return True


def test_one_band_gives_the_textbook_ranges():
    low, high = Fraction(20), Fraction(25)
    wanted = [(2 * high / zone, 2 * low / (zone - 1)) for zone in (5, 4, 3, 2)] + [(50, 60)]
    assert usable_rates([(low, high)], Fraction(1), Fraction(60), Fraction(0)) == wanted


@pytest.mark.parametrize("seed", range(12))
def test_ranges_hold_exactly_the_rates_that_keep_bands_apart(seed):
    chance = random.Random(seed)
    bands = [
        (Fraction(low), Fraction(low + chance.randint(1, 9))) for low in chance.sample(range(20, 400, 20), 1 + seed % 3)
    ]
    guard = Fraction(seed % 4, 2)
    ranges = usable_rates(bands, Fraction(10), Fraction(300), guard)
    assert ranges
    for rate in [Fraction(chance.randint(70, 2100), 7) for _ in range(400)] + [round_rate(each) for each in ranges]:
        assert any(low <= rate <= high for low, high in ranges) == apart(bands, rate, guard), rate


def test_a_band_across_a_zone_edge_has_a_negative_guard():
    assert landings([(Fraction(45), Fraction(52))], Fraction(100))[0].guard == -2


def test_grid_rates_are_multiples_of_every_spacing():
    assert list(grid_rates([(Fraction(20), Fraction(75))], [Fraction(25, 3), Fraction(5, 2)])) == [25, 50, 75]


def test_too_many_ranges_are_refused():
    with pytest.raises(SizingError, match="lowest"):
        usable_rates([(Fraction(10**9), Fraction(10**9 + 100))], Fraction(1), Fraction(10**9), Fraction(0))
