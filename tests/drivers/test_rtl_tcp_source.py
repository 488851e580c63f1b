"""The rtl_tcp source, against a server that a test plays by hand and against our own."""

import contextlib
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.source import SourceSettings
from chanbank.drivers.rtl_tcp import source as module
from chanbank.drivers.rtl_tcp.source import TRANSFER_BYTES, RtlTcpSource
from support.contract import simulated, take_until
from support.service import PATIENCE, until

GREETING = b"RTL0" + struct.pack(">II", 5, 29)


class Server(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self.listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.listener.settimeout(PATIENCE)
        self.pool = self.enter_context(ThreadPoolExecutor(1))

    def settings(self, **fields):
        address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        return SourceSettings.parse({"kind": "rtl_tcp", "address": address, "rate": "48k", "center": "100M"} | fields)

    def accepting(self, call, *arguments, greeting=GREETING):
        result = self.pool.submit(call, *arguments)
        self.client = self.enter_context(self.listener.accept()[0])
        self.client.sendall(greeting)
        if greeting != GREETING:
            self.client.close()
        return result.result(PATIENCE)

    def open(self, **fields):
        return self.enter_context(contextlib.closing(self.accepting(RtlTcpSource, self.settings(**fields))))

    def commands(self, count):
        return list(struct.iter_unpack(">BI", self.client.recv(5 * count, socket.MSG_WAITALL)))


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(module, "SETTLING_SECONDS", 0)
    with Server() as server:
        yield server


def codes(source, most=1000):
    out = np.empty(most, np.complex64)
    return (out[: source.read(out).count].view(np.float32) * 128 + 127.5).tolist()


def test_settings_become_commands(server):
    source = server.open(center=2_400_000_001, gain=-1.04, ppm=-3)
    assert server.commands(5) == [(2, 48_000), (1, 2_400_000_001), (3, 1), (4, 2**32 - 10), (5, 2**32 - 3)]
    assert (source.span.center, source.readings()) == (2_400_000_001, {"agc": False, "gain": -1, "ppm": -3})
    source.configure(server.settings(center=2_400_000_001))
    assert server.commands(2) == [(3, 0), (5, 0)]


def test_a_sample_may_come_in_two_parts(server):
    source = server.open()
    assert codes(source) == []
    for sent, expected in (([0], []), ([255, 127], [0, 255]), ([128, 1, 2, 3], [127, 128, 1, 2]), ([4], [3, 4])):
        server.client.sendall(bytes(sent))
        assert codes(source) == expected
    server.client.sendall(bytes(range(4)))
    assert [codes(source, 1), codes(source, 1)] == [[0, 1], [2, 3]]


def test_nothing_from_the_old_tuning_follows_a_retune(server, monkeypatch):
    source = server.open()
    server.client.sendall(b"\1" * 1001)
    assert set(codes(source, 10)) == {1}
    source.configure(server.settings(rate="1M", center="101M"))
    assert server.commands(5)[3:] == [(2, 10**6), (1, 101 * 10**6)]

    monkeypatch.setattr(module, "SETTLING_SECONDS", 1000)
    assert codes(source) == []
    source._settled_at = 0
    server.pool.submit(server.client.sendall, b"\1" * (TRANSFER_BYTES - 1) + b"\2\3")
    assert until(lambda: codes(source)) == [2, 3]


def test_a_closed_connection_is_a_failure(server):
    source = server.open()
    server.client.close()
    with pytest.raises(SourceError, match=r"rtl_tcp at 127\.0\.0\.1:\d+ (closed|was disconnected)"):
        until(lambda: codes(source))


@pytest.mark.parametrize(("greeting", "words"), [(b"HTTP/1.1 400", "other kind of server"), (b"RT", "no greeting")])
def test_a_wrong_greeting_is_named(server, greeting, words):
    with pytest.raises(SourceError, match=words):
        server.accepting(RtlTcpSource, server.settings(), greeting=greeting)


def test_a_server_that_is_down_is_named(server):
    with socket.socket() as idle:
        idle.bind(("127.0.0.1", 0))
        with pytest.raises(SourceError, match="cannot be reached: Connection refused"):
            RtlTcpSource(server.settings(address=f"127.0.0.1:{idle.getsockname()[1]}"))


@pytest.mark.parametrize(
    "fields",
    [
        *({"center": center} for center in (5_800_000_001, -1, None)),
        *({"rate": rate} for rate in ("13M/24", 2**32, None)),
        *({"address": address} for address in ("127.0.0.1", None)),
        {"ppm": 1.5},
        {"real": True},
    ],
    ids=str,
)
def test_what_the_protocol_cannot_carry_is_refused_by_name(server, fields):
    source = server.open()
    with pytest.raises(PlanError, match=f"{next(iter(fields))}: "):
        source.preview(server.settings(**fields))


def test_one_service_is_the_radio_of_another(serve):
    first = serve({"source": simulated(2_400_001_001, 2_400_302_001, center="2.4G")}, "--rtl-tcp", "127.0.0.1:0")
    address = until(lambda: [line.split()[-1] for line in first.log if "rtl_tcp on" in line])[0]
    source = {"kind": "rtl_tcp", "address": address, "rate": "200k", "center": 2_400_000_001, "gain": 0}
    second = serve({"source": source, "banks": {"b": {"count": 1, "spacing": "20k"}}})
    blocks = second.subscribe("b/0")
    for center, offset in ((2_400_000_001, 1000), (2_400_300_001, 2000)):
        second.ask("PATCH", "/v1/source", {"center": center})
        block = take_until(blocks, lambda block, center=center: block.center == center and block.index > 500)[-1]
        step = np.mean(block.samples[1:] * block.samples[:-1].conj())
        assert np.angle(step) * block.rate / 2 / np.pi == pytest.approx(offset, abs=1)
        assert abs(step) == pytest.approx(0.25, rel=0.05)
    assert second.http.patch("/v1/source", json={"address": "127.0.0.1:0"}).status_code == 422
