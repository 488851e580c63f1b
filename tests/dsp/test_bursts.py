"""Finding bursts: one test for each kind of signal or fault. tests/heavy/test_burst_scenes.py has the crowds."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.processors.survey.finder import BurstFinder
from support.bursts import DENSITY, Band, Sent, crowd

RATE = 500_000


def finder_for(band, threshold_db=6, resolution=2000):
    return BurstFinder(band.span, Fraction(resolution), threshold_db)


def feed(finder, samples, start=0, stop=None):
    stop = len(samples) if stop is None else stop
    return finder.feed(Stretch([(start, samples[start:stop].copy())]), range(start, stop))


def find(band, samples=None, **settings):
    finder = finder_for(band, **settings)
    return feed(finder, band.samples() if samples is None else samples) + finder.finish()


def line(band, offset, snr_db):
    """A bare tone, so far above the noise in 2 kHz."""
    turns = offset / band.rate * np.arange(band.count)
    return (np.sqrt(DENSITY * 2000 * 10 ** (snr_db / 10)) * np.exp(2j * np.pi * turns)).astype(np.complex64)


@pytest.mark.parametrize("zone", [None, 1, 2])
def test_a_burst_is_measured(zone):
    sent = Sent(0.2, 0.1, 61_000, 40_000, 20)
    band = Band(0.4, [sent], rate=RATE, zone=zone, slope_db=6)
    (burst,) = find(band)
    assert (burst.start / RATE, burst.stop / RATE) == pytest.approx((0.2, 0.3), abs=0.0015)
    assert (burst.center, burst.bandwidth) == pytest.approx((band.middle + 61_000, 39_600), abs=2000)
    assert (burst.power_db, burst.snr_db) == pytest.approx((10 * np.log10(band.power(sent)), 20), abs=0.5)
    assert (burst.open, burst.cut) == (False, False)


@pytest.mark.parametrize(
    "sent",
    [
        Sent(0.2, 0.1, 50e3, 2e3, 80, "tone"),
        Sent(0.2, 0.2, 50e3, 20e3, 60, "hard_psk"),
        Sent(0.2, 0.2, 50e3, 20e3, 12, "ook", 500),
        Sent(0.2, 0.2, 50e3, 20e3, 55, "ook", 100),
        Sent(0.2, 0.2, 50e3, 20e3, 55, "ook", 10_000),
        Sent(0.2, 0.3, 20e3, 100e3, 10, "far_fsk", 100),
        Sent(0.2, 0.03, 20e3, 200e3, 50, "far_fsk", 1200),
        Sent(0.2, 0.03, 20e3, 200e3, 10, "far_fsk", 19_200),
        Sent(0, 0.4, -30e3, 200e3, 10),
        Sent(0, 0.005, -30e3, 10e3, 15),
        Sent(0, 0.3, -30e3, 2e3, 20, "tone"),
    ],
    ids=str,
)
def test_one_transmission_is_one_burst(sent):
    band = Band(0.6, [sent], rate=RATE)
    assert band.score(find(band)) == ([], [])


def test_neighbours_that_keep_the_same_times_stay_apart():
    levels = {-150e3: 20, -100e3: 20, 0: 60, 30e3: 10, 120e3: 20}
    band = Band(0.5, [Sent(0.2, 0.2, offset, 10e3, snr_db) for offset, snr_db in levels.items()], rate=RATE)
    assert band.score(find(band)) == ([], [])


@pytest.mark.parametrize("way", [-1, 1])
def test_a_neighbour_50_db_down_and_10_khz_away_is_measured(way):
    weak = Sent(0.22, 0.1, way * 21e3, 10e3, 12)
    band = Band(0.5, [Sent(0.2, 0.2, 0, 12e3, 62), weak], rate=RATE)
    found = find(band)
    assert band.score(found) == ([], [])
    assert min(burst.power_db for burst in found) == pytest.approx(10 * np.log10(band.power(weak)), abs=1)


def test_a_strong_burst_is_not_lost_to_a_weak_one_at_its_end():
    strong = [Sent(0.15 + 0.1003 * n, 0.05, 0, 42e3, 60, "fsk") for n in range(8)]
    weak = [Sent(sent.start + 0.046, 0.008, 58e3, 29e3, 10) for sent in strong]
    found = find(Band(1, strong + weak, rate=RATE))
    assert Band(1, strong, rate=RATE).score(found)[0] == []


def test_wide_neighbours_that_start_together_stay_apart():
    band = Band(0.6, [Sent(0.2, 0.2, -145e3, 250e3, 15), Sent(0.2, 0.3, 145e3, 250e3, 12)], rate=1_200_000)
    assert band.score(find(band)) == ([], [])


def test_the_tones_of_brief_fsk_are_one_burst():
    band = Band(0.9, [Sent(0.15 + 0.06 * n, 0.006, 0, 80e3, 15, "far_fsk", 1500) for n in range(12)], rate=RATE)
    assert band.score(find(band)) == ([], [])


def test_brief_strangers_stay_apart():
    sent = [Sent(0.15 + 0.06 * n, 0.007, offset, 8e3, 15, "psk") for n in range(12) for offset in (-30e3, 30e3)]
    band = Band(0.9, sent, rate=RATE)
    assert band.score(find(band)) == ([], [])


@pytest.mark.parametrize(("width", "snr_db", "carrier_db"), [(150e3, 6, 25), (9e3, 25, 42)])
def test_what_lies_around_a_carrier_counts_towards_width_and_power(width, snr_db, carrier_db):
    around, carrier = Sent(0.2, 0.3, 50e3, width, snr_db), Sent(0.2, 0.3, 50e3, 2e3, carrier_db, "tone")
    band = Band(0.6, [around, carrier], rate=RATE)
    (burst,) = find(band)
    power = band.power(around) + band.power(carrier)
    assert burst.power_db == pytest.approx(10 * np.log10(power), abs=0.3)
    assert burst.bandwidth == pytest.approx(width * (1 - 0.01 * power / band.power(around)), rel=0.2)


def test_a_floor_whose_ends_differ_gives_no_burst_where_they_meet():
    band = Band(0.5, rate=RATE)
    tilted = np.fft.ifft(np.fft.fft(band.samples()) * 10 ** np.fft.fftfreq(band.count))
    assert find(band, tilted.astype(np.complex64)) == []


def test_strong_signals_with_the_same_modulation_stay_apart():
    band = Band(0.5, [Sent(0.2, 0.2, -60e3, 6.5e3, 56, "fm"), Sent(0.25, 0.1, 63e3, 13e3, 60, "fm")], rate=2_400_000)
    assert band.score(find(band)) == ([], [])


@pytest.mark.parametrize(("threshold_db", "count"), [(2, 3), (6, 2), (20, 1), (40, 0)])
def test_the_threshold_is_an_snr_in_the_bursts_own_width(threshold_db, count):
    sent = [Sent(0.2, 0.1, -1e5, 5e3, 30), Sent(0.22, 0.1, 0, 30e3, 12), Sent(0.24, 0.1, 1e5, 60e3, 4)]
    found = find(Band(0.5, sent, rate=RATE), threshold_db=threshold_db)
    assert Band(0.5, sent[:count], rate=RATE).score(found) == ([], [])


def test_dc_and_spurs_are_no_bursts_and_hide_none():
    band = Band(1, [Sent(0.4, 0.1, 0, 40e3, 15), Sent(0.6, 0.1, 100e3, 30e3, 15)], rate=RATE)
    lines = line(band, 0, 65) + line(band, 100_700, 30) + line(band, -77_000, 12) + line(band, -150_000, 3)
    assert band.score(find(band, band.samples() + lines)) == ([], [])


@pytest.mark.parametrize(
    "sent", [Sent(0.3, 9, 5e4, 2e3, 15, "tone"), Sent(0, 9, 5e4, 3e3, 20, "fm"), Sent(0, 9, 5e4, 2e3, 50, "tone")]
)
def test_a_carrier_is_one_entry_that_stays_open(sent):
    band = Band(1.5, [replace(sent, seconds=1.5)], rate=RATE)
    finder, samples, sure = finder_for(band), band.samples(), int(sent.start * RATE)
    assert feed(finder, samples, 0, sure + finder.delay) == []
    (early,) = finder.open
    assert feed(finder, samples, sure + finder.delay) == []
    (late,) = finder.open
    assert (early.open, early.number, early.start) == (True, late.number, late.start)
    (burst,) = finder.finish()
    assert (burst.number, burst.open, burst.cut, finder.open) == (late.number, False, True, [])
    assert band.score([burst]) == ([], [])


@pytest.mark.parametrize(("step_db", "seconds"), [(15, 9), (-12, 0.3)])
def test_a_step_in_the_noise_is_no_burst(step_db, seconds):
    band = Band(2.8, [Sent(2.6, 0.02, 80e3, 10e3, 12 + max(0, step_db))], rate=RATE, slope_db=6)
    noise = Band(2.8, rate=RATE, slope_db=6).samples()
    samples, changed = band.samples() + line(band, -90_000, 25), slice(300_123, int((0.6 + seconds) * RATE))
    samples[changed] += noise[changed] * np.float32(10 ** (step_db / 20) - 1)
    assert band.score(find(band, samples)) == ([], [])


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e30, 1e-42])
@pytest.mark.parametrize("start", [0, 150_000])
def test_bad_samples_do_no_lasting_harm(value, start):
    band = Band(0.9, [Sent(0.6, 0.02, 80e3, 10e3, 10)], rate=RATE)
    samples, finder = band.samples(), finder_for(band)
    samples[start : start + 100_000] = value
    assert band.score(feed(finder, samples) + finder.finish()) == ([], [])
    seen = finder.take_sighting()
    assert np.isfinite([seen.mean, seen.peak, seen.occupancy]).all()


def test_a_band_with_no_noise():
    band = Band(0.8, [Sent(0.3, 0.2, 50_100, 2e3, 100, "tone")], rate=RATE)
    samples = line(band, 50_100, 100)
    samples[:150_000] = samples[250_000:] = 0
    assert band.score(find(band, samples)) == ([], [])


def test_unusable_edges_give_no_bursts():
    band = Band(0.5, [Sent(0.2, 0.1, 150e3, 10e3, 15), Sent(0.25, 0.1, -225e3, 20e3, 50)], rate=RATE)
    band.span = replace(band.span, width=Fraction(400_000))
    assert Band(0.5, band.sent[:1], rate=RATE).score(find(band)) == ([], [])


def test_a_gap_cuts_a_burst():
    band = Band(0.8, [Sent(0.2, 0.5, 50e3, 10e3, 15)], rate=RATE)
    samples, finder = band.samples(), finder_for(band)
    found = feed(finder, samples, 0, 200_000) + feed(finder, samples, 250_000)
    assert [(burst.number, burst.cut) for burst in found] == [(0, True), (1, True)]
    times = [index / RATE for burst in found for index in (burst.start, burst.stop)]
    assert times == pytest.approx([0.2, 0.4, 0.5, 0.7], abs=0.003)


def test_occupancy_is_the_share_of_time():
    band = Band(1, [Sent(0.3, 0.25, 50e3, 20e3, 20)], rate=RATE)
    finder = finder_for(band)
    feed(finder, band.samples())
    seen = finder.take_sighting()
    apart = abs(seen.axis.first + seen.axis.bin_width * np.arange(seen.axis.bins) - band.middle - 50e3)
    assert seen.occupancy[apart < 9e3] == pytest.approx(0.25, abs=0.01)
    assert seen.occupancy[apart > 16e3].max() < 0.01


def test_calls_change_nothing():
    band = crowd(3, 1, 20, longest=0.3, rate=RATE)
    samples, finder = band.samples() + line(band, 0, 30), finder_for(band)
    cuts = [0, 1, *sorted(np.random.default_rng(0).integers(2, len(samples), 300).tolist()), len(samples)]
    parts = [burst for start, stop in itertools.pairwise(cuts) for burst in feed(finder, samples, start, stop)]
    assert len(parts) > 10
    assert parts + finder.finish() == find(band, samples)


@pytest.mark.parametrize(("rate", "resolution"), [(48_000, 2000), (RATE, 300), (RATE, 12_500)])
def test_other_rates_and_resolutions(rate, resolution):
    band = Band(1, [Sent(0.5, 0.2, rate / 5, rate / 10, 15)], rate=rate)
    assert finder_for(band, resolution=resolution).axis.bin_width <= resolution
    assert band.score(find(band, resolution=resolution)) == ([], [])


def test_a_resolution_too_fine_is_refused():
    with pytest.raises(PlanError, match="at least 19 Hz"):
        finder_for(Band(1), resolution=1)
