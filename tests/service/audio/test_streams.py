"""Audio as a stream: whatever the blocks, through changes and gaps, and on the wire."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.layout.layout import lay_out, stated_span
from support.scenes import CENTER, DCS_WORDS, Heard, Scene, listen, tuner

TUNERS = {
    "am": tuner(-40_000, 8000, mode="am"),
    "tone": tuner(-15_000, 12_500, mode="nfm", ctcss=88.5),
    "any": tuner(-15_000, 12_500, mode="nfm", agc=True),
    "code": tuner(15_000, 12_500, mode="nfm", dcs="025N"),
    "flat": tuner(15_000, 12_500, mode="fm", rate=22_050),
    "wide": tuner(15_000, 30_000, mode="wfm") | {"rate": 37_501},
    "usb": tuner(40_000, 6000, mode="usb", squelch=True),
    "cw": tuner(41_000, 500, mode="cw", pitch=612.3),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    scene = Scene(2.5, 120_000)
    scene.add(-40_000, (1 + 0.8 * scene.speech()) * scene.keyed((0.2, 0.7), (1.3, 3)), 9, 8000)
    scene.add(-15_000, scene.fm(2000 * scene.speech() + 300 * scene.sine(88.5)) * scene.keyed((0.3, 1.6)), 7, 12_500)
    scene.add(15_000, scene.fm(2000 * scene.speech() + 400 * scene.dcs(DCS_WORDS["025"])), 15, 12_500)
    scene.add(41_000, scene.keyed((0.5, 0.6), (0.7, 1), (1.8, 2)), 20, 3000)
    return scene.source(tmp_path_factory.mktemp("scene"))


@pytest.fixture(scope="module")
def reference(source):
    heard = listen(source, TUNERS, latency_ms=100, workers=1)
    assert all(heard.audio(name).any() for name in TUNERS)
    return heard


@pytest.mark.parametrize(("latency_ms", "workers"), [(37, 3), (1700, 2)])
def test_audio_is_the_same_whatever_the_blocks_and_the_workers(source, reference, latency_ms, workers):
    heard = listen(source, TUNERS, latency_ms=latency_ms, workers=workers)
    for name in TUNERS:
        np.testing.assert_array_equal(heard.audio(name), reference.audio(name), name)
    for name in ("am", "tone", "any", "code", "usb"):
        assert heard.transmissions(name) == reference.transmissions(name)


def test_the_audio_topic_holds_the_pcm_topics_samples_in_small_messages_too(source, reference):
    heard = listen(source, TUNERS, queue_bytes=2**20, queue_messages=400, latency_ms=500)
    for name in TUNERS:
        whole = np.zeros(len(reference.audio(name)))
        for header, payload in heard.messages[f"audio/{name}/"]:
            whole[header.first :][: len(payload) // 2] = np.frombuffer(payload, "<i2") / 32767
            assert len(payload) <= 600
        np.testing.assert_array_equal(whole, reference.audio(name), name)
        assert header[1::3] == (Flag.ENDED, len(whole), TUNERS[name]["center"])
    assert heard.transmissions("am") == reference.transmissions("am")


def received(socket, heard, enough):
    while not enough():
        envelope, payload = socket.recv_multipart()
        header = wire.Header(*wire.HEADER.unpack(envelope[-wire.HEADER.size :]))
        heard.messages[envelope[: -wire.HEADER.size].decode()].append((header, payload))


def test_a_change_to_one_channels_audio_leaves_every_other_stream_as_it_was(serve, source):
    # The file waits for the subscriber, whose small queues hold little of it, so each change falls within it.
    looped = source | {"loop": True}
    plan = {"source": looped, "tuners": TUNERS, "server": {"queue_messages": 64, "latency_ms": 100}}
    changes = [{"ctcss": 100}, {"mode": "am", "ctcss": None}, None, {"mode": "nfm", "rate": 16_000}]
    runs, length = [], 0
    for patches in (changes, []):
        service, heard = serve(plan), Heard()
        socket = service.socket("pcm/", "cf32/tone/", rcvhwm=16, rcvbuf=4096)
        for patch in patches:
            goal = len(heard.messages["pcm/any/"]) + 5
            received(socket, heard, lambda heard=heard, goal=goal: len(heard.messages["pcm/any/"]) >= goal)
            service.ask("PATCH", "/v1/tuners/tone", {"audio": patch})
        if patches:
            received(socket, heard, lambda heard=heard: heard.messages["pcm/tone/"][-1][0].rate == 16_000)
            length = heard.messages["pcm/tone/"][-1][0].first // 2 + 8000
        received(
            socket,
            heard,
            lambda heard=heard, length=length: (
                heard.messages["pcm/any/"][-1:] and heard.messages["pcm/any/"][-1][0].first > length
            ),
        )
        runs.append(heard)
        service.close()
    for topic in {f"pcm/{name}/" for name in TUNERS} - {"pcm/tone/"} | {"cf32/tone/"}:
        changed, calm = (b"".join(payload for _, payload in run.messages[topic]) for run in runs)
        shorter = min(len(changed), len(calm))
        assert shorter > length
        assert changed[:shorter] == calm[:shorter], topic
        assert not any(header.flags for header, _ in runs[0].messages[topic]), topic
    flags = [header.flags for header, _ in runs[0].messages["pcm/tone/"] if header.flags]
    assert flags == [Flag.CHANGED, Flag.CHANGED, Flag.ENDED]


SIMULATED = {"rate": "200k", "center": CENTER, "signals": [{"frequency": CENTER + 30_000, "kind": "fm"}]}


def test_a_call_goes_on_through_a_nudge_and_ends_with_a_move_or_a_retune(serve):
    service = serve({"source": SIMULATED, "tuners": {"t": tuner(30_000, 16_000, mode="nfm")}})
    assert not service.channels()["t"]["active"], "nobody listens yet"
    socket, heard = service.socket("audio/t/"), Heard()
    messages = heard.messages["audio/t/"]

    def after(method, path, body, flag):
        count = len(messages)
        service.http.request(method, path, json=body).raise_for_status()
        received(socket, heard, lambda: any(header.flags & flag for header, _ in messages[count:]))

    received(socket, heard, lambda: messages)
    after("PATCH", "/v1/tuners/t", {"center": CENTER + 30_100, "bandwidth": 15_000, "rate": 20_000}, Flag.CHANGED)
    after("PATCH", "/v1/tuners/t", {"center": CENTER - 30_000}, Flag.LAST)
    after("PATCH", "/v1/tuners/t", {"center": CENTER + 30_000}, Flag.FIRST)
    after("PATCH", "/v1/source", {"center": CENTER + 5000}, Flag.FIRST)
    after("DELETE", "/v1/tuners/t", None, Flag.ENDED)
    after("PUT", "/v1/tuners/t", tuner(30_000, 16_000, mode="nfm"), Flag.FIRST)
    after("PATCH", "/v1/tuners/t", {"audio": None}, Flag.ENDED)
    assert len(heard.transmissions("t")) == 4
    assert sum(bool(header.flags & Flag.ENDED) for header, _ in messages) == 2
    assert {header.center for header, _ in messages} == {CENTER + 30_000, CENTER + 30_100}


def test_a_gap_costs_only_its_own_time_and_the_call_goes_on(tmp_path):
    scene = Scene(4, 32_000)
    scene.add(0, scene.fm(2000 * scene.sine(1000) + 300 * scene.sine(100)), 30, 12_500)

    def lose_half_a_second(receiver):
        source = receiver.ingest.source
        read, done = source.read, 0

        def faulty(out):
            nonlocal done
            if done == 64_000:
                read(np.empty(16_000, np.complex64))
            result = replace(read(out[: 64_000 - done] if done < 64_000 else out), lost=16_000 * (done == 64_000))
            done += result.count
            return result

        source.read = faulty

    tuners = {"t": tuner(0, 12_500, mode="nfm", ctcss=100)}
    heard = listen(scene.source(tmp_path), tuners, prepare=lose_half_a_second)
    for family in ("audio", "pcm"):
        pairs = itertools.pairwise(heard.messages[f"{family}/t/"])
        jumps = [(old.first + len(data) // 2, new.first, new.flags) for (old, data), (new, _) in pairs]
        ((stop, start, flags),) = [jump for jump in jumps if jump[0] != jump[1]]
        assert (stop, start, flags) == (pytest.approx(16_000, abs=40), pytest.approx(20_000, abs=40), Flag.LOST)
    assert len(heard.calls("t")) == 1
    assert abs(heard.audio("t")[200:-200].reshape(-1)[:27_000].reshape(-1, 200)).max(axis=1).min() > 0.1


@pytest.mark.parametrize(
    ("audio", "words"),
    [
        ({}, "audio.mode: is required"),
        ({"mode": "dmr"}, "audio.mode: must be"),
        ({"mode": "nfm", "ctcss": 101}, "audio.ctcss: 101 Hz is not one of the 50 standard tones; the nearest is 100"),
        ({"mode": "nfm", "dcs": "089N"}, "audio.dcs: '089N' is not a DCS code"),
        ({"mode": "nfm", "dcs": 23}, 'audio.dcs: must be text, such as "023N"'),
        ({"mode": "nfm", "dcs": "023", "ctcss": 100}, "not both"),
        ({"mode": "nfm", "ctcss": 100, "squelch": False}, "audio.squelch: must be on"),
        ({"mode": "am", "ctcss": 100}, "audio.ctcss: applies only to nfm and fm"),
        ({"mode": "am", "squelch": 6}, "audio.squelch: must be true, false, or a table"),
        ({"mode": "am", "squelch": {"open": 6}}, "audio.squelch.open: unknown key"),
        ({"mode": "am", "rate": "8000.5"}, "audio.rate: must be a whole number"),
        ({"mode": "cw", "pitch": 3000, "rate": 4000}, "audio.pitch: must be at most 1.6 kHz"),
        ({"mode": "wfm", "rate": 4000}, "audio: its rate must be within 1,000 times"),
    ],
)
def test_bad_audio_is_refused_by_name(audio, words):
    written = {"source": {"rate": "10M"}, "tuners": {"t": {"center": 0, "rate": "5M", "audio": audio}}}
    with pytest.raises(PlanError, match=words):
        lay_out(plan := load_plan(written), stated_span(plan.source))
