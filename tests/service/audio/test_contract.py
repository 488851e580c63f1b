"""What docs/reference/audio.md promises of the sound: level, passband, timing and SINAD."""

import numpy as np
import pytest

from support import textbook
from support.contract import decibels
from support.scenes import CENTER, Scene, listen, tuner

SNRS = (6, 10, 20, 30, 40)
# The channel's keys, the audio's rate and its top, and the test tone.
MODES = {
    "am": (8000, {}, 8000, 3600, 1000),
    "nfm": (12_500, {}, 8000, 3000, 1000),
    "fm": (12_500, {}, 48_000, 7000, 1000),
    "wfm": (200_000, {}, 48_000, 15_000, 1000),
    "usb": (3000, {"low": 200, "high": 3200, "rate": 12_000}, 8000, 3600, 1000),
    "lsb": (3000, {"low": -3200, "high": -200, "rate": 12_000}, 8000, 3600, 1000),
    "cw": (500, {"rate": 4000}, 8000, 2000, 700),
}


def station(scene, mode, frequency=1000, deviation=None):
    """Its audio is a sine."""
    if mode == "am":
        return 1 + 0.5 * scene.sine(frequency)
    if mode.endswith("fm"):
        return scene.fm((deviation or (75_000 if mode == "wfm" else 2500)) * scene.sine(frequency))
    offset = {"usb": frequency, "lsb": -frequency, "cw": frequency - 700}[mode]
    return np.exp(2j * np.pi * offset * scene.times) * (1j if mode == "lsb" else -1j)


def channel(mode, offset, **audio):
    width, keys, *_ = MODES[mode]
    place = {"center": CENTER + offset} | ({} if "low" in keys else {"bandwidth": width})
    return place | keys | {"audio": {"mode": mode, "squelch": False} | audio}


def places(mode, count):
    """The source's rate, and the offsets of that many stations."""
    apart = 300_000 if mode == "wfm" else 20_000
    return (count + 1) * apart, [(2 * n + 1 - count) * apart // 2 for n in range(count)]


def tone_of(audio, rate, frequency):
    """Its gain and its lateness in seconds, against the sine that was sent."""
    edge = rate // 5
    amplitude = textbook.fit(audio[edge:-edge], rate, frequency, edge)[0]
    return abs(amplitude), -np.angle(amplitude * 1j) / (2 * np.pi * frequency)


@pytest.mark.parametrize("mode", MODES)
def test_sinad_is_within_1_db_of_the_textbook(tmp_path, mode):
    width, _, audio_rate, top, note = MODES[mode]
    rate, offsets = places(mode, len(SNRS))
    scene = Scene(1 if mode == "wfm" else 3, rate)
    wave = station(scene, mode, note)
    for offset, snr in zip(offsets, SNRS, strict=True):
        scene.add(offset, wave, snr, width)
    tuners = {f"snr{snr}": channel(mode, offset) for offset, snr in zip(offsets, SNRS, strict=True)}
    heard = listen(scene.source(tmp_path), tuners, ["pcm/", "cf32/"])
    found = []
    for name in tuners:
        messages = heard.messages[f"cf32/{name}/"]
        samples, channel_rate = np.frombuffer(b"".join(payload for _, payload in messages), "c8"), messages[0][0].rate
        slow = textbook.sinad_db(textbook.demodulate(mode, samples, channel_rate, top), channel_rate, note)
        found.append(textbook.sinad_db(heard.audio(name), audio_rate, note))
        assert found[-1] == pytest.approx(slow, abs=1), name
    print(mode, np.round(found, 1))


@pytest.mark.parametrize(
    ("mode", "audio", "level"),
    [
        ("am", {}, 0.25),
        ("am", {"agc": False}, 0.05),
        ("nfm", {"deemphasis_us": 0}, 0.25),
        ("nfm", {"deemphasis_us": 0, "rate": 22_050}, 0.25),
        ("nfm", {"deemphasis_us": 0, "agc": True}, 0.5),
        ("wfm", {"deemphasis_us": 0}, 0.5),
        ("usb", {}, 0.5),
        ("lsb", {"agc": False, "rate": 12_000}, 0.1),
        ("cw", {"agc": False}, 0.1),
    ],
)
def test_level_passband_and_timing(tmp_path, mode, audio, level):
    notes = {"cw": (500, 700, 900), "wfm": (50, 1000, 15_000)}.get(mode, (300, 1000, 3000))
    rate, offsets = places(mode, len(notes))
    # Less deviation at the higher notes, so that the channel passes every sideband.
    scene, share = Scene(0.6, rate, density=0), 0.2 if mode.endswith("fm") else 1
    for offset, note in zip(offsets, notes, strict=True):
        wave = station(scene, mode, note, share * (75_000 if mode == "wfm" else 2500))
        scene.samples += 0.1 * wave * np.exp(2j * np.pi * offset * scene.times)
    tuners = {f"note{note}": channel(mode, offset, **audio) for offset, note in zip(offsets, notes, strict=True)}
    heard, audio_rate = listen(scene.source(tmp_path), tuners, ["pcm/"]), audio.get("rate", MODES[mode][2])
    for name, note in zip(tuners, notes, strict=True):
        assert len(heard.audio(name)) == round(0.6 * audio_rate)
        gain, late = tone_of(heard.audio(name), audio_rate, note)
        if audio.get("agc", mode in ("usb", "lsb", "cw")):
            assert 0.8 * level <= gain <= 1.01 * level, name
        else:
            assert decibels(gain / level / share) == pytest.approx(0, abs=0.3), name
        assert abs(late) < 2e-6, name


@pytest.mark.parametrize(("rate", "audio_rate"), [(250_000, 48_000), (200_000, 32_000), (288_001, 44_100)])
def test_de_emphasis_is_the_same_at_any_rate(tmp_path, rate, audio_rate):
    scene = Scene(0.5, 600_000, density=0)
    scene.samples += scene.fm(20_000 * (scene.sine(1000) + scene.sine(10_000)))
    tuners = {"t": tuner(0, 180_000, mode="wfm", rate=audio_rate) | {"rate": rate}}
    audio = listen(scene.source(tmp_path), tuners, ["pcm/"]).audio("t")
    low, high = (tone_of(audio, audio_rate, note)[0] for note in (1000, 10_000))
    assert decibels(low / high) == pytest.approx(12.8, abs=0.1)


def test_nfm_falls_6_db_an_octave_and_keeps_every_tone_35_db_down(tmp_path):
    scene, notes = Scene(1.4, density=0), (67, 254.1, 500, 1000, 2000)
    scene.samples += scene.fm(300 * sum(map(scene.sine, notes)))
    audio = listen(scene.source(tmp_path), {"t": channel("nfm", 0)}, ["pcm/"]).audio("t")[1600:-1600]
    levels = [decibels(abs(textbook.fit(audio * np.hanning(len(audio)), 8000, note)[0]) / 0.015) for note in notes]
    assert max(levels[:2]) < -35
    assert levels[2:] == pytest.approx([5.5, 0, -5.9], abs=0.2)


def test_am_does_not_thump_as_it_is_keyed(tmp_path):
    scene = Scene(3)
    scene.add(0, station(scene, "am") * scene.keyed((0.5, 1.2), (1.9, 2.5), ramp=0.005), 50, 8000)
    audio = listen(scene.source(tmp_path), {"t": tuner(0, 8000, mode="am")}).audio("t")
    assert abs(audio[6400:8000]).max() == pytest.approx(0.25, abs=0.01)
    assert decibels(abs(audio).max() / 0.25) < 3


@pytest.mark.parametrize("mode", ["am", "usb", "cw"])
def test_automatic_gain_recovers_from_a_minute_of_zeros(tmp_path, mode):
    scene = Scene(61, 16_000, density=0)
    scene.samples += 0.01 * station(scene, mode, 700) * scene.keyed((60, 62))
    audio = listen(scene.source(tmp_path), {"t": channel(mode, 0)}, ["pcm/"], latency_ms=2000).audio("t")
    steady = abs(audio[484_000:486_000]).max()
    assert steady == pytest.approx(0.25 if mode == "am" else 0.5, rel=0.15)
    assert abs(audio).max() < 0.6
    assert abs(decibels(abs(audio[480_700:480_800]).max() / steady)) < 3


def test_automatic_gain_gets_over_one_wild_sample(tmp_path):
    scene = Scene(5, 16_000, density=0)
    scene.samples += 0.01 * station(scene, "usb")
    scene.samples[8000] = 1e12
    assert abs(listen(scene.source(tmp_path), {"t": channel("usb", 0)}, ["pcm/"]).audio("t")[34_000:38_000]).max() > 0.4
