"""The demodulators against their definitions."""

from fractions import Fraction

import numpy as np
import pytest

from chanbank.dsp.processors.demodulation import CARRIER_SECONDS, SIDEBAND_EDGE
from chanbank.service.outputs.audio import AudioChain
from support.contract import decibels, level, tone

RATE = 16_000
TIMES = np.arange(8000) / RATE
INNER = slice(1000, -1000)
NOISE = np.random.default_rng(0).normal(size=(3000, 2)).astype(np.float32).view(np.complex64)[:, 0]


def demodulator_for(mode, rate):
    return AudioChain(mode, rate, None)


def whole(demodulator, *blocks):
    return np.concatenate([*map(demodulator.process, blocks), demodulator.flush()])


def test_fm_is_the_phase_step():
    audio = 0.3 * np.sin(2 * np.pi * 700 * TIMES) + 0.1
    found = whole(demodulator_for("fm", RATE), 1e-4 * np.exp(1j * np.pi * np.cumsum(audio)))
    np.testing.assert_allclose(found, [0, *audio[1:]], atol=1e-6)


def test_am_is_the_envelope_over_its_mean():
    triangle, samples = np.bartlett(round(RATE * CARRIER_SECONDS) + 1), NOISE + 2
    expected = (abs(samples) / np.convolve(abs(samples), triangle / triangle.sum(), "same") - 1) / 2
    np.testing.assert_allclose(whole(demodulator_for("am", RATE), samples)[INNER], expected[INNER], atol=2e-3)


def test_keyed_am_does_not_thump():
    keying = np.clip(np.minimum(TIMES - 0.1, 0.4 - TIMES) / 0.005, 0, 1)
    found = whole(demodulator_for("am", RATE), keying * (1 + 0.5 * np.cos(2 * np.pi * 1000 * TIMES)))
    assert decibels(abs(found).max() / 0.25) == pytest.approx(0, abs=2)
    assert all(np.ptp(found[start : start + 32]) > 0.45 for start in (1700, 6270)), "it is whole near both ends"


def test_a_sideband_of_a_wide_channel():
    wanted = tone(1000, 600_000, 40_000)
    found = whole(demodulator_for("usb", 600_000), *np.split(wanted + tone(-700, 600_000, 40_000), 4))
    np.testing.assert_allclose(found[10_000:-10_000], wanted.real[10_000:-10_000], atol=3e-4)


@pytest.mark.parametrize("carrier", [1, 1e-4])
def test_am_gives_half_the_depth_at_any_level_and_offset(carrier):
    audio = 0.8 * np.cos(2 * np.pi * 1000 * TIMES)
    found = whole(demodulator_for("am", RATE), (1 + audio) * tone(300, RATE, len(TIMES), amplitude=carrier))
    np.testing.assert_allclose(found[INNER], audio[INNER] / 2, atol=0.002)


@pytest.mark.parametrize(("mode", "side"), [("usb", 1), ("lsb", -1)])
@pytest.mark.parametrize("frequency", [SIDEBAND_EDGE, 300, 2700, 6400])
def test_one_sideband_is_kept_and_the_other_rejected(mode, side, frequency):
    wanted = tone(side * frequency, RATE, len(TIMES))
    np.testing.assert_allclose(whole(demodulator_for(mode, RATE), wanted)[INNER], wanted.real[INNER], atol=3e-4)
    assert decibels(level(whole(demodulator_for(mode, RATE), wanted.conj())[INNER]) / level(wanted.real)) < -70


@pytest.mark.parametrize("mode", ["fm", "am", "usb", "lsb"])
@pytest.mark.parametrize("audio_rate", [None, 8000, 22_050, 1000])
def test_block_size_does_not_matter(mode, audio_rate):
    def audio(*blocks):
        return whole(AudioChain(mode, RATE, audio_rate and Fraction(audio_rate)), *blocks)

    expected = audio(NOISE)
    assert len(expected) == -(-len(NOISE) * (audio_rate or RATE) // RATE)
    for edges in ([0, 1, 2, 2, 19, 1500, 1501, 2999], range(0, len(NOISE), 37)):
        np.testing.assert_array_equal(audio(*np.split(NOISE, edges)), expected)


@pytest.mark.parametrize("mode", ["fm", "am", "usb"])
def test_silence_and_bad_samples_give_silence(mode):
    assert not whole(demodulator_for(mode, RATE), np.array([0, -0.0, np.nan, np.inf, -0j, 0] * 50, "c8")).any()


@pytest.mark.parametrize("audio_rate", [8000, 11_025, 48_000])
def test_resampled_audio_keeps_its_time_and_holds_no_alias(audio_rate):
    signal = tone(3000, RATE, len(TIMES)) + (audio_rate < RATE) * tone(6000, RATE, len(TIMES))
    found = whole(AudioChain("usb", RATE, Fraction(audio_rate)), signal)
    np.testing.assert_allclose(found[INNER], tone(3000, audio_rate, len(found)).real[INNER], atol=5e-4)
