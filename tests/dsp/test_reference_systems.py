"""Five published receivers, each assembled from the library's stages in its published structure."""

from fractions import Fraction

import numpy as np
import pytest

from chanbank.stages import (
    AnalysisBank,
    BandSelector,
    HilbertDemodulator,
    Mixer,
    Resampler,
    SynthesisBank,
    half_band_taps,
    lowpass_taps,
    reconstruction_taps,
)
from support.contract import assert_tone, decibels, level, tone

MEGA = 10**6


def check(receive, source_rate, count, center, bandwidth, stop, rate, others=(), real=True, **mask):
    """Tones at the edges of the passband come through, and those at the stop edges and in `others` do not."""
    for offset in (-bandwidth // 2, bandwidth // 7, bandwidth // 2, -stop // 2, stop // 2, *others):
        samples = receive(tone(center + offset, source_rate, count, real=real))
        third = len(samples) // 3
        if abs(offset) <= bandwidth // 2:
            assert_tone(samples[third:-third], third, rate, offset, **mask)
        else:
            assert decibels(level(samples[third:-third]) / 0.5) <= -mask["attenuation_db"]


def resampler(rate_in, rate_out, phases, *mask):
    return Resampler(phases * lowpass_taps(rate_in * phases, *mask), Fraction(rate_in) / rate_out, phases)


@pytest.mark.parametrize("slot", [-409, 0, 377])
def test_wideband_1024(slot):
    half_band, prototype = half_band_taps(0.8, 90), lowpass_taps(1024, 0.8, 1.2, 0.99, 90)
    assert len(half_band) < 70
    assert len(prototype) <= 16 * 1024
    hilbert, bank = HilbertDemodulator(half_band), AnalysisBank(prototype, 1024, 1024)

    def receive(samples):
        return bank(hilbert(samples), [slot])[0]

    center = 51_200_000 + slot * 100_000
    mirror = 102_400_000 - 2 * center or 100_000
    check(receive, 204_800_000, 2048 * 60, center, 80_000, 120_000, 100_000, [mirror], ripple_db=1, attenuation_db=90)


def test_umts_wlan_umts():
    # The band aliases to 350-410 MHz. It is selected at 105 MS/s, where 21 paths are 5 MHz apart.
    selector = BandSelector(lowpass_taps(840, 60, 148, 0.01, 70), 8)
    bank = AnalysisBank(lowpass_taps(105, 3.84, 6.16, 0.14, 61), 21, 7)
    last = resampler(15 * MEGA, 61_440_000, 32, 3.84e6, 23e6, 0.01, 75)

    def receive(samples):
        return last(bank(selector(samples, Fraction(21425, 8400)), [-4])[0])

    channel = 2_122_500_000, 3_840_000, 6_160_000, 61_440_000
    check(receive, 840 * MEGA, 40_000, *channel, [105 * MEGA, 289 * MEGA], ripple_db=0.17, attenuation_db=60)


def test_umts_wlan_wlan():
    # At 120 MS/s, four paths are 30 MHz apart, and a hop of 6 changes the rate inside the bank.
    selector = BandSelector(lowpass_taps(840, 77, 156, 0.01, 70), 7)
    bank = AnalysisBank(lowpass_taps(120, 16.6, 23.4, 0.15, 61), 4, 6)

    def receive(samples):
        return bank(selector(samples, Fraction(2442, 840)), [1])[0]

    channel = 2472 * MEGA, 16_600_000, 23_400_000, 20 * MEGA
    check(receive, 840 * MEGA, 20_000, *channel, [-120 * MEGA, -340 * MEGA], ripple_db=0.17, attenuation_db=60)


@pytest.mark.parametrize("tier", ["coarse", "fine"])
def test_dual_resolution(tier):
    selector = AnalysisBank(lowpass_taps(600, 56, 140, 0.005, 106), 4, 6, real=True)
    bank = AnalysisBank(lowpass_taps(20, 1, 2, 0.045, 101), 20, 10)

    def receive(samples):
        coarse = bank(selector(samples, [1])[0], [-3])[0]
        return coarse if tier == "coarse" else bank(coarse, [4])[0]

    center, width = (735 * MEGA, 5 * MEGA) if tier == "coarse" else (737 * MEGA, 500_000)
    others = [100 * MEGA, -10 * MEGA]
    check(receive, 600 * MEGA, 90_000, center, width, 2 * width, 2 * width, others, ripple_db=0.1, attenuation_db=100)


def test_recombine():
    cutting, joining = reconstruction_taps(32, 8, 80)
    analysis, synthesis = AnalysisBank(cutting, 32, 16, real=True), SynthesisBank(joining, 8)

    def receive(samples):
        return Mixer()(synthesis(analysis(samples, [6, 7, 8, 9]), [-2, -1, 0, 1]), Fraction(-25, 400))

    channel = 375 * MEGA, 150 * MEGA, 226 * MEGA, 400 * MEGA
    seams = [-50 * MEGA, 0, 50 * MEGA]
    check(receive, 1600 * MEGA, 12_000, *channel, seams, ripple_db=0.002, attenuation_db=80)


@pytest.mark.parametrize("first", [4, 5, -3])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_joined_channels_have_no_seam(first, count):
    cutting, joining = reconstruction_taps(32, 8, 80)
    analysis, synthesis = AnalysisBank(cutting, 32, 16), SynthesisBank(joining, 8)
    for eighths in range(8 * (count - 1) + 1):
        place = Fraction(eighths, 8)
        joined = synthesis(analysis(tone(first + place, 32, 4000), range(first, first + count)), range(count))
        assert_tone(joined[300:-300], 300, 8, place, ripple_db=0.002)


def test_channels_that_are_not_neighbours_join_with_their_weights():
    cutting, joining = reconstruction_taps(32, 8, 80)
    wide = tone(Fraction(31, 10), 32, 4000) + tone(Fraction(-112, 10), 32, 4000)
    joined = SynthesisBank(joining, 8)(AnalysisBank(cutting, 32, 16)(wide, [3, -11]), [0, 1], [1j, 0.25])
    wanted = 1j * tone(Fraction(1, 10), 8, 1000) + 0.25 * tone(Fraction(8, 10), 8, 1000)
    assert decibels(np.abs(joined - wanted)[300:-300].max() / 0.5) < -80


def test_gsm_umts_gsm():
    rate = Fraction(13 * MEGA, 24)
    fractional = resampler(80 * MEGA, 16 * rate, 12, 200e3, 16.9e6, 0.002, 112)
    by_four = resampler(16 * rate, 4 * rate, 1, 200e3, 4.05e6, 0.002, 106)
    by_two = resampler(4 * rate, 2 * rate, 1, 200e3, 1.88e6, 0.002, 106)
    shaping = resampler(2 * rate, rate, 1, 200e3, 280e3, 0.09, 101)

    def receive(samples):
        return shaping(by_two(by_four(fractional(Mixer()(samples, Fraction(74, 800))))))

    channel = 7_400_000, 200_000, 280_000, rate
    check(receive, 80 * MEGA, 90_000, *channel, [16 * rate, -4 * rate], False, ripple_db=0.1, attenuation_db=100)


def test_gsm_umts_umts():
    fractional = resampler(80 * MEGA, 15_360_000, 16, 3.84e6, 24.9e6, 0.005, 72)
    shaping = resampler(15_360_000, 7_680_000, 1, 3.84e6, 5.76e6, 0.09, 61)

    def receive(samples):
        return shaping(fractional(Mixer()(samples, Fraction(-124, 800))))

    channel = -12_400_000, 3_840_000, 5_760_000, 7_680_000
    check(receive, 80 * MEGA, 9000, *channel, [15_360_000], False, ripple_db=0.1, attenuation_db=60)
