"""A process with no descriptors left, or a guard that breaks, admits nobody new and then recovers."""

import contextlib
import itertools
import logging
import os
import resource
import socket
import sys
import types

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from chanbank.config.errors import SourceError
from chanbank.drivers.upstream.link import Link
from chanbank.drivers.zmq import sockets
from chanbank.drivers.zmq.curve import CurveServer, secure_client
from chanbank.service.runtime import logs
from support.guards import CURVE, dial, friend_and_stranger
from support.service import PATIENCE, until

BANK = {"banks": {"b": {"count": 4}}}
HANDSHAKE_OVER = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


@contextlib.contextmanager
def shortage(pid, spare):
    """The process can open only `spare` more descriptors."""
    used = set(map(int, os.listdir(f"/proc/{pid}/fd")))
    free = (number for number in itertools.count() if number not in used)
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (next(itertools.islice(free, spare, None)), limits[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)


def is_admitted(endpoint, keys):
    with sockets.open_socket(zmq.SUB) as client, client.get_monitor_socket(HANDSHAKE_OVER) as monitor:
        secure_client(client, **keys)
        client.connect(endpoint)
        assert monitor.poll(1000 * PATIENCE)
        client.disable_monitor()
        return recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED


def test_only_a_listed_key_is_served_after_a_shortage(serve, tmp_path):
    friend, stranger = friend_and_stranger(tmp_path)
    service = serve(BANK | {"server": CURVE})
    service.get("/healthz")
    with shortage(service.process.pid, spare=2):
        # The first holds one descriptor, and the second takes the last, which the judge needs.
        service.enter_context(dial(service.zmq))
        refused = service.subscribe("b/1", **stranger, timeout=0)
        service.expect("its key could not be checked: .*Too many open files")
    assert not is_admitted(service.zmq, stranger)
    assert len(next(service.subscribe("b/1", **friend)).samples)
    with pytest.raises(TimeoutError):
        next(refused)


def test_a_listed_client_that_could_not_be_checked_comes_back_by_itself(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sockets, "_HANDSHAKE_MILLISECONDS", 300)
    friend, _ = friend_and_stranger(tmp_path)
    curve = CurveServer(tmp_path / CURVE["curve_key"], tmp_path / "clients")
    server = sockets.PublishingSocket("tcp://127.0.0.1:*", 10, curve)
    with contextlib.closing(server), sockets.open_socket(zmq.SUB) as client:
        secure_client(client, **friend)
        (tmp_path / "clients").rename(tmp_path / "away")
        client.subscribe(b"topic")
        client.connect(server.endpoint)
        until(lambda: "could not be checked" in caplog.text)
        (tmp_path / "away").rename(tmp_path / "clients")
        # A client subscribes again only while it is in use.
        until(lambda: client.poll(0) or server.socket.poll(0))
        assert server.socket.recv(zmq.DONTWAIT) == b"\x01topic"


def test_with_no_judge_no_key_is_admitted(tmp_path, monkeypatch):
    judges = []
    monkeypatch.setattr(
        CurveServer, "_judge", lambda _, judge: (judge.unbind(judge.last_endpoint), judges.append(judge))
    )
    everyone = friend_and_stranger(tmp_path)
    curve = CurveServer(tmp_path / CURVE["curve_key"], tmp_path / "clients")
    with contextlib.closing(sockets.PublishingSocket("tcp://127.0.0.1:*", 10, curve)) as server:
        until(lambda: judges)[0].close()
        assert [is_admitted(server.endpoint, keys) for keys in everyone] == [False, False]


def test_a_peer_past_the_limit_is_hung_up_on_until_one_leaves(tmp_path):
    def call():
        client = stack.enter_context(socket.socket(socket.AF_UNIX))
        client.settimeout(PATIENCE)
        client.connect(f"{tmp_path}/zmq")
        return client

    with contextlib.ExitStack() as stack:
        server = sockets.PublishingSocket(f"ipc://{tmp_path}/zmq", 10, most_peers=2)
        stack.callback(server.close)
        first, _, third = call(), call(), call()
        while third.recv(100):
            pass
        assert server.peers == 2
        first.close()
        until(lambda: server.peers == 1)
        call()
        until(lambda: server.peers == 2)


def test_a_connection_with_no_handshake_gives_up_its_place(monkeypatch):
    monkeypatch.setattr(sockets, "_HANDSHAKE_MILLISECONDS", 300)
    server = sockets.PublishingSocket("tcp://127.0.0.1:*", 10, most_peers=1)
    with contextlib.closing(server), dial(server.endpoint) as idler:
        while idler.recv(100):
            pass
        until(lambda: server.peers == 0)
        assert is_admitted(server.endpoint, {"server_key": None, "client_key": None})


def test_http_and_rtl_tcp_report_a_shortage_and_then_serve_those_who_waited(serve, tmp_path):
    (tmp_path / "token").write_text("writer-0123456789")
    service = serve({"server": {"rtl_tcp": "127.0.0.1:0", "token_file": "token"}})
    rtl_tcp = service.expect(r"rtl_tcp on (\S+)")[1]
    assert service.http.get("/v1/status").status_code == 401
    with shortage(service.process.pid, spare=0):
        assert service.http.get("/v1/status").status_code == 401
        http = service.enter_context(dial(service.url))
        http.sendall(b"GET /v1/status HTTP/1.1\r\nHost: localhost\r\n\r\n")
        service.expect("an HTTP client cannot be accepted: Too many open files")
        dongle = service.enter_context(dial(f"//{rtl_tcp}"))
        service.expect("an rtl_tcp client cannot be accepted: Too many open files")
    assert http.recv(12) == b"HTTP/1.1 401"
    assert dongle.recv(4) == b"RTL0"


def test_a_link_that_gets_no_socket_is_a_fault_of_the_source(monkeypatch):
    with zmq.Context() as context:
        context.set(zmq.MAX_SOCKETS, 1)
        monkeypatch.setattr(zmq.Context, "instance", lambda: context)
        with context.socket(zmq.SUB), pytest.raises(SourceError, match="Too many open files"):
            Link("tcp://127.0.0.1:1", "wide")


def test_the_log_goes_on_after_a_line_that_could_not_be_written(monkeypatch):
    written = []

    def write(text):
        if text == "first":
            raise MemoryError
        written.append(text)

    monkeypatch.setattr(sys, "stderr", types.SimpleNamespace(write=write, flush=lambda: None))
    handler = logs._Background()
    for message in ("first", "second"):
        handler.handle(logging.makeLogRecord({"msg": message}))
    assert until(lambda: written)[0] == "second"
