"""/v1/audio?mode=channel, from the real service."""

import asyncio
import base64
import contextlib
import io
import json
import threading

import numpy as np
import pytest
import soundfile

from chanbank.service.outputs.listening import listeners
from chanbank.service.outputs.listening.programme import Programme
from support.listening import amplitude, pitch, steady_tone, two_calls, wav_samples
from support.scenes import Scene, tuner
from support.service import Service, until, write_plan


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(write_plan(tmp_path_factory.mktemp("listening") / "plan.toml", steady_tone())) as running:
        yield running


def listen(service, channel, method="GET", **options):
    return service.http.stream(method, "/v1/audio", params={"channel": channel, "mode": "channel"} | options)


def test_listeners_start_a_file_hear_all_of_it_and_end_with_it(serve, tmp_path):
    service = serve(two_calls(tmp_path))
    # HEAD does not start it.
    assert service.http.head("/v1/audio?channel=fm&mode=channel").status_code == 200
    with listen(service, "*") as reply:
        rate, audio = wav_samples(reply.read())
    assert rate == 16_000
    assert len(audio) == pytest.approx(3 * rate, abs=2)

    def tones(start):
        return [amplitude(audio[int(start * rate) :][: rate // 5], hertz, rate) > 500 for hertz in (1000, 600)]

    assert [tones(start) for start in (0.6, 1.2, 1.7)] == [[True, False], [True, True], [False, True]]
    assert not audio[: int(0.39 * rate)].any()
    assert not audio[int(2.51 * rate) :].any()
    assert service.http.get("/v1/audio?channel=fm&mode=channel").status_code == 503


def test_a_mix_waits_for_a_narrow_channel_whose_squelch_takes_seconds(receive, tmp_path):
    scene = Scene(8, rate=16_000)
    scene.add(2000, scene.keyed((1.5, 3.5)), 40, 100)
    tuners = {"slow": tuner(2000, 100, mode="cw", squelch=True), "quick": tuner(-4000, 3000, mode="usb", agc=False)}
    # A subscription to no channel, so that the listener starts the file.
    receiver, _ = receive({"source": scene.source(tmp_path), "tuners": tuners}, "nobody")

    async def hear():
        mixer, data, ended = receiver.open_listeners(), b"", False
        listener = mixer.join_in(Programme(("*",), False, 8000, "wav"))
        while not ended:
            await listener.news.wait()
            listener.news.clear()
            ended, data = listener.ended, data + mixer.collect(listener)
        return np.frombuffer(data, "<i2")

    assert amplitude(asyncio.run(hear())[16_000:24_000], 700, 8000) > 5000


@pytest.mark.parametrize(
    ("query", "status", "word"),
    [
        ("channel=t&channel=nobody&mode=channel", 404, "nobody"),
        ("channel=t/1&mode=channel", 404, "t/1"),
        ("channel=t/x&mode=channel", 422, "channel id"),
        ("channel=@100M,8k&mode=channel", 422, "channel id"),
        ("channel=plain&mode=channel", 422, "no `audio`"),
        ("channel=*", 422, "mode=channel"),
        ("channel=t&mode=channel&format=mp3", 422, "opus"),
    ],
)
def test_what_cannot_be_heard_is_refused_with_the_reason(service, query, status, word):
    reply = service.http.get(f"/v1/audio?{query}")
    assert (reply.status_code, service.http.head(f"/v1/audio?{query}").status_code) == (status, status)
    assert word in reply.json()["detail"]


def test_64_may_listen_and_head_takes_no_place(service):
    with contextlib.ExitStack() as stack:
        replies = [stack.enter_context(listen(service, "t", rate=8000 + 4000 * (each % 2))) for each in range(64)]
        assert stack.enter_context(listen(service, "t")).status_code == 503
        assert stack.enter_context(listen(service, "t", "HEAD")).status_code == 200
        for reply in replies:
            rate, audio = wav_samples(next(reply.iter_bytes(12_000)))
            assert pitch(audio, rate) == pytest.approx(1000, abs=5)
    until(lambda: "chanbank_listeners 0" in service.http.get("/metrics").text)
    until(lambda: not service.channels()["t"]["active"])


@pytest.mark.parametrize("mode", ["channel", "fm"])
def test_opus_is_resampled_to_a_rate_that_it_allows(service, mode):
    data = b""
    with listen(service, "t", mode=mode, format="opus", rate=11_025) as reply:
        assert reply.headers["content-type"] == "audio/ogg"
        pieces = reply.iter_bytes()
        while data.count(b"OggS") < 8:
            data += next(pieces)
    audio, rate = soundfile.read(io.BytesIO(data[: data.rindex(b"OggS")]))
    assert rate == 12_000
    assert pitch(audio, rate) == pytest.approx(1000, abs=5)


def test_a_stream_follows_changes_and_ends_with_its_last_channel(service):
    tuner = steady_tone()["tuners"]["t"]
    service.ask("PUT", "/v1/tuners/u", tuner)
    with listen(service, "u") as reply:
        pieces = reply.iter_bytes(3200)
        next(pieces)
        service.ask("PATCH", "/v1/tuners/u", {"audio": {"rate": "22.05k"}})
        service.ask("PATCH", "/v1/source", {"center": "100.005M"})
        later = [np.frombuffer(next(pieces), "<i2") for _ in range(6)]
        assert pitch(later[-1], 8000) == 1000
        service.ask("PATCH", "/v1/tuners/u", {"audio": None})
        list(pieces)


def test_a_listener_that_stops_reading_costs_bounded_memory_and_nobodys_samples(receive, monkeypatch, tmp_path):
    monkeypatch.setattr(listeners, "_MOST_BACKLOG_STEPS", 3)
    threads = set(threading.enumerate())
    receiver, subscription = receive(write_plan(tmp_path / "plan.toml", steady_tone()), "t")
    assert not any("listeners" in thread.name for thread in set(threading.enumerate()) - threads)

    async def stall():
        stalled = receiver.open_listeners().join_in(Programme(("t",), False, 8000, "wav"))
        while receiver.listeners.dropped < 2:
            assert not next(subscription).lost
        return len(stalled.backlog)

    assert asyncio.run(stall()) <= 3


@pytest.mark.parametrize(("skip", "heard"), [([], ["fm", "b/1"]), (["fm", "gone"], ["b/1"]), (["b"], ["fm"])])
def test_a_scan_names_its_channels_and_leaves_out_those_to_skip(serve, tmp_path, skip, heard):
    with listen(serve(two_calls(tmp_path)), "*", scan=True, skip=skip, format="jsonl") as reply:
        lines = [json.loads(line) for line in reply.iter_lines()]
    assert list(dict.fromkeys(line["channel"] for line in lines if line["channel"])) == heard
    assert sum(line["samples"] for line in lines) == pytest.approx(3 * 16_000, abs=2)
    for channel in heard:
        pcm = b"".join(base64.b64decode(line["pcm"] or "") for line in lines if line["channel"] == channel)
        assert pitch(np.frombuffer(pcm, "<i2"), 16_000) == pytest.approx({"fm": 1000, "b/1": 600}[channel], abs=10)


@pytest.mark.parametrize("skip", ["t", "no such id"])
def test_skipping_every_channel_or_a_bad_id_is_refused(service, skip):
    reply = service.http.get("/v1/audio", params={"channel": "*", "mode": "channel", "skip": skip})
    assert reply.status_code == 422
    assert reply.json()["field"].startswith("skip")
