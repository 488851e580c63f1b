"""The console's files, and the routes that it adds to the API."""

import contextlib
import io
import re
import wave
from urllib.parse import urljoin

import numpy as np
import pytest

from chanbank.service.rest.audio import MOST_LISTENERS
from support.service import Service, until, write_plan

SIGNALS = [
    {"kind": "fm", "frequency": "100.125M", "level_db": -20, "audio": 1000, "deviation": 5000},
    {"kind": "am", "frequency": "99.8M", "level_db": -30, "audio": 600, "depth": 0.8},
]
PLAN = {
    "source": {"rate": "1M", "center": "100M", "signals": SIGNALS, "noise_db": -90},
    "banks": {"b": {"count": 8, "first_id": 10, "route": "bank"}},
    "tuners": {
        "t": {"center": "99.8M", "rate": "12k", "gain_db": 6, "route": "direct"},
        "framed": {"center": "99.8M", "rate": "12k", "gain_db": 6, "route": "convolution"},
        "joined": {"center": "100.1M", "rate": "200k", "route": "recombine"},
        "wide": {"center": "100M", "rate": "2M", "bandwidth": "500k"},
    },
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(write_plan(tmp_path_factory.mktemp("console") / "plan.toml", PLAN)) as started:
        until(lambda: started.get("/v1/status")["samples_in"] > 100_000)
        yield started


def listen(service, channel, **options):
    return service.http.stream("GET", "/v1/audio", params={"channel": channel, "rate": 8000} | options)


def test_the_pages_load_only_their_own_files_by_relative_urls(service):
    waiting, seen = ["/", "/docs"], set()
    while waiting:
        reply = service.http.get(path := waiting.pop())
        assert reply.status_code == 200, path
        assert "default-src 'none'" in reply.headers["content-security-policy"]
        assert not re.search(r"""innerHTML|https?://(?!www.w3.org/2000/svg)|(src=|href=|get\()["`]/""", reply.text), (
            path
        )
        assert service.http.get(path, headers={"If-None-Match": reply.headers["etag"]}).status_code == 304
        names = {urljoin(path, name) for name in re.findall(r'"((?:console|\.\.?)/[\w./]+)"', reply.text)} - seen
        seen |= names
        waiting += names
    assert {"/console/channels/table.js", "/console/site/files.js", "/console/page/theme.css"} <= seen
    assert service.http.get("/console/main.js").headers["content-type"].startswith("text/javascript")


@pytest.mark.parametrize("name", ["missing.js", "%2e%2e", "..%2fcli.py", "%00"])
def test_no_other_file_is_served(service, name):
    assert service.http.get(f"/console/{name}").status_code == 404


def test_levels_give_power_and_subscriptions(service):
    with service.socket("cf32/b/15/", "cs16/b/"):
        until(lambda: service.get("/v1/levels")["levels"]["b"]["subscriptions"] == [1, 1, 1, 1, 1, 2, 1, 1])
        levels = until(lambda: all((now := service.get("/v1/levels")["levels"])["b"]["active"]) and now)
    assert levels["b"]["power_db"][5] == pytest.approx(-20, abs=0.1)
    assert (levels["t"]["subscriptions"], levels["t"]["active"]) == ([0], [False])
    assert list(service.get("/v1/levels", name=["t", "gone"])["levels"]) == ["t"]
    assert service.get("/v1/levels", name="gone")["levels"] == {}


@pytest.mark.parametrize("channel", ["b/10", "b/15", "t", "framed", "joined"])
def test_a_response_meets_its_mask_within_the_span(service, channel):
    curve = service.get("/v1/response", channel=channel, points=256)
    offsets, levels = np.array(curve["offsets"]), np.array(curve["response_db"]) - curve["gain_db"]
    assert curve["bandwidth"] / 2 in offsets
    assert curve["center"] + offsets[0] >= 99.5e6
    assert abs(levels[abs(offsets) <= curve["bandwidth"] / 2]).max() <= curve["ripple_db"] / 2
    assert -130 < levels[abs(offsets) >= curve["stop_bandwidth"] / 2].max() <= -curve["attenuation_db"]


def test_the_consoles_edits_keep_a_route(serve):
    service = serve(PLAN)
    assert service.ask("PATCH", "/v1/tuners/framed", {"center": "99.9M", "bandwidth": "8k"})["route"] == "convolution"
    # Undoing a deletion puts back what the plan had.
    written = service.get("/v1/plan")["tuners"]["framed"]
    service.ask("DELETE", "/v1/tuners/framed")
    assert service.ask("PUT", "/v1/tuners/framed", written)["resolved"]["route"] == "convolution"


@pytest.mark.parametrize("route", ["/v1/response", "/v1/audio"])
@pytest.mark.parametrize(("channel", "status"), [("b", 404), ("b/9", 404), ("t/0", 404), ("x", 404), ("b/x", 422)])
def test_a_channel_must_exist(service, route, channel, status):
    assert service.http.get(route, params={"channel": channel}).status_code == status


@pytest.mark.parametrize(("channel", "mode", "tone", "level"), [("b/15", "fm", 1000, 0.08), ("t", "am", 600, 0.4)])
def test_audio_is_one_unbroken_tone(service, channel, mode, tone, level):
    data = b""
    with listen(service, channel, mode=mode) as reply:
        for piece in reply.iter_bytes():
            if len(data := data + piece) > 10_000:
                break
    with wave.open(io.BytesIO(data)) as file:
        assert (file.getframerate(), file.getnchannels(), file.getsampwidth()) == (8000, 1, 2)
        audio = np.frombuffer(file.readframes(4800), "<i2")[800:] / 32767
    amplitudes = abs(np.fft.rfft(audio)) / 2000
    assert amplitudes[tone // 2] == pytest.approx(level, rel=0.02)
    assert np.delete(amplitudes, tone // 2).max() < level / 100


def test_a_channel_too_fast_to_hear_is_refused(service):
    assert "1 MS/s" in service.http.get("/v1/audio", params={"channel": "wide"}).json()["detail"]


def test_listeners_are_limited_and_one_that_goes_frees_its_place(service):
    for _ in range(2):
        with contextlib.ExitStack() as stack:
            for _ in range(MOST_LISTENERS):
                until(lambda: stack.enter_context(listen(service, "t")).status_code == 200)
            assert stack.enter_context(listen(service, "t")).status_code == 503


def test_audio_follows_changes_and_ends_with_its_channel_or_the_service(serve):
    service = serve(PLAN)
    with listen(service, "t") as tuner, listen(service, "b/15") as bank:
        pieces = tuner.iter_bytes(4000)
        next(pieces)
        service.ask("PATCH", "/v1/tuners/t", {"rate": "16k"})
        service.ask("PATCH", "/v1/source", {"center": "100.01M"})
        assert all(next(pieces) for _ in range(4))
        service.ask("DELETE", "/v1/tuners/t")
        list(pieces)
        assert service.stop() == 0
        assert bank.read()
