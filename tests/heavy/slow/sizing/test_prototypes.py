from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from chanbank.dsp.sizing.figures import filter_figures
from chanbank.dsp.sizing.filters import Filter, Shape
from chanbank.dsp.sizing.prototypes import Kind, prototype

SHAPE = Shape(0.8, 1.2, 1, 70)


def bank(kind, paths, depth=None, hop=None):
    mask = SHAPE.mask(paths)
    return Filter(prototype(kind, mask, paths, depth), mask, paths, Fraction(hop or paths))


@pytest.mark.parametrize("kind", Kind)
def test_the_fewest_taps_meet_the_mask_and_one_less_does_not(kind):
    design = bank(kind, 32)
    assert filter_figures(design).meets_mask
    assert not filter_figures(bank(kind, 32, design.depth - 1)).meets_mask


@pytest.mark.parametrize("paths", [4, 32])
def test_equiripple_is_as_good_as_parks_mcclellan(paths):
    ours = bank(Kind.EQUIRIPPLE, paths, 13)
    mask = ours.mask
    bands, weights = [0, mask.passband, mask.stopband, 0.5], [1 / mask.deviation, 1 / mask.leak]
    taps = signal.remez(len(ours.taps), bands, [1, 0], weight=weights, grid_density=64)
    theirs = filter_figures(Filter(taps, mask, paths, ours.hop))
    assert filter_figures(ours).attenuation_db == pytest.approx(theirs.attenuation_db, abs=0.3)


def test_a_falling_stopband_sums_to_less_aliasing():
    falling, level = (filter_figures(bank(kind, 256)) for kind in (Kind.FALLING, Kind.EQUIRIPPLE))
    assert falling.aliasing_db < level.aliasing_db - 15


@pytest.mark.parametrize("hop", [16, 12])
def test_figures_match_their_definitions(hop):
    design = bank(Kind.FALLING, 16, hop=hop)
    gains, frequencies = np.abs(np.fft.fft(design.taps, 3 << 16)), np.abs(np.fft.fftfreq(3 << 16))
    passed, stopped = frequencies <= design.mask.passband, frequencies >= design.mask.stopband
    folds_in = np.abs((frequencies * hop + 0.5) % 1 - 0.5) <= design.mask.passband * hop
    figures = filter_figures(design)
    assert figures.ripple_db == pytest.approx(np.ptp(20 * np.log10(gains[passed])), abs=0.005)
    assert figures.attenuation_db == pytest.approx(-20 * np.log10(gains[stopped].max()), abs=0.05)
    aliasing = 10 * np.log10(np.sum(gains[stopped & folds_in] ** 2) / passed.sum())
    assert figures.aliasing_db == pytest.approx(aliasing, abs=0.3)
    assert design.delay == len(design.taps) // 2
