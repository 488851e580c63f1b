"""The upstream source against a stand-in that sends exactly what a test says."""

import http.server
import json
import threading
from fractions import Fraction

import numpy as np
import pytest
import zmq

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.source import SourceSettings
from chanbank.drivers.upstream.directory import TOKEN_VARIABLE, AbsentError, Directory
from chanbank.drivers.zmq import wire
from support.contract import assert_block, assert_unbroken, take_until, tone
from support.service import PATIENCE, until

RATE, CENTER, START_NS = Fraction(13_000_000, 24), 900_000_000, 1_700_000_000_123_456_789


class StandIn(http.server.HTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.publisher = zmq.Context.instance().socket(zmq.XPUB)
        self.publisher.linger, self.publisher.rcvtimeo = 0, 1000 * PATIENCE
        port = self.publisher.bind_to_random_port("tcp://127.0.0.1")
        self.status, self.requests = 200, []
        channel = {"id": "c", "revision": 1, "phase": 0, "bandwidth": 400e3}
        channel |= {"rate_exact": "1625000/3", "center_exact": f"{CENTER}/1"}
        self.replies = {
            "/v1/status": {"run": str(2**64 - 1), "revision": 1, "zmq": f"tcp://0.0.0.0:{port}"},
            "/v1/channels": {"channels": [channel]},
        }
        self.source = {"kind": "upstream", "url": f"http://127.0.0.1:{self.server_port}", "channel": "c"}

    def send(self, index, count, flags=0):
        header = wire.HEADER.pack(1, flags, 1, 2**64 - 1, index, START_NS + index * 10**9 // RATE, RATE, CENTER)
        self.publisher.send_multipart([b"cf32/c/" + header, tone(51_000, RATE, count, index)])

    def look_up(self, **source):
        return Directory(SourceSettings.parse(self.source | source)).look_up()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Authorization"]))
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(self.server.replies.get(self.path)).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def upstream():
    with StandIn() as server, server.publisher:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_index_time_phase_and_gaps_carry_through_far_into_a_run(upstream, receive):
    plan = {"source": upstream.source, "tuners": {"t": {"center": CENTER + 50_001, "rate": "25k"}}}
    receiver, blocks = receive(plan, "t")
    upstream.publisher.recv()
    until(lambda: len(receiver.engine.places.program.tracks["t"].members))
    index = 2**50 + 1
    # The join, a gap that the upstream knew, one that it estimated, and a message that ZeroMQ dropped.
    for lost, sent_flags, flags in ((0, 0, 1), (7001, 1, 1), (5003, 3, 3), (12_345, 0, 1)):
        index += lost
        upstream.send(index, 20_000, sent_flags)
        first = take_until(blocks, lambda block: block.flags)[-1]
        upstream.send(index + 20_000, 20_000)
        assert (first.flags, first.run, first.time_ns) == (flags, 2**64 - 1, START_NS + first.index * 40_000)
        assert 0 < first.index - index * 25_000 / RATE < 30
        assert first.lost >= lost * 25_000 // RATE
        taken = [first, next(blocks)]
        assert_unbroken(taken)
        for block in taken:
            assert_block(block, CENTER + 51_000)
        index += 40_000
    assert receiver.tally.source_lost == {"source": 7001 + 5003 + 12_345, "overload": 0, "history": 0}
    assert sum(receiver.tally.channel_lost.values()) < 2000


def test_a_message_that_is_not_ours_is_a_reason_and_not_the_end(upstream, receive):
    receiver, blocks = receive({"source": upstream.source, "tuners": {"t": {"center": CENTER, "rate": "250k"}}}, "t")
    upstream.publisher.recv()
    upstream.publisher.send_multipart([b"cf32/c/", np.zeros(3)])
    until(lambda: "not those of one chanbank channel" in receiver.trouble())
    upstream.send(1000, 30_000)
    assert_block(next(blocks), CENTER + 51_000)


def test_the_endpoint_is_one_that_this_host_can_reach(upstream):
    def seen_from(url, published):
        return Directory(SourceSettings.parse(upstream.source | {"url": url}))._reachable(published)

    assert seen_from("http://head:8400", "tcp://0.0.0.0:8401") == "tcp://head:8401"
    assert seen_from("http://[fd00::1]:8400", "tcp://[::]:8401") == "tcp://[fd00::1]:8401"
    assert seen_from("http://head:8400", "tcp://10.0.0.2:9") == "tcp://10.0.0.2:9"
    for local in ("tcp://127.0.0.1:8401", "ipc:///run/head"):
        assert seen_from("http://localhost:8400", local) == local
        with pytest.raises(SourceError, match="only its own machine"):
            seen_from("http://head:8400", local)
    assert upstream.look_up(zmq="ipc:///run/other").endpoint == "ipc:///run/other"


def test_the_token_goes_to_the_url_and_nowhere_else(upstream, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "secret-token")
    # A request through a proxy would name the whole URL.
    monkeypatch.setenv("http_proxy", upstream.source["url"])
    monkeypatch.setenv("no_proxy", "")
    upstream.status = 302
    with pytest.raises(SourceError, match="redirect"):
        upstream.look_up()
    assert upstream.requests == [("/v1/status", "Bearer secret-token")]


def test_only_what_may_pass_is_waited_for(upstream):
    with pytest.raises(AbsentError, match="has no channel other"):
        upstream.look_up(channel="other")
    upstream.replies["/v1/channels"]["channels"][0]["rate_exact"] = "0/1"
    for upstream.status, words in (
        (503, "503"),
        (401, "needs a token"),
        (403, "allowed_hosts"),
        (200, "as a chanbank"),
    ):
        with pytest.raises(SourceError, match=words) as caught:
            upstream.look_up()
        assert isinstance(caught.value, AbsentError) == (upstream.status == 503)


@pytest.mark.parametrize(
    "fault",
    [
        *({"url": url} for url in (None, "head:8400", "ftp://head", "http://me:secret@head", "http://head:99999")),
        *({"channel": None}, {"channel": "a b"}, {"zmq": "head"}, {"real": True}, {"ca_file": "ca.pem"}),
    ],
    ids=str,
)
def test_a_bad_key_is_named(fault):
    with pytest.raises(PlanError) as caught:
        SourceSettings.parse({"kind": "upstream", "url": "http://head:8400", "channel": "sub/0"} | fault)
    assert caught.value.field in fault
    assert "secret" not in str(caught.value)
