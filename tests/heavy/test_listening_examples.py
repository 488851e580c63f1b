"""The examples that are listened to, followed as their pages say."""

import itertools
import json
import socket
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest

from support.examples import code_blocks, example, step
from support.scenes import Scene
from support.service import until
from support.shell import running
from support.transmitters import NOON, frequency_modulated, on_wide_air

RATE, AUDIO_RATE, SECONDS = 48_000, 8000, 7
TIMES = np.arange(SECONDS * RATE) / RATE
# Each call's start, its end, and the note that stands for its speech.
CALLS = {"tower": [(1, 2, 1000), (4.5, 5.5, 1000)], "ground": [(1.5, 3, 600)]}


def note(hertz):
    return np.sin(2 * np.pi * hertz * TIMES)


def keyed(start, end, signal):
    return 0.02 * signal * np.clip(np.minimum(TIMES - start, end - TIMES) / 0.005, 0, 1)


def airport(folder):
    signals = {
        center: sum(keyed(start, end, 1 + 0.7 * note(hertz)) for start, end, hertz in CALLS[name])
        for name, center in {"tower": 120_700_000, "ground": 121_900_000}.items()
    }
    plan = example("airport", on_wide_air(folder / "air", 2_400_000, 121_300_000, signals, RATE) | {"loop": True})
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        plan["server"]["endpoints"]["tower"]["udp"] = f"127.0.0.1:{spare.getsockname()[1] & ~1}"
    return plan


def repeater(folder):
    def call(start, end, hertz, tone):
        return keyed(start, end, frequency_modulated(2000 * note(hertz) + 350 * note(tone), RATE))

    signals = {146_940_000: call(1, 2.5, 600, 103.5) + call(4, 5.5, 1000, 100), 146_340_000: call(1, 2.5, 600, 123)}
    return example("repeater", on_wide_air(folder / "air", 960_000, 146_640_000, signals, RATE) | {"pace": False})


def strength(sound, hertz):
    """The amplitude of a note, as a mean over tenths of a second."""
    return abs(np.fft.rfft(sound.reshape(-1, 800)))[:, hertz // 10].mean() / 400


def played(script, folder, seconds):
    """What a script sends to its player. There is no sound card, so ffmpeg stands in for ffplay."""
    players = 'aplay() { cat; }; ffplay() { ffmpeg -v error -nostdin "${@:2:$#-2}" -i "${@: -1}" -f s16le -; }'
    with running(f"{players}\n{script}", cwd=folder, text=False) as output:
        sound = np.frombuffer(output.read(2 * AUDIO_RATE * seconds), "<i2")
    assert len(sound) == AUDIO_RATE * seconds
    return sound


def program(*line):
    return subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout


def seconds_in(event):
    return event["time_ns"] / 1e9 - NOON


def assert_timed(events, calls):
    """`events` are one channel's, from one playing of the file."""
    assert [event["event"] for event in events] == ["open", "close"] * len(calls)
    for opened, closed, (start, end, *_) in zip(events[::2], events[1::2], calls, strict=True):
        assert seconds_in(opened) % SECONDS == pytest.approx(start, abs=0.1)
        assert end - 0.05 <= seconds_in(closed) % SECONDS <= end + 0.5


def one_playing(output):
    """The events of the first time round that the reader has from its start."""
    turns = itertools.groupby(map(json.loads, output), lambda event: seconds_in(event) // SECONDS)
    return next(itertools.islice((list(events) for _, events in turns), 1, None))


@pytest.mark.parametrize(("page", "name"), [("airband", "airport"), ("repeater", "repeater")])
def test_a_page_quotes_its_example(page, name):
    assert tomllib.loads(*code_blocks(page, "toml"))["tuners"].items() <= example(name, {})["tuners"].items()


def test_the_airport_tells_of_each_call_and_plays_it_in_three_ways(serve, tmp_path):
    service = serve(airport(tmp_path))
    with running(step("airband", "chanbank events", service)) as output, ThreadPoolExecutor() as pool:
        scripts = [step("airband", words, service) for words in ("aplay", "channel=*", "tower.sdp")]
        # RTP carries only the calls.
        tapped, mixed, sent = pool.map(played, scripts, [tmp_path] * 3, [SECONDS, SECONDS, 2])
        events = one_playing(output)
    assert {(event["channel"], event["label"]) for event in events} == {("tower", "Tower"), ("ground", "Ground")}
    for name, calls in CALLS.items():
        assert_timed([event for event in events if event["channel"] == name], calls)
    # Two calls of a second, each with up to 0.6 s around it. The rest is silent.
    assert 1.7 < np.count_nonzero(tapped) / AUDIO_RATE < 3.2
    for sound in (tapped, sent):
        assert strength(sound, 1000) > max(1000, 30 * strength(sound, 600))
    assert min(strength(mixed, 600), strength(mixed, 1000)) > max(300, 10 * strength(mixed, 1400))


def test_the_airport_leaves_a_tagged_opus_file_for_each_call_with_its_first_syllable(serve, tmp_path):
    scene, calls = Scene(SECONDS, RATE), {"tower": [1, 4.5], "ground": [1.5]}

    def voice(start):
        """A first syllable of 60 ms that begins with the carrier, a breath, and speech."""
        words = scene.keyed((start, start + 0.06)) * note(1000) + scene.keyed((start + 0.2, start + 1)) * scene.speech()
        return keyed(start, start + 1, 1 + 0.7 * words)

    plan = example("airport", {})
    tuners = plan["tuners"]
    centers = {name: round(1e6 * float(tuners[name]["center"][:-1])) for name in calls}
    signals = {centers[name]: sum(map(voice, starts)) for name, starts in calls.items()}
    plan["source"] = on_wide_air(tmp_path / "air", 2_400_000, 121_300_000, signals, RATE) | {"pace": False}
    del plan["server"]["endpoints"]
    service = serve(plan)
    until(lambda: service.get("/v1/recordings/calls")["state"] == "finished")
    until(lambda: not list(tmp_path.glob("recordings/calls/.sound/*")))
    files = sorted((tmp_path / "recordings/calls").rglob("*.opus"), key=lambda path: path.name)
    for path, (start, name) in zip(files, [(1, "tower"), (1.5, "ground"), (4.5, "tower")], strict=True):
        (stream,) = json.loads(program("ffprobe", "-v", "error", "-show_streams", "-of", "json", path))["streams"]
        tags, label = {key.lower(): text for key, text in stream["tags"].items()}, tuners[name]["label"]
        assert (stream["codec_name"], tags["title"]) == ("opus", f"{label} {centers[name] / 1e6:.3f} MHz")
        lead = NOON + start - datetime.fromisoformat(tags["date"]).timestamp()
        assert 0 < lead < 0.2
        assert 1 < float(stream["duration"]) - lead < 1.6
        program("ffmpeg", "-v", "error", "-y", "-i", path, "-ar", str(AUDIO_RATE), "-f", "s16le", tmp_path / "heard")
        sound = np.fromfile(tmp_path / "heard", "<i2")[round(lead * AUDIO_RATE) :]
        # The note's amplitude in each 10 ms from the key-up.
        levels = abs(np.fft.rfft(sound[:1600].reshape(-1, 80)))[:, 10] / 40
        assert levels[1:6].min() > max(5000, 0.8 * levels.max(), 10 * levels[8:].max())
        # The carrier itself is still rising in the first.
        assert levels[0] > 3 * levels[8:].max()
    assert service.stop() == 0

    plan["source"] = {"rate": "2.4M", "center": "121.3M"}
    plan["server"]["recordings"]["calls"]["keep_bytes"] = 1
    serve(plan)
    until(lambda: not any(path.exists() for path in files))


def test_the_repeater_opens_for_its_own_tone_and_names_that_of_its_input(serve, tmp_path):
    plan = repeater(tmp_path)
    with running(step("repeater", "chanbank events", serve(plan))) as output:
        events = [json.loads(output.readline()) for _ in range(4)]
    assert [(event["channel"], event["ctcss"]) for event in events[1:]] == [("input", 123), *[("repeater", 100)] * 2]
    assert_timed(events[:2], [(1, 2.5)])
    assert_timed(events[2:], [(4, 5.5)])

    sound = played(step("repeater", "aplay", serve(plan)), tmp_path, 6)
    assert not sound[: int(3.9 * AUDIO_RATE)].any()
    assert strength(sound[int(4.02 * AUDIO_RATE) :][:800], 1000) > 1000
    speech = sound[int(4.3 * AUDIO_RATE) :][:AUDIO_RATE]
    assert strength(speech, 1000) > 100 * strength(speech, 100)
