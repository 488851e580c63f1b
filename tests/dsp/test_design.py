"""Designs are measured here by SciPy, and not by the code that made them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import freqz

from chanbank.dsp.filters import lowpass, remez
from chanbank.dsp.filters.mask import Mask, deviation_of
from chanbank.dsp.filters.taps import half_band_taps, lowpass_taps, reconstruction_taps
from chanbank.dsp.planner.budget import resampler


def response(taps):
    frequencies, gains = freqz(taps, worN=max(8192, 16 << len(taps).bit_length()), fs=1)
    return frequencies, np.abs(gains)


def assert_meets(taps, mask):
    frequencies, gains = response(taps)
    pass_edge, stop_edge = np.abs(freqz(taps, worN=[mask.passband, mask.stopband], fs=1)[1])
    assert len(taps) % 2
    np.testing.assert_allclose(taps, taps[::-1], atol=1e-14)
    assert np.abs(np.append(gains[frequencies <= mask.passband], pass_edge) - 1).max() <= mask.deviation
    assert np.append(gains[frequencies >= mask.stopband], stop_edge).max() <= mask.leak
    assert gains.max() <= 1 + mask.deviation


def bank_mask(paths, ripple_db, attenuation_db):
    return Mask(0.4 / paths, 0.6 / paths, deviation_of(ripple_db), attenuation_db)


@pytest.mark.parametrize("paths", [32, 1024])
@pytest.mark.parametrize(("ripple", "attenuation", "depth"), [(3, 90, 14), (1, 90, 16), (0.5, 100, 18), (0.5, 110, 20)])
def test_taps_per_channel(paths, ripple, attenuation, depth):
    mask = bank_mask(paths, ripple, attenuation)
    taps = lowpass.shortest(mask, paths)
    assert math.ceil(len(taps) / paths) == depth
    assert_meets(taps, mask)


@pytest.mark.parametrize("seed", range(30))
def test_any_mask_is_met(seed):
    random = np.random.default_rng(seed)
    stopband = 10 ** random.uniform(-2.3, -0.31)
    levels = deviation_of(10 ** random.uniform(-3, 0.7)), random.uniform(10, 130)
    mask, multiple = Mask(stopband * random.uniform(0.05, 0.9), stopband, *levels), int(random.choice([1, 2, 8, 24]))
    taps = lowpass.shortest(mask, multiple)
    assert_meets(taps, mask)
    assert -len(taps) % multiple <= 1


def test_the_stopband_falls_6_db_an_octave():
    mask = bank_mask(1024, 1, 90)
    frequencies, gains = response(lowpass.shortest(mask, 1024))
    lows = mask.stopband * 2.0 ** np.arange(4, 8)
    crests = [gains[(frequencies >= low) & (frequencies < 2 * low)].max() for low in lows]
    np.testing.assert_allclose(np.diff(20 * np.log10(crests)), -6, atol=0.7)
    far = frequencies > remez.KNEE * mask.stopband
    envelope = mask.leak * math.sin(math.pi * remez.KNEE * mask.stopband) / np.sin(np.pi * frequencies[far])
    assert (gains[far] <= 1.02 * envelope).all()


@pytest.mark.parametrize("stopband", [0.5, 0.7, 0.9, 0.98])
def test_a_resamplers_images_together_stay_under_the_mask(stopband):
    passband = min(0.3, 1 - stopband)
    mask = Mask(passband, stopband, 0.005, 80)
    step = resampler(Fraction(1, 64), mask, abreast=False)
    images = (np.linspace(-passband, passband, 101)[:, None] + np.arange(1, 64)) / 64
    gains = np.abs(freqz(step.taps(), worN=images.ravel(), fs=1)[1]).reshape(images.shape)
    assert np.linalg.norm(gains, axis=1).max() <= mask.leak


@pytest.mark.parametrize("mask", [Mask(0.01, 0.49, deviation_of(6), 10), Mask(0.1, 0.4, deviation_of(3), 20)])
def test_a_lax_mask_takes_few_taps(mask):
    taps = lowpass.shortest(mask)
    assert len(taps) <= 7
    assert_meets(taps, mask)


def test_a_mask_with_no_stopband_needs_no_filter():
    assert lowpass.shortest(Mask(0.3, 0.6, 0.01, 80)).tolist() == [1]


@pytest.mark.parametrize(("ripple", "attenuation"), [(0.001, 120), (0.1, 80), (1, 35), (3, 15)])
def test_a_mask_too_sharp_for_minimax_gets_a_window_no_longer_than_it_needs(ripple, attenuation):
    mask = Mask(0.2, 0.2002, deviation_of(ripple), attenuation)
    taps = lowpass.shortest(mask, 8)
    assert remez.unknowns(mask, len(taps)) > remez.MOST_UNKNOWNS
    assert_meets(taps, mask)
    assert len(taps) <= 1.3 * (max(attenuation, 21) - 7.95) / (14.36 * 0.0002)


def test_a_failed_exchange_falls_back_to_a_window(monkeypatch):
    monkeypatch.setattr(remez, "minimax", lambda mask, length: (np.ones(1), 0.5))
    mask = bank_mask(16, 0.2, 70)
    assert_meets(lowpass.shortest.__wrapped__(mask, 16), mask)


def test_a_filter_beyond_the_limit_is_refused():
    with pytest.raises(lowpass.DesignError, match="limit"):
        lowpass.shortest(Mask(0.2, 0.2 + 1e-8, 0.01, 80))


@pytest.mark.parametrize(("usable", "attenuation"), [(0.5, 20), (0.8, 40), (0.8, 90), (0.97, 120)])
def test_half_band(usable, attenuation):
    taps = half_band_taps(usable, attenuation)
    assert_meets(taps, Mask(usable / 4, 0.5 - usable / 4, 10 ** (-attenuation / 20), attenuation))
    assert np.flatnonzero(taps[1::2]).tolist() == [len(taps) // 4]


def test_reconstruction_prototypes_add_up_to_one():
    gains = np.abs(np.fft.fft(reconstruction_taps(16, 8)[0], 4096))
    np.testing.assert_allclose(gains.reshape(16, -1).sum(axis=0), 1, atol=1e-4)


def test_lowpass_taps_take_two_sided_widths_in_any_unit():
    assert_meets(lowpass_taps(48_000, 8000, 12_000, 0.5, 70), Mask(1 / 12, 1 / 8, deviation_of(0.5), 70))
