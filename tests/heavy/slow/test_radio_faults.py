"""Radios that fail, injected through the real SoapySDR library."""

import dataclasses
import itertools
import json
import os
import signal
import threading
import time

import pytest

from chanbank.config.recording import RecordingRequest
from chanbank.service.streaming import ingest
from support.contract import assert_block, assert_unbroken, level, take_until
from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment, remote_args, remote_server, use_fake_radio
from support.service import PATIENCE, until

TONE = 100_003_000


def on_radio(serve, source=None, server=None, **fake):
    source = {"kind": "soapy", "args": fake_args(**{"tone": TONE} | fake), "center": "100M"} | (source or {})
    plan = {"source": source, "banks": {"b": {"count": 16}}, "tuners": {"t": {"center": "100M", "rate": 22050}}}
    return serve(plan | {"server": server or {}}, env=fake_radio_environment())


def unready(service):
    return until(lambda: (reply := service.http.get("/readyz")).status_code == 503 and reply.json()["detail"])


@isolated
def test_every_sample_is_delivered_right_or_reported_lost(serve):
    service = on_radio(serve, timestamps=1)
    subscription = service.subscribe(["b/8", "t"])
    blocks = take_until(subscription, lambda block: block.channel == "t" and block.index > 2000)[-1:]
    steps = ["overflow:5000", "data:9000", "skip:1", "data:40", "gap:777", "data:30000", "overflow:123456", "corrupt"]
    service.ask("PATCH", "/v1/source", {"settings": {"script": ";".join(steps)}})
    until(lambda: service.get("/v1/status")["lost"]["gaps"] == 4)
    end = service.get("/v1/status")["index"] / 2e6 + 0.1
    blocks += take_until(subscription, lambda block: block.index / block.rate > end)
    lost = service.get("/v1/status")["lost"]
    assert lost["source_samples"] == {"source": 5000 + 1 + 777 + 123_456, "overload": 0, "history": 0}
    assert sum(block.lost for block in blocks) == lost["channel_samples"]["source"]
    for channel in ("b/8", "t"):
        own = [block for block in blocks if block.channel == channel]
        due = own[-1].index + len(own[-1].samples) - own[0].index
        assert sum(len(block.samples) + block.lost for block in own) == due
        for block in own:
            assert block.flags == bool(block.lost)
            assert_block(block, TONE)


@isolated
@pytest.mark.parametrize("fault", ["silence", "zeros", "error", "throw"])
def test_a_failed_radio_is_reopened_with_its_settings(serve, fault):
    service = on_radio(serve, {"gain": 12, "antenna": "AUX"})
    subscription = service.subscribe("b/8")
    before = [next(subscription)]
    service.ask("PATCH", "/v1/source", {"gain": 17})
    service.http.patch("/v1/source", json={"settings": {"script": f"data:100000;{fault}"}})
    if fault in ("silence", "zeros"):
        assert "no samples" in unready(service)
    before += take_until(subscription, lambda block: block.lost)
    after = before.pop()
    assert_unbroken(before)
    assert (after.flags, after.run) == (3, before[0].run)
    assert level(after.samples) == pytest.approx(0.5, rel=0.01)
    resolved = service.get("/v1/source")["resolved"]
    assert (resolved["gain"], resolved["antenna"]) == (17, "AUX")
    assert service.get("/v1/status")["reopenings"] >= 1


@isolated
def test_a_replugged_radio_is_found_by_its_serial_and_no_other_is_taken(serve, tmp_path):
    bus = tmp_path / "bus"
    bus.write_text("ours 001\nother 002\n")
    service = on_radio(serve, bus=bus, script=["data:2000000", "silence"])
    subscription = service.subscribe("b/8")
    next(subscription)
    bus.write_text("other 002\n")
    service.expect("serial ours is not attached")
    assert "serial ours" in unready(service)
    assert service.http.patch("/v1/source", json={"gain": 3}).status_code == 503
    assert service.ask("PATCH", "/v1/banks/b", {"ripple_db": 0.2})["revision"] == 2
    bus.write_text("other 002\nours 007\n")
    assert take_until(subscription, lambda block: block.lost)[-1].flags & 3 == 3


@isolated
def test_a_driver_that_searches_only_once_gets_a_new_process(serve, tmp_path):
    bus = tmp_path / "bus"
    bus.write_text("ours 001\n")
    service = on_radio(serve, bus=bus, cached=1, script=["data:200000", "timeout", "timeout", "error"])
    bus.write_text("ours 002\n")
    service.expect("finds it only in a new process; only a restart can help")
    assert service.process.wait(PATIENCE) == 1


@isolated
def test_a_twin_with_the_same_serial_is_not_opened_in_its_place(serve, tmp_path):
    bus = tmp_path / "bus"
    bus.write_text("00000001 001\n00000001 002\n")
    service = on_radio(serve, bus=bus, script=["data:200000", "silence"])
    bus.write_text("00000001 002\n")
    assert any("2 radios have the serial 00000001" in line for line in service.log)
    service.expect("may not be ours")
    assert (service.get("/v1/status")["reopenings"], "one is missing" in unready(service)) == (0, True)


@isolated
@pytest.mark.parametrize("terminated", [False, True])
def test_a_read_that_never_returns_ends_the_process(serve, terminated):
    service = on_radio(serve, script=["data:200000", "timeout", "hang"])
    until(lambda: service.get("/v1/status")["samples_in"])
    assert "no samples" in unready(service)
    if terminated:
        assert service.stop() == 0
    else:
        service.expect("stuck in a read.*restart")
        assert service.process.wait(PATIENCE) == 1


@isolated
@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_remote_server_that_dies(serve, protocol):
    with remote_server() as (url, server):
        service = on_radio(serve, {"args": remote_args(url), "rate": "250k", "stream_args": {"remote:prot": protocol}})
        next(service.subscribe("b/8"))
        server.send_signal(signal.SIGKILL)
    unready(service)
    # Over TCP the driver's read either fails or never returns, by how the connection broke.
    if service.expect("still trying|stuck in a read")[0] == "still trying":
        assert service.stop() == 0
    else:
        assert (protocol, service.process.wait(PATIENCE)) == ("tcp", 1)


@isolated
def test_a_rate_that_differs_from_the_stated_one_is_reported(serve):
    service = on_radio(serve, {"rate": "500k"}, speed=1.25)
    service.expect("warning: the source delivers 6.. kS/s, not 500 kS/s")
    assert "not 500 kS/s" in unready(service)
    assert service.get("/v1/status")["clock"]["delivered_rate"] == pytest.approx(625_000, rel=0.03)


@isolated
@pytest.mark.parametrize("seconds", [5000, 1_900_000_000])
def test_times_come_from_a_device_clock_only_if_it_is_utc(serve, seconds):
    before = time.time()
    service = on_radio(serve, timestamps=1, script=[f"clock:{seconds}"])
    block = next(service.subscribe("b/8"))
    clock = until(lambda: (each := service.get("/v1/status")["clock"])["drift_ms"] is not None and each)
    if seconds > 5000:
        assert (block.time_ns, clock["origin"]) == (seconds * 10**9 + block.index * 8000, "source")
        assert clock["drift_ms"] / 1000 == pytest.approx(seconds - before, abs=PATIENCE)
    else:
        assert (before < block.time_ns / 1e9 < time.time(), clock["origin"]) == (True, "host")


@isolated
def test_a_device_50_ppm_fast_has_drifted_180_ms_in_an_hour(receive, monkeypatch, tmp_path):
    from chanbank.service.rest.status import status_of

    use_fake_radio()
    rate, count, started = 10_000, itertools.count(), threading.Event()

    class HostClock:
        """The host's time passes with the device's samples, only a little slower."""

        head = 0

        def monotonic(self):
            return self.head / rate / (1 + 50e-6)

        def time_ns(self):
            return 1_800_000_000 * 10**9 + round(self.monotonic() * 1e9)

    def keep_time(self, ring, head, read, original=ingest.Ingest._keep_time):
        host.head = head
        original(self, ring, head, dataclasses.replace(read, age=0))
        if next(count):
            started.wait()
        # A real hour would give the workers time enough.
        while started.is_set() and head - receivers[0].engine.position > 6 * rate:
            os.sched_yield()
        if head >= 3600 * rate:
            self.stop()

    host, receivers = HostClock(), []
    monkeypatch.setattr(ingest, "time", host)
    monkeypatch.setattr(ingest.Ingest, "_keep_time", keep_time)
    source = {"kind": "soapy", "args": fake_args(pace=0, rates=rate, rate=rate, mtu=rate, tone=100e6), "center": "100M"}
    server = {"recordings_dir": str(tmp_path), "latency_ms": 1000, "history_seconds": 100}
    receiver, _ = receive({"source": source, "tuners": {"t": {"center": "100M", "rate": 100}}, "server": server}, "x")
    receivers.append(receiver)
    take = receiver.recorder.begin(RecordingRequest(channels=["t"], name="hour", seconds=3590))
    started.set()
    until(lambda: take.finished.is_set() and host.head >= 3600 * rate)
    assert status_of(receiver).clock.drift_ms == pytest.approx(180, abs=0.5)
    readings = json.loads((tmp_path / "hour/t.sigmf-meta").read_text())["global"]["chanbank:host_clock"]
    (first, early), (last, late) = readings[0], readings[-1]
    assert (late - early) / ((last - first) / 100) == pytest.approx(-50e-6, rel=0.01)
