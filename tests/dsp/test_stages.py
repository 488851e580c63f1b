"""Every stage against its slow definition. Taps are random, because symmetric ones hide reversed indexing."""

from fractions import Fraction

import numpy as np
import pytest

from chanbank.dsp.stages.abreast import AbreastResampler
from chanbank.dsp.stages.mixer import word_of
from chanbank.stages import AnalysisBank, BandSelector, HilbertDemodulator, Mixer, Resampler, SynthesisBank
from support.definitions import assert_close, down_converted, noise, oscillator, resampled

STARTS = [0, 2**50 + 12345]


def random_taps(count):
    return np.random.default_rng(count).standard_normal(count | 1)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(
    ("paths", "hop"),
    [(1, 1), (2, 2), (2, 1), (3, 2), (5, 5), (8, 8), (17, 17), (20, 10), (64, 48), (64, 16), (64, 2), (25, 130)],
)
def test_analysis_bank(paths, hop, real, start):
    taps, x = random_taps(5 * paths + 3), noise(1, 1100 * hop + 7, real=real)
    wanted = np.array([down_converted(x, start, taps, Fraction(k, paths), hop) for k in range(paths)])
    assert_close(AnalysisBank(taps, paths, hop, real=real)(x, start=start), wanted)


@pytest.mark.parametrize(("paths", "hop"), [(1024, 1024), (1021, 600), (16384, 8192), (65536, 65536)])
@pytest.mark.parametrize("real", [False, True])
def test_large_analysis_bank_gives_the_bins_asked_for(paths, hop, real):
    taps, x = random_taps(2 * paths), noise(2, 2, 19 * hop, real=real)
    bins = [paths - 1, 0, 7, -7, 7, paths // 2]
    got = AnalysisBank(taps, paths, hop, real=real)(x, bins)
    for row, k in enumerate(bins):
        mixed = np.pad(x[1] * oscillator(Fraction(-k, paths), 0, x.shape[1]) * (1 + real), len(taps) // 2)
        assert_close(got[1, row], np.array([mixed[n * hop :][: len(taps)] @ taps[::-1] for n in range(19)]))


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("count", [1, 7, 64, 3001])
def test_mixer(count, real, start):
    x, frequency = noise(3, count, real=real), Fraction(-1_234_567, 7_000_003)
    wanted = x * oscillator(-frequency, start, count) * (0.5 - 1j) * (1 + real)
    assert_close(Mixer(real=real)(x, frequency, 0.5 - 1j, start=start), wanted, 4e-7)


@pytest.mark.parametrize("frequency", [Fraction(1, 64), Fraction(1001, 65536), Fraction(32767, 65536)])
def test_mixer_spurs_are_130_db_down(frequency):
    spectrum = np.abs(np.fft.fft(Mixer()(np.ones(65536), frequency, start=2**50).astype(complex)))
    carrier, spur = np.sort(spectrum)[:-3:-1]
    assert spur < carrier * 10 ** (-130 / 20)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("step", "phases"),
    [
        (1, 1),
        (7, 1),
        (400, 1),
        (Fraction(3, 2), 2),
        (Fraction(147, 160), 160),
        (Fraction(1, 5), 10),
        (Fraction(5, 3), 1),
        (Fraction(1_000_003, 777_777), 32),
        (Fraction(10**25 + 1, 3 * 10**25), 7),
    ],
)
def test_resampler(step, phases, start):
    taps, x = random_taps(21 * phases), noise(4, 2, 900)
    wanted = np.array([resampled(row, start, taps, step, phases) for row in x])
    assert_close(Resampler(taps, step, phases)(x, start=start), wanted)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("rows", [1, 8, 13])
@pytest.mark.parametrize("mixing", [False, True])
@pytest.mark.parametrize(
    ("step", "phases"), [(7, 1), (300, 1), (Fraction(25, 8), 8), (Fraction(777_777, 1_000_003), 5)]
)
def test_resampler_abreast(step, phases, mixing, rows, start):
    taps, x = random_taps(21 * phases), noise(8, int(400 * step) if step < 100 else 9000)
    frequencies = [Fraction(1000 * row + 17, 9973) * mixing for row in range(rows)]
    settings = [(word_of(frequency), 2j if mixing else 1) for frequency in frequencies]
    got = AbreastResampler(taps, step, phases, mixing)._apply(x, start, settings)
    for row in {0, rows // 2, rows - 1}:
        mixed = x * oscillator(-frequencies[row], start, len(x)) * settings[row][1]
        assert_close(got[row], resampled(mixed, start, taps, step, phases))


@pytest.mark.parametrize("start", [*STARTS, 2, 3])
@pytest.mark.parametrize("zone", [1, 2, 3])
@pytest.mark.parametrize("length", [3, 29, 59])
def test_hilbert_demodulator(length, zone, start):
    taps, x = random_taps(length), noise(5, 5001, real=True)
    distance = np.arange(length) - length // 2
    taps[(distance % 2 == 0) & (distance != 0)] = 0
    wanted = down_converted(x, start, taps, Fraction(2 * zone - 1, 4), 2)
    assert_close(HilbertDemodulator(taps)(x, zone, start=start), wanted)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("decimation", [1, 6, 250])
def test_band_selector(decimation, start):
    taps, x, frequency = random_taps(77), noise(6, 1501, real=True), Fraction(2_112_500, 840_001)
    wanted = down_converted(x, start, taps, frequency, decimation)
    assert_close(BandSelector(taps, decimation)(x, frequency, start=start), wanted)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: AnalysisBank([1, 2], 4, 4), "odd number"),
        (lambda: AnalysisBank([1], 4, 0), "hop"),
        (lambda: Resampler([1j], 2), "real values"),
        (lambda: Resampler([1], -2), "step"),
        (lambda: HilbertDemodulator(np.ones(7)), "half-band"),
        (lambda: BandSelector([1], 2)(noise(0, 8), 0.1), "real samples"),
    ],
)
def test_bad_arguments_are_named(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()


@pytest.mark.parametrize("start", [0, 2**50 + 1])
@pytest.mark.parametrize("paths", [2, 8, 14])
def test_synthesis_bank(paths, start):
    taps, x, hop = random_taps(5 * paths + 3), noise(7, 3, 41), paths // 2
    slots, weights = [0, -3, 4], [1, 2j, 0.5 - 1j]
    stuffed = np.zeros((3, 41 * hop), complex)
    stuffed[:, ::hop] = x
    wanted = sum(
        weight
        * hop
        * np.convolve(row, taps)[len(taps) // 2 :][: len(row)]
        * oscillator(Fraction(slot, paths), start * hop, len(row))
        for row, slot, weight in zip(stuffed, slots, weights, strict=True)
    )
    assert_close(SynthesisBank(taps, paths)(x, slots, weights, start=start), wanted)
