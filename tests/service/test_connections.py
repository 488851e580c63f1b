"""HTTP clients that idle, stall or are too many."""

import asyncio
import contextlib
import socket
import ssl
import threading

import httpx
import pytest
from starlette.responses import PlainTextResponse

from chanbank.config.server import ServerSettings
from chanbank.service.rest import audio, connections, rewind, server
from chanbank.service.rest.access import Access, Guard
from chanbank.service.rest.app import make_app
from support.guards import dial, make_certificate
from support.service import PATIENCE, until

REQUEST = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"
HELLO = PlainTextResponse("hello")


@pytest.fixture
def host():
    """Serve an application, and give its URL."""
    with contextlib.ExitStack() as stack:

        def start(app, tls=None):
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            http = server.HttpServer(app, listener, tls)
            http.start()
            stack.callback(http.join, PATIENCE)
            stack.callback(http.stop)
            return f"http{'s' * bool(tls)}://127.0.0.1:{listener.getsockname()[1]}"

        yield start


def certified(folder):
    """The server's context and a client's."""
    certificate, context = make_certificate(folder), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, folder / "key")
    return context, ssl.create_default_context(cafile=certificate)


async def read_all(scope, receive, send):
    while (await receive())["type"] != "http.disconnect":
        pass


@pytest.mark.parametrize("sent", [b"", b"GET / HT", b"PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{"])
def test_a_connection_with_no_whole_request_is_closed(host, monkeypatch, sent):
    monkeypatch.setattr(connections, "_TICK_SECONDS", 0.02)
    with dial(host(read_all)) as client:
        client.sendall(sent)
        assert client.recv(1) == b""


@pytest.mark.parametrize("sent", [b"", REQUEST])
def test_tls_answers_nothing_else_and_goes_on(host, monkeypatch, tmp_path, sent):
    monkeypatch.setattr(server, "_HANDSHAKE_SECONDS", 0.1)
    tls, trusting = certified(tmp_path)
    with dial(url := host(HELLO, tls)) as client:
        client.sendall(sent)
        assert b"hello" not in client.makefile("rb").read()
    monkeypatch.setattr(server, "_HANDSHAKE_SECONDS", PATIENCE)
    assert httpx.get(url, verify=trusting, trust_env=False, timeout=PATIENCE).text == "hello"


@pytest.mark.parametrize("secure", [False, True])
def test_at_the_limit_the_longest_idle_connection_gives_way(host, monkeypatch, tmp_path, secure):
    monkeypatch.setattr(server, "most_http_connections", lambda: 2)
    monkeypatch.setattr(server, "_HANDSHAKE_SECONDS", 10 * PATIENCE)
    monkeypatch.setattr(connections, "_TICK_SECONDS", PATIENCE)
    tls, trusting = certified(tmp_path)
    url = host(HELLO, tls if secure else None)
    with dial(url) as first, dial(url):
        assert httpx.get(url, verify=trusting, trust_env=False, timeout=PATIENCE).text == "hello"
        assert first.recv(1) == b""


def test_at_the_limit_a_request_under_way_is_kept(host, monkeypatch):
    monkeypatch.setattr(server, "most_http_connections", lambda: 1)
    begun, released = threading.Event(), threading.Event()

    async def slow(scope, receive, send):
        begun.set()
        await asyncio.to_thread(released.wait, PATIENCE)
        await HELLO(scope, receive, send)

    with dial(url := host(slow)) as first:
        first.sendall(REQUEST)
        assert begun.wait(PATIENCE)
        with dial(url) as second:
            assert second.recv(1) == b""
        released.set()
        assert first.recv(12) == b"HTTP/1.1 200"


class Endless:
    def read(self):
        return bytes(2**22)


@pytest.mark.parametrize(
    ("module", "places", "response"),
    [
        (audio, "_places", lambda: audio.AudioResponse(Endless(), 8000)),
        (rewind, "_rewinds", lambda: rewind.RewindResponse(lambda: (bytes(2**22) for _ in range(16)))),
    ],
)
def test_a_stalled_client_is_dropped_and_named_and_its_place_is_freed(
    host, monkeypatch, caplog, module, places, response
):
    monkeypatch.setattr(connections, "_TICK_SECONDS", 0.02)
    monkeypatch.setattr(module, places, place := threading.BoundedSemaphore(1))
    ended = threading.Event()

    async def app(scope, receive, send):
        await response()(scope, receive, send)
        # Only once uvicorn has had its say.
        asyncio.get_running_loop().call_soon(ended.set)

    with dial(host(app)) as client:
        client.sendall(REQUEST)
        assert ended.wait(PATIENCE)
    assert caplog.messages == ["an HTTP client at 127.0.0.1 was dropped: it has stopped reading"]
    assert place.acquire(blocking=False)


def test_a_guard_that_raises_refuses_that_request_only(host, monkeypatch, caplog):
    access = Access(ServerSettings(), "127.0.0.1")
    urls = [host(Guard(HELLO, access)), host(make_app(None, access)) + "/healthz"]
    with httpx.Client(trust_env=False, timeout=PATIENCE, headers={"Connection": "close"}) as client:
        with monkeypatch.context() as patch:
            patch.setattr(access, "refusal", lambda *_: 1 / 0)
            assert [client.get(url).status_code for url in urls] == [500, 500]
        assert [client.get(url).status_code for url in urls] == [200, 200]
    until(lambda: caplog.text.count("ZeroDivisionError") >= 2)
