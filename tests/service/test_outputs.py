"""Outputs other than cf32: other families, private tuners, bare endpoints, activity and rtl_tcp."""

import json
import socket
import struct

import numpy as np
import pytest
import zmq

from chanbank import PlanError
from chanbank.service.control import drafts
from chanbank.service.outputs.subscriptions import Demands, private_channels
from support.contract import assert_block, decibels, level, simulated, take_until
from support.service import PATIENCE, until

TONE = 100_103_000
PLAN = {"source": simulated(TONE), "banks": {"b": {"count": 16}}}


def receive(subscriber):
    envelope, payload = subscriber.recv_multipart()
    return envelope[:-48].decode(), struct.unpack("<HHIQQqdd", envelope[-48:]), payload


def frequency_and_level(samples, rate):
    return np.angle(np.vdot(samples[:-1], samples[1:])) * rate / (2 * np.pi), level(samples)


def from_cu8(data):
    return ((np.frombuffer(data, np.uint8) - 127.5) / 127.5).view(complex)


def test_cs16_is_the_same_samples_rounded_and_saturated(serve):
    service = serve({"source": simulated(TONE), "banks": {"b": {"count": 16, "gain_db": decibels(3)}}})
    subscriber, seen = service.socket("cf32/b/9/", "cs16/b/9/"), {}
    while True:
        topic, header, payload = receive(subscriber)
        seen.setdefault(header, {})[topic] = payload
        if len(seen[header]) == 2:
            break
    floats, whole = np.frombuffer(seen[header]["cf32/b/9/"], "<f4"), np.frombuffer(seen[header]["cs16/b/9/"], "<i2")
    assert np.abs(whole - np.clip(32767 * floats.astype(float), -32768, 32767)).max() <= 1
    assert (whole.max(), whole.min() <= -32767) == (32767, True)
    assert service.get("/v1/status")["clipped"]["cs16"] > 0


def test_frequencies_beyond_32_bits_stay_exact(serve, tmp_path):
    service = serve({"source": simulated(center=2_400_000_000), "server": {"recordings_dir": str(tmp_path)}})
    for center in (2_400_000_001, 5_800_000_001):
        plan = {"source": simulated(center=center - 1), "tuners": {"t": {"center": center, "rate": "8k"}}}
        service.ask("PUT", "/v1/plan", plan)
        assert service.channels()["t"]["center_exact"] == f"{center}/1"
        assert next(service.subscribe("t")).center == center
        name = service.ask("POST", "/v1/recordings", {"channels": ["t"]})["name"]
        (file,) = until(lambda name=name: service.get(f"/v1/recordings/{name}")["files"])
        service.ask("DELETE", f"/v1/recordings/{name}")
        assert json.loads((tmp_path / file).read_text())["captures"][0]["core:frequency"] == center


def test_a_private_tuner_lasts_as_long_as_its_subscriber_and_is_no_part_of_the_plan(serve):
    service = serve(PLAN)
    before, everything = service.get("/v1/plan"), service.subscribe("")
    with service.subscribe("@100.1M,13M:240") as blocks:
        block = take_until(blocks, lambda block: block.index > 1000)[-1]
        assert block.rate == 13e6 / 240
        assert_block(block, TONE)
        assert (service.get("/v1/plan"), len(service.channels())) == (before, 16)
        assert service.get("/v1/status")["private_tuners"] == 1
        assert all(each.channel[0] == "b" for each in take_until(everything, lambda each: each.time_ns > block.time_ns))
    until(lambda: not service.get("/v1/status")["private_tuners"])


def test_a_private_tuner_is_told_why_it_cannot_be_and_does_not_hold_the_radio(serve):
    service = serve(PLAN)
    for channel, words in [("@200M,8k", "center: 200 MHz is outside the span"), ("@100M,x", "rate: 'x' is not")]:
        with pytest.raises(PlanError, match=words):
            next(service.subscribe(channel))
    blocks = service.subscribe("@100.7M,8k")
    run = next(blocks).run
    service.ask("PATCH", "/v1/source", {"center": "99M"})
    with pytest.raises(PlanError, match="outside the span"):
        take_until(blocks, lambda block: block.run != run)


def test_a_bare_endpoint_sends_samples_only_and_works_only_for_a_listener(serve):
    endpoint = {"zmq": "tcp://127.0.0.1:*", "format": "cu8", "gain_db": -6.0206}
    service = serve(PLAN | {"server": {"endpoints": {"b/9": endpoint}, "latency_ms": 200}})
    address = service.expect(r"b/9 as bare cu8 on (\S+)")[1]
    assert service.get("/v1/status")["active_channels"] == 0
    with zmq.Context.instance().socket(zmq.SUB) as subscriber:
        subscriber.rcvtimeo = 1000 * PATIENCE
        subscriber.subscribe("")
        subscriber.connect(address)
        messages = [subscriber.recv_multipart() for _ in range(8)]
    assert {len(frames) for frames in messages} == {1}
    samples = from_cu8(b"".join(frames[0] for frames in messages))[100:]
    assert frequency_and_level(samples, 100_000) == pytest.approx((3000, 0.25), rel=0.01)


def test_power_and_events_tell_which_channels_are_in_use(serve):
    burst = {"frequency": "99.7M", "level_db": -30, "period_seconds": 2, "duty": 0.25}
    source = simulated(noise_db=-50, pace=False) | {"signals": [{"frequency": TONE, "level_db": -20}, burst]}
    service = serve({"source": source, "banks": PLAN["banks"]})
    subscriber, events, powers = service.socket("power/b/", "activity/b/"), [], {}
    while len(events) < 7:
        topic, header, payload = receive(subscriber)
        if topic == "power/b/":
            powers[header[4] // 10_000] = np.frombuffer(payload, "<f4").reshape(16, 2)
        else:
            events.append(json.loads(payload))
            assert (topic, events[-1]["index"], events[-1]["time_ns"]) == ("activity/b/", *header[4:6])
    assert powers[2][[9, 5, 1], 0] == pytest.approx([-20, -30, -62.6], abs=0.6)
    assert powers[12][5, 1] - powers[12][5, 0] == pytest.approx(9, abs=3)
    assert [(event["event"], event["index"] < 1000) for event in events if event["channel"] == "b/9"] == [
        ("open", True)
    ]
    bursts = [event for event in events if event["channel"] != "b/9"]
    assert [(event["channel"], event["event"]) for event in bursts] == [("b/5", "open"), ("b/5", "close")] * 3
    assert [event["index"] for event in bursts] == pytest.approx([0, 50e3, 200e3, 250e3, 400e3, 450e3], abs=300)
    assert (bursts[-1]["power_db"], bursts[-1]["floor_db"]) == pytest.approx((-30, -62.6), abs=1)


class Dongle:
    """An rtl_tcp client."""

    def __init__(self, service, *commands):
        service.rtl_tcp = getattr(service, "rtl_tcp", None) or int(service.expect(r"rtl_tcp on .*:(\d+)")[1])
        self.socket = service.enter_context(socket.create_connection(("127.0.0.1", service.rtl_tcp), PATIENCE))
        self.stream = service.enter_context(self.socket.makefile("rb"))
        self.greeting = self.stream.read(12)
        self.send(*commands)

    def send(self, *commands):
        self.socket.sendall(b"".join(struct.pack(">BI", *command) for command in commands))

    def hears(self, rate, frequency, amplitude):
        """Read until that tone comes, which must be within three seconds of signal."""
        heard = (frequency_and_level(from_cu8(self.stream.read(rate // 10)), rate) for _ in range(60))
        return any(each == pytest.approx((frequency, amplitude), rel=0.02) for each in heard)


def test_rtl_tcp_clients_each_follow_their_own_commands(serve):
    tone = 2_400_003_001
    service = serve({"source": simulated(tone, center=2_400_000_000), "server": {"rtl_tcp": "127.0.0.1:0"}})
    first = Dongle(service, (2, 250_000), (1, 2_400_000_001), (3, 1), (4, 2**32 - 60), (5, 40), (14, 1), (200, 7))
    second = Dongle(service, (1, 100_000_000), (2, 1_024_000), (1, tone + 100_000))
    assert first.greeting == b"RTL0" + struct.pack(">II", 5, 29)
    assert first.hears(250_000, 3000, 0.25)
    assert second.hears(1_024_000, -100_000, 0.1)
    first.send((13, 4), (2, 48_000), (1, tone - 50))
    assert first.hears(48_000, 50, 0.5 * 10 ** (3.7 / 20))
    assert (service.get("/v1/source")["revision"], service.get("/v1/status")["rtl_tcp_clients"]) == (1, 2)
    first.socket.shutdown(socket.SHUT_RDWR)
    until(lambda: service.get("/v1/status")["private_tuners"] == 1)


def test_a_private_tuner_cannot_grow_the_ring_far(receive):
    receiver, _ = receive(PLAN, "b/0")
    capacity = receiver.ingest.ring.capacity
    receiver.wishes.want("@slow", {"center": "100M", "rate": 2})
    assert "look-back" in until(lambda: receiver.wishes.refusals.get("@slow"))
    assert receiver.ingest.ring.capacity == capacity


def test_a_refused_private_tuner_takes_the_place_of_one_that_leaves(receive, monkeypatch):
    monkeypatch.setattr(drafts, "MOST_PRIVATE_TUNERS", 1)
    receiver, _ = receive(PLAN, "b/0")
    for name in ("@first", "@rtl_tcp-1"):
        receiver.wishes.want(name, {"center": "100M", "rate": "100k"})
    assert "limit of 1" in until(lambda: receiver.wishes.refusals.get("@rtl_tcp-1"))
    with zmq.Context.instance().socket(zmq.SUB) as listener:
        listener.linger, listener.rcvtimeo = 0, 1000 * PATIENCE
        listener.connect(receiver.publisher.listener.endpoint)
        for prefix in ("refused/", "cf32/@100M,8k/"):
            listener.subscribe(prefix)
        assert {listener.recv_multipart()[0][:-48] for _ in range(2)} == {b"refused/@100M,8k/"}
    until(lambda: "@100M,8k" not in receiver.wishes.refusals)
    receiver.wishes.want("@first", None)
    route = until(lambda: receiver.engine.layout.routes.get("@rtl_tcp-1"))

    prefixes = [f"{family}/@rtl_tcp-1/".encode() for family in ("cf32", "cs16", "gr")] + [b"", b"cf32/@"]
    assert not private_channels(prefixes)
    assert not Demands(prefixes, {"@rtl_tcp-1": route.group})


def test_a_private_tuner_that_cannot_be_removed_does_not_end_the_service(receive, monkeypatch):
    def refuse(name, tuner):
        raise PlanError("not now")

    receiver, _ = receive(PLAN, "b/0")
    monkeypatch.setattr(receiver.control, "set_private", refuse)
    receiver.wishes.want("@t", {"center": "100M", "rate": "100k"})
    until(lambda: receiver.wishes.refusals.get("@t") or receiver.failure)
    assert not receiver.failure
