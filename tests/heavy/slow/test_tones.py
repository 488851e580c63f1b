"""CTCSS and DCS."""

import numpy as np
import pytest

from support.scenes import CENTER, DCS_WORDS, Scene, listen, tuner

TONES = [
    *(67.0, 69.3, 71.9, 74.4, 77.0, 79.7, 82.5, 85.4, 88.5, 91.5, 94.8, 97.4, 100.0),
    *(103.5, 107.2, 110.9, 114.8, 118.8, 123.0, 127.3, 131.8, 136.5, 141.3, 146.2, 151.4, 156.7),
    *(159.8, 162.2, 165.5, 167.9, 171.3, 173.8, 177.3, 179.9, 183.5, 186.2, 189.9, 192.8, 196.6),
    *(199.5, 203.5, 206.5, 210.7, 218.1, 225.7, 229.1, 233.6, 241.8, 250.3, 254.1),
]


def nfm(**keys):
    return tuner(0, 12_500, mode="nfm", **keys)


def call(scene, below, spans, snr=20):
    scene.add(0, scene.fm(2000 * scene.speech() + below) * scene.keyed(*spans), snr, 12_500)


def test_each_of_the_50_tones_opens_its_own_channel_and_no_other(tmp_path):
    scene = Scene(55, 32_000)
    turn = np.minimum(49, scene.times // 1.1).astype(int)
    # Transmitters are allowed half a percent, which is nearly half of the way to a neighbour.
    notes = np.array(TONES)[turn] * (1 + 0.003 * (turn % 3 - 1))
    below = 300 * np.sin(2 * np.pi * notes * scene.times)
    scene.add(0, scene.fm(2000 * scene.speech() + below) * ((scene.times - 0.1) % 1.1 < 0.6), 12, 12_500)
    tuners = {f"t{n}": nfm(ctcss=tone) for n, tone in enumerate(TONES)} | {"any": nfm()}
    heard = listen(scene.source(tmp_path), tuners, ["audio/"], latency_ms=1000)
    for n, tone in enumerate(TONES):
        ((start, stop),) = heard.transmissions(f"t{n}")
        assert -0.1 <= start - (1.1 * n + 0.1) <= 0
        assert 0.6 <= stop - (1.1 * n + 0.1) <= 1.1
        assert [event["ctcss"] for event in heard.calls(f"t{n}")] == [tone]
    assert [event.get("ctcss") for event in heard.calls("any")] == TONES


def test_a_weak_tone_holds_through_speech_and_lets_go_when_it_stops(tmp_path):
    scene = Scene(33, 32_000)
    call(scene, 250 * scene.sine(131.8) * (scene.times < 31), [(1, 33)], snr=8)
    heard = listen(scene.source(tmp_path), {"t": nfm(ctcss=131.8)}, latency_ms=1000)
    ((start, stop),) = heard.transmissions("t")
    assert 0.9 <= start <= 1.02
    assert 31 <= stop <= 31.5
    assert heard.audio("t")[8400:248_000].reshape(-1, 40).any(axis=1).all(), "it has no hole"


def test_a_tone_that_comes_late_changes_or_turns_its_phase(tmp_path):
    scene = Scene(6, 32_000)
    first = scene.sine(67) * (scene.keyed((1, 3), ramp=1e-6))
    second = scene.sine(69.3) * (scene.keyed((3, 5), ramp=1e-6) - scene.keyed((5, 5.18), ramp=1e-6))
    call(scene, 300 * (first + second), [(0.2, 5.18)])
    heard = listen(scene.source(tmp_path), {"first": nfm(ctcss=67.0), "second": nfm(ctcss=69.3)})
    ((start, stop),), ((next_start, last_stop),) = map(heard.transmissions, ("first", "second"))
    assert 0.9 <= start <= 1.01
    assert 3 <= stop <= 3.5
    assert 2.85 <= next_start <= 3.05
    assert 5 <= last_stop <= 5.68


def test_a_call_with_no_tone_is_not_given_that_of_the_call_before(tmp_path):
    scene = Scene(4, 32_000)
    call(scene, 300 * scene.sine(100) * (scene.times < 1.5), [(0.5, 1.5), (1.95, 3)])
    heard = listen(scene.source(tmp_path), {"t": nfm(ctcss=100), "any": nfm()})
    assert len(heard.transmissions("t")) == 1
    assert [event.get("ctcss") for event in heard.calls("any", "close")] == [100, None]
    assert not heard.audio("t")[12_100:].any()


@pytest.mark.parametrize("source", [{}, {"invert": True}, {"high_side": True, "offset": 3 * CENTER}])
def test_the_published_words_open_their_codes_upright(tmp_path, source):
    scene, spans = Scene(6.5, 32_000), [(0.5, 1.7), (2.5, 3.7), (4.5, 5.7)]
    words = zip(DCS_WORDS.values(), spans, strict=True)
    below = sum(scene.dcs(word) * scene.keyed((start, stop - 0.18), ramp=1e-6) for word, (start, stop) in words)
    below += scene.sine(134.4) * scene.keyed(*((stop - 0.18, stop) for _, stop in spans), ramp=1e-6)
    call(scene, 400 * below + 700, spans, snr=12)
    scene.samples = scene.samples.conj() if source else scene.samples
    codes = ("023N", "340N", "047I", "025N", "754N", "047N", "023I")
    tuners = {code: nfm(dcs=code) for code in codes} | {"any": nfm(), "near": nfm(ctcss=136.5)}
    heard = listen(scene.source(tmp_path, **source), tuners, ["audio/"])
    for code, span in zip(codes, (*[spans[0]] * 3, *spans[1:]), strict=False):
        ((start, stop),) = heard.transmissions(code)
        assert -0.1 <= start - span[0] <= 0
        assert 0 <= stop - span[1] <= 0.5
        assert heard.calls(code)[0]["dcs"] == code
    assert heard.transmissions("047N") == heard.transmissions("023I") == heard.transmissions("near") == []
    assert [event["dcs"] for event in heard.calls("any", "close")] == ["023N", "025N", "754N"]


def test_a_weak_code_holds_through_speech(tmp_path):
    scene = Scene(12, 32_000)
    call(scene, 350 * scene.dcs(DCS_WORDS["754"]) * (scene.times < 11), [(1, 12)], snr=8)
    ((start, stop),) = listen(scene.source(tmp_path), {"t": nfm(dcs="754")}).transmissions("t")
    assert 0.9 <= start <= 1.1
    assert 11 <= stop <= 11.5


def test_the_pitch_of_a_voice_is_no_tone_and_does_not_displace_one(tmp_path):
    scene = Scene(10, 64_000)
    # It glides across 203.5 and 210.7 Hz, and is stronger than the true tone.
    pitch = 2 * np.pi * np.cumsum(207 + 9 * (2 * (scene.times / 0.45 % 1) - 1)) / scene.rate
    voice = 500 * np.sin(pitch) + 900 * np.sin(3 * pitch)
    scene.add(-16_000, scene.fm(voice), 25, 12_500)
    scene.add(16_000, scene.fm(voice + 350 * scene.sine(123)), 25, 12_500)
    tuners = {f"t{n}": tuner(-16_000, 12_500, mode="nfm", ctcss=tone) for n, tone in enumerate((203.5, 210.7))}
    tuners |= {"plain": tuner(-16_000, 12_500, mode="nfm"), "toned": tuner(16_000, 12_500, mode="nfm", ctcss=123)}
    heard = listen(scene.source(tmp_path), tuners)
    assert heard.transmissions("t0") == heard.transmissions("t1") == []
    assert [event.get("ctcss") for event in heard.calls("plain", "close")] == [None]
    assert heard.transmissions("toned") == [[0, 10]]
    assert heard.audio("toned")[400:-400].reshape(-1, 40).any(axis=1).all()
