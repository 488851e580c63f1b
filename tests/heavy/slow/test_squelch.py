"""When a squelch opens and closes: that of audio, that of `activity` and that of a recording."""

import json

import numpy as np
import pytest

from chanbank.config.recording import RecordingRequest
from support.scenes import CENTER, Scene, listen, tuner
from support.service import PATIENCE

EVERY_TOPIC = ["audio/", "pcm/", "activity/", "power/"]
AM = {"t": tuner(0, 8000, mode="am")}


def in_every_squelch(folder, scene, tuners=AM, **keys):
    """The calls of the tuner `t`, as each of the three squelches has them: pairs of start and stop in seconds."""
    takes, request = [], RecordingRequest.parse({"channels": ["t"], "squelch": keys, "lead_seconds": 0})
    server = {"activity": keys, "recordings_dir": str(folder / "recordings"), "latency_ms": 1000}

    def record(receiver):
        takes.append(receiver.recorder.begin(request))
        assert takes[0].finished.wait(PATIENCE)

    listen(scene.source(folder), tuners, [], meanwhile=record, **server)
    heard = listen(scene.source(folder), tuners, EVERY_TOPIC, **server)
    rate = heard.messages["power/t/"][0][0].rate
    starts, stops = ([event["index"] / rate for event in heard.activity("t", kind)] for kind in ("open", "close"))
    recorded = []
    for path in takes[0].shelf.path.glob("*.sigmf-meta"):
        captures = json.loads(path.read_text())["captures"]
        edges = [capture["core:sample_start"] for capture in captures] + [
            path.with_suffix(".sigmf-data").stat().st_size // 8
        ]
        firsts = [capture["core:global_index"] for capture in captures]
        recorded += [
            [first / rate, (first + count) / rate] for first, count in zip(firsts, np.diff(edges), strict=True)
        ]
    assert len(heard.calls("t")) == len(heard.calls("t", "close")) == len(heard.transmissions("t"))
    return heard.transmissions("t"), [list(span) for span in zip(starts, stops, strict=True)], recorded


def assert_spans(found, expected):
    """Each is there from its start, at most 0.1 s early, and at most 0.5 s follows its end."""
    assert len(found) == len(expected), found
    for (start, stop), (began, ended) in zip(found, expected, strict=True):
        assert began - 0.1 <= start <= began + 0.007, found
        assert ended - 0.007 <= stop <= ended + 0.53, found


@pytest.mark.parametrize(("gain", "seconds"), [(0.25, 0.3), (0, 0.2)])
def test_a_dip_in_gain_changes_nothing(tmp_path, gain, seconds):
    scene, calls = Scene(300, 16_000), [(start, start + 2) for start in range(5, 300, 20)]
    scene.add(0, (scene.times - 5) % 20 < 2, 20, 8000)
    for moment in (0.5, 12, 45.8, 64.5):
        scene.samples[(moment < scene.times) & (scene.times < moment + seconds)] *= gain
    for found in in_every_squelch(tmp_path, scene):
        assert_spans(found, calls)


@pytest.mark.parametrize("station", ["two carriers", "deep am", "noise-like"])
def test_a_station_that_is_always_on_holds_it_open(tmp_path, station):
    scene = Scene(20 if station == "noise-like" else 50, 48_000)
    for offset in (-5000, 5000) if station == "two carriers" else (0,):
        wave = 3 * scene.speech() / np.maximum(0.1, abs(scene.sine(2))) if station == "noise-like" else 1
        scene.add(offset, wave * (1 + 0.8 * scene.sine(900 + offset / 50)), 20, 8000)
    for found in in_every_squelch(tmp_path, scene, {"t": tuner(0, 14_000, mode="am")}):
        assert_spans(found, [(0, scene.times[-1])])


def test_clicks_are_no_calls(tmp_path):
    scene = Scene(8)
    scene.add(0, scene.keyed(*((0.3 * n, 0.3 * n + 0.001) for n in range(1, 11)), (3.5, 3.528), ramp=1e-6), 50, 8000)
    scene.add(12_500, scene.keyed((4, 4.5), (5, 5.1), (5.5, 6), ramp=1e-6), 60, 8000)
    scene.add(0, scene.keyed((7, 7.06)), 20, 8000)
    for found in in_every_squelch(tmp_path, scene, min_seconds=0.03):
        assert_spans(found, [(7, 7.06)])
    assert in_every_squelch(tmp_path, scene)[1][0][0] < 1, "with no min_seconds they do open it"


@pytest.mark.parametrize("source", [{}, {"real": True}, {"real": True, "nyquist_zone": 2}])
def test_it_opens_at_6_db_and_not_at_3(tmp_path, source):
    scene, zone = Scene(6, 200_000), source.get("nyquist_zone", 1)
    tuners = {}
    for offset, snr in ((20_000, 6), (50_000, 3), (80_000, 6)):
        scene.add(offset, scene.fm(2000 * scene.speech()) * scene.keyed((0, 1), (3, 5)), snr, 12_500)
        place = offset if zone == 1 else 200_000 - offset
        tuners[f"t{offset}"] = tuner(place, 12_500, mode="nfm") | {"gain_db": 30 * (offset == 80_000)}
    if source:
        # The real part keeps a quarter of the wave's power on each side, and half of that noise's.
        quiet = Scene(6, 200_000).samples
        scene.samples = (scene.samples - quiet).real + quiet.real / np.sqrt(2)
    heard = listen(scene.source(tmp_path, **source), tuners)
    assert heard.transmissions("t50000") == []
    for name in ("t20000", "t80000"):
        assert np.allclose(heard.transmissions(name), [(0, 1.35), (3, 5.35)], atol=0.04)
    first = heard.calls("t20000")[0]
    assert first["power_db"] - first["floor_db"] == pytest.approx(7.5, abs=1.5)


def test_the_floor_follows_a_sloping_band_with_filtered_edges_and_crowded_neighbours(tmp_path):
    scene = Scene(3, 1_000_000)
    frequencies = np.fft.fftfreq(len(scene.times), 1 / scene.rate)
    shape = 10 ** (frequencies / 1e6) * np.where(abs(frequencies) < 420_000, 1, 0.01)
    scene.samples = np.fft.ifft(np.fft.fft(scene.samples) * shape)
    wave, busy = scene.fm(2500 * scene.speech()), set(range(12, 40)) - {25}
    for number in busy:
        scene.add(-400_000 + 12_500 * number, np.roll(wave, 9973 * number), 25, 12_500)
    bank = {"first": CENTER - 400_000, "spacing": 12_500, "count": 65, "bandwidth": 9000, "audio": {"mode": "nfm"}}
    heard = listen(scene.source(tmp_path), {}, ["audio/"], {"b": bank})
    assert {n: spans for n in range(65) if (spans := heard.transmissions(f"b/{n}"))} == {n: [[0, 3]] for n in busy}


def test_noise_that_steps_up_does_not_open_the_audio(tmp_path):
    scene = Scene(5)
    scene.samples[scene.times > 1.5] *= 6
    scene.add(0, scene.keyed((3.5, 4)), 26, 8000)
    assert_spans(listen(scene.source(tmp_path), AM).transmissions("t"), [(3.5, 4)])


@pytest.mark.parametrize("start", [0, 1])
def test_a_hump_of_noise_becomes_the_floor(tmp_path, start):
    scene, hump = Scene(8, 128_000), Scene(8, 128_000, seed=1).samples
    hump = 5 * np.fft.ifft(np.fft.fft(hump) * (abs(np.fft.fftfreq(len(hump), 1 / 128_000)) < 7000))
    scene.samples += hump * (scene.times >= start)
    scene.add(0, scene.keyed((6, 7)), 26, 8000)
    heard = listen(scene.source(tmp_path), {"t": tuner(0, 8000, mode="am", squelch={"noise_seconds": 2})})
    assert_spans(heard.transmissions("t"), [(1, 3.6), (6, 7)][not start :])


def test_a_weak_spur_does_not_hold_it_open(tmp_path):
    scene = Scene(5)
    scene.add(900, 1, 3, 8000)
    scene.add(0, scene.keyed((1, 2), (3, 4)), 20, 8000)
    assert_spans(listen(scene.source(tmp_path), AM).transmissions("t"), [(1, 2), (3, 4)])


def test_with_no_noise_at_all_a_call_opens_only_its_own_channel(tmp_path):
    scene = Scene(2, 400_000, density=0)
    scene.samples += 0.5 * scene.fm(2000 * scene.sine(1000)) * scene.keyed((0.5, 1.5))
    heard = listen(scene.source(tmp_path), {}, ["audio/"], {"b": {"count": 16, "audio": {"mode": "nfm"}}})
    assert [event["channel"] for event in heard.events if event["event"] == "open"] == ["b/8"]


def test_a_call_that_begins_during_the_hold_counts_from_its_start(tmp_path):
    scene = Scene(6, 32_000)
    scene.add(0, scene.keyed((0.5, 2), (2.8, 4)), 20, 8000)
    heard = listen(scene.source(tmp_path), {"t": tuner(0, 8000, mode="am", squelch={"min_seconds": 1})})
    assert_spans(heard.transmissions("t"), [(0.5, 2), (2.8, 4)])


def test_between_calls_there_is_silence_and_no_hiss_follows_one(tmp_path):
    scene = Scene(3)
    scene.add(0, scene.fm(1000 * scene.sine(1000)) * scene.keyed((1, 2)), 40, 12_500)
    heard = listen(scene.source(tmp_path), {"t": tuner(0, 12_500, mode="nfm") | {"label": "The hill"}})
    audio, (opened,), (closed,) = heard.audio("t"), heard.calls("t"), heard.calls("t", "close")
    assert not audio[:8000].any()
    assert not audio[16_000:].any()
    assert abs(audio[8160:8200]).max() == pytest.approx(0.1, abs=0.03)
    assert abs(audio).max() < 0.2
    assert (opened["label"], opened["center"], closed["reason"]) == ("The hill", CENTER, "quiet")
    assert closed["seconds"] == pytest.approx(1, abs=0.03)
