"""The spectrum with no blind time, against closed forms."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.processors.survey.finder import BurstFinder
from chanbank.dsp.processors.survey.sweep import Sweep

RATE = 2_400_000
COMPLEX = Span(Fraction(RATE), Fraction(100_000_000))
REAL = Span(Fraction(RATE), Fraction(0), True, (1, 2, 3))


def tone(span, frequency, count):
    wave = 0.1 * np.exp(2j * np.pi * (frequency - float(span.center)) / RATE * np.arange(count))
    return wave.real.astype(np.float32) if span.real else wave.astype(np.complex64)


def sight(sweep, samples, first=0):
    sweep.feed(Stretch([(first, samples)]), range(first, first + len(samples)))
    return sweep.take_sighting()


def decibels(power):
    return 10 * np.log10(power)


@pytest.mark.parametrize("bins", [16, 251, 1000, 65_536])
@pytest.mark.parametrize(
    ("span", "zone", "first"), [(COMPLEX, None, None), (REAL, None, 0), (REAL, 2, RATE / 2), (REAL, 3, RATE)]
)
def test_a_tone_reads_its_level_wherever_it_falls(span, zone, first, bins):
    width = RATE / bins / (1 + span.real)
    first = 100e6 - bins // 2 * width if first is None else first
    for place in (bins // 3, bins // 3 + 0.5):
        seen = sight(Sweep(span, bins, zone), tone(span, first + place * width, max(20_000, 5 * bins)))
        assert (seen.axis.first, seen.axis.bin_width) == pytest.approx((first, width))
        for powers in (seen.mean, seen.peak):
            assert abs(powers.argmax() - place) <= 0.5
            assert decibels(powers.max()) == pytest.approx(-20, abs=0.2)


@pytest.mark.parametrize("shortest", [0, 0.005])
@pytest.mark.parametrize("span", [COMPLEX, REAL])
def test_noise_reads_its_density_times_the_noise_bandwidth(span, shortest):
    noise = np.random.default_rng(0).standard_normal(400_000, np.float32)
    seen = sight(Sweep(span, 256, None, shortest), noise if span.real else noise.view(np.complex64))
    assert seen.mean.mean() == pytest.approx((4 if span.real else 2) / RATE * seen.axis.noise_bandwidth, rel=0.01)


@pytest.mark.parametrize("make", [lambda: Sweep(COMPLEX, 1024), lambda: BurstFinder(COMPLEX, Fraction(2000), 6)])
def test_every_burst_of_5_ms_shows_at_its_level(make):
    sweep, burst, levels = make(), tone(COMPLEX, 100.3e6, 12_000), []
    for number, start in enumerate(np.random.default_rng(1).integers(5000, 13_000, 88)):
        samples = np.zeros(30_000, np.complex64)
        samples[start : start + len(burst)] = burst
        levels.append(decibels(sight(sweep, samples, number * len(samples)).peak.max()))
    assert levels == pytest.approx([-20] * 88, abs=0.2)


@pytest.mark.parametrize(("real", "bins"), [(False, 64), (False, 2048), (False, 16_384), (True, 4096)])
def test_with_shortest_most_samples_are_left_out_but_every_such_burst_reads_its_level(real, bins):
    span, period = Span(Fraction(20_480_000), Fraction(0), real), 200_000
    sweep, burst, levels = Sweep(span, bins, shortest=0.005), tone(span, 300e3, 102_400), []
    for number, start in enumerate(np.random.default_rng(1).integers(20_000, 70_000, 88)):
        samples = np.zeros(period, burst.dtype)
        samples[start : start + len(burst)] = burst
        levels.append(decibels(sight(sweep, samples, number * period).peak.max()))
    assert levels == pytest.approx([-20] * 88, abs=0.2)
    assert sweep.duty < 0.3


def test_every_sample_counts_alike():
    sweep, energies, peaks = Sweep(COMPLEX, 1024), [], []
    for number, place in enumerate(range(4000, 8000, 97)):
        samples = np.zeros(16_384, np.complex64)
        samples[place] = 1
        seen = sight(sweep, samples, number * len(samples))
        energies.append(seen.mean.sum() * seen.samples * seen.axis.bin_width / seen.axis.noise_bandwidth)
        peaks.append(seen.peak.max())
    assert energies == pytest.approx([1] * len(energies), rel=1e-4)
    assert peaks == pytest.approx([peaks[0]] * len(peaks), rel=1e-4)


@pytest.mark.parametrize("shortest", [0, 0.003])
def test_calls_and_pieces_change_nothing(shortest):
    random = np.random.default_rng(2)
    samples = random.standard_normal(200_000, np.float32).view(np.complex64)
    whole, sweep = sight(Sweep(COMPLEX, 512, None, shortest), samples, 777), Sweep(COMPLEX, 512, None, shortest)
    cuts = [0, 1, 2, *sorted(random.integers(3, len(samples), 40)), len(samples)]
    for start, stop in itertools.pairwise(cuts):
        middle = (start + stop) // 2
        pieces = [(777 + start, samples[start:middle].copy()), (777 + middle, samples[middle:stop].copy())]
        sweep.feed(Stretch(pieces), range(777 + start, 777 + stop))
    parts = sweep.take_sighting()
    assert parts.samples == whole.samples > 95_000
    assert np.array_equal(parts.mean, whole.mean)
    assert np.array_equal(parts.peak, whole.peak)


def test_gaps_and_faults_are_not_counted_as_seen():
    sweep, samples = Sweep(COMPLEX, 1024), tone(COMPLEX, 100.3e6, 100_000)
    sweep.feed(Stretch([(0, samples)]), range(len(samples)))
    samples[[20_000, 50_000]], samples[70_000] = np.nan, np.inf
    seen = sight(sweep, samples, 1_000_003)
    assert 180_000 < seen.samples < 194_000
    assert decibels(seen.mean.max()) == pytest.approx(-20, abs=0.2)
    assert np.median(seen.peak) < 1e-14
    assert sweep.take_sighting().samples == 0
