"""UDP and RTP endpoints, and audio on a bare ZeroMQ one."""

import contextlib
import json
import socket
import struct
import subprocess

import numpy as np
import pytest
import zmq

from chanbank.config.endpoints import BareEndpoint
from chanbank.config.errors import PlanError
from chanbank.service.outputs.datagrams import Destination
from chanbank.service.outputs.rtp import session_description
from support.listening import pitch, steady_tone, udp_address, udp_receiver
from support.namespace import isolated
from support.service import PATIENCE, until

RTP = {"format": "audio", "rtp": True}


def destination(**table):
    return contextlib.closing(Destination("t", BareEndpoint.parse(table)))


def file_with_a_loss(folder):
    """A carrier with 1 kHz of FM for 0.6 s, a loss of 0.5 s, and 0.6 s more."""
    time = np.concatenate([np.arange(57_600), 105_600 + np.arange(57_600)]) / 96_000
    air = 0.1 * np.exp(2j * np.pi * 12_000 * time + 2j * np.sin(2 * np.pi * 1000 * time))
    air += 1e-4 * np.random.default_rng(0).standard_normal(2 * len(time)).view(complex)
    air.astype("<c8").tofile(folder / "air.sigmf-data")
    captures = [
        {"core:sample_start": start, "core:global_index": index, "core:frequency": 100e6}
        for start, index in ((0, 0), (57_600, 105_600))
    ]
    about = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sample_rate": 96_000}
    (path := folder / "air.sigmf-meta").write_text(
        json.dumps({"global": about, "captures": captures, "annotations": []})
    )
    return {"kind": "file", "path": str(path), "pace": False}


def waiting(receiver):
    receiver.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            yield receiver.recv(2048)


def test_each_kind_of_endpoint_sends_a_file_and_rtp_time_shows_its_loss(serve, tmp_path):
    tuner = steady_tone()["tuners"]["t"]
    with contextlib.ExitStack() as stack:
        names = "b/7", "plain", "iq", "idle", "idle-rtp"
        receivers = {name: stack.enter_context(udp_receiver()) for name in names}
        forms = RTP, {"format": "audio"}, {"format": "cs16"}, {"format": "audio"}, RTP
        endpoints = {
            name: {"udp": udp_address(receivers[name])} | form for name, form in zip(names, forms, strict=True)
        }
        bank = {"first": "100.012M", "spacing": "12.5k", "bandwidth": "10k", "count": 1, "first_id": 7}
        idle = tuner | {"center": "99.976M"}
        tuners = {"plain": tuner, "iq": {"center": "100.012M", "rate": "16k"}, "idle": idle, "idle-rtp": idle}
        plan = {
            "source": file_with_a_loss(tmp_path),
            "banks": {"b": bank | {"audio": tuner["audio"]}},
            "tuners": tuners,
        }
        service = serve(plan | {"server": {"endpoints": endpoints}})
        got = {name: [] for name in names}

        def all_has_come():
            for name in names:
                got[name] += waiting(receivers[name])
            last = got["b/7"][-1] if got["b/7"] else bytes(12)
            return int.from_bytes(last[4:8]) + (len(last) - 12) // 2 >= 13_590

        until(all_has_come)
        sdp = service.http.get("/v1/endpoints/b/7/sdp")
        assert f"m=audio {receivers['b/7'].getsockname()[1]} RTP/AVP 96\r\na=rtpmap:96 L16/8000/1\r\n" in sdp.text
        assert service.http.get("/v1/endpoints/plain/sdp").status_code == 404

    version, kind, sequence, timestamp, source = np.array([struct.unpack_from(">BBHII", each) for each in got["b/7"]]).T
    audio = [np.frombuffer(each[12:], ">i2") for each in got["b/7"]]
    assert (set(version), set(kind & 0x7F), set(np.diff(sequence) % 2**16), len(set(source))) == ({0x80}, {96}, {1}, 1)
    jumps = np.diff(timestamp) - [len(each) for each in audio[:-1]]
    (loss,) = np.flatnonzero(jumps)
    # The channel's filter cannot reach into the gap, which costs a little more.
    assert 4000 <= jumps[loss] < 4200
    assert np.flatnonzero(kind & 0x80).tolist() == [0, loss + 1]
    assert pitch(np.concatenate(audio[: loss + 1]), 8000) == pytest.approx(1000, abs=5)
    assert pitch(np.frombuffer(b"".join(got["plain"]), "<i2")[:4000], 8000) == 1000
    assert abs(np.frombuffer(b"".join(got["iq"]), "<i2").astype(np.float32).view(np.complex64))[999] == pytest.approx(
        3277, rel=0.02
    )
    assert {len(each) % 4 for each in got["iq"]} == {0}
    assert max(map(len, got["iq"])) == 1024
    assert got["idle-rtp"] == []
    assert len(silence := b"".join(got["idle"])) > 16_000
    assert not any(silence)


def test_a_bare_zmq_endpoint_sends_audio(serve):
    endpoints = {name: {"zmq": "tcp://127.0.0.1:*", "format": "audio"} for name in ("t", "plain")}
    service = serve(steady_tone() | {"server": {"endpoints": endpoints}})
    with zmq.Context.instance().socket(zmq.SUB) as subscriber:
        subscriber.linger, subscriber.rcvtimeo = 0, 1000 * PATIENCE
        subscriber.subscribe(b"")
        subscriber.connect(service.expect(r"t as bare audio on (\S+)")[1])
        audio = np.frombuffer(b"".join(subscriber.recv() for _ in range(20)), "<i2")
    assert pitch(audio, 8000) == pytest.approx(1000, abs=10)
    assert "plain has a bare endpoint, but has no `audio`" in "".join(service.log)


def test_nobody_listening_is_counted_and_a_latecomer_misses_nothing():
    with udp_receiver() as gone:
        address = gone.getsockname()
    with destination(udp=f"localhost:{address[1]}") as sender:
        until(lambda: sender.send(b"early") or sender.refused)
        with udp_receiver(*address) as receiver:
            sender.send(b"late")
            assert receiver.recv(99) == b"late"
    assert sender.failed == 0


@pytest.mark.parametrize(
    ("table", "field"),
    [
        ({}, "zmq"),
        ({"udp": "127.0.0.1:5004", "zmq": "tcp://127.0.0.1:*"}, "udp"),
        ({"udp": "0.0.0.0:5004"}, "udp"),
        ({"udp": "127.0.0.1:0"}, "udp"),
        ({"udp": "127.0.0.1:5004", "rtp": True}, "rtp"),
        ({"zmq": "tcp://127.0.0.1:*", **RTP}, "rtp"),
        ({"zmq": "tcp://127.0.0.1:*", "ttl": 2}, "ttl"),
        ({"udp": "127.0.0.1:5004", "ttl": 256}, "ttl"),
        ({"udp": "127.0.0.1:5004", "ttl": 0}, "server.endpoints.t.ttl"),
        ({"udp": "127.0.0.1:5004", "interface": "no-such0"}, "server.endpoints.t.interface"),
    ],
)
def test_an_endpoint_that_cannot_work_is_refused(table, field):
    with pytest.raises(PlanError) as refusal:
        destination(**table)
    assert refusal.value.field == field


def ip(*words):
    subprocess.run(["env", "PATH=/usr/sbin:/sbin:/usr/bin:/bin", "ip", *words], check=True)


@isolated
@pytest.mark.parametrize(("table", "ttl"), [({"interface": "lo"}, 1), ({"interface": "127.0.0.1", "ttl": 5}, 5)])
def test_multicast_leaves_by_its_interface_with_its_ttl(table, ttl):
    with udp_receiver("239.1.2.3") as receiver, destination(udp=udp_address(receiver), **table) as sender:
        group = socket.inet_aton("239.1.2.3") + socket.inet_aton("127.0.0.1")
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        # IP_RECVTTL, which Python does not name.
        receiver.setsockopt(socket.IPPROTO_IP, 12, 1)
        sender.send(b"hello")
        data, [(*_, hops)], *_ = receiver.recvmsg(99, 99)
    assert (data, struct.unpack("i", hops)) == (b"hello", (ttl,))
    assert f"c=IN IP4 239.1.2.3/{ttl}\r\n" in session_description("t", sender, 8000)


@isolated
def test_ipv6_goes_to_a_host_or_a_group():
    try:
        receiver = udp_receiver("::")
    except OSError:
        pytest.skip("this kernel has no IPv6")
    ip("-6", "route", "add", "table", "local", "local", "ff15::7", "dev", "lo")
    with receiver:
        group = socket.inet_pton(socket.AF_INET6, "ff15::7") + struct.pack("i", socket.if_nametoindex("lo"))
        receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group)
        for host in ("::1", "ff15::7"):
            with destination(udp=f"[{host}]:{receiver.getsockname()[1]}", interface="lo") as sender:
                sender.send(host.encode())
                assert (sender.failed, receiver.recv(99)) == (0, host.encode())
            assert f"c=IN IP6 {host}\r\n" in session_description("t", sender, 8000)


@isolated
def test_a_send_that_fails_is_counted_and_works_once_the_network_is_there(caplog):
    with destination(udp="192.0.2.1:5004") as sender:
        for _ in range(3):
            sender.send(b"lost")
        ip("address", "add", "192.0.2.1/32", "dev", "lo")
        with udp_receiver("192.0.2.1", 5004) as receiver:
            sender.send(b"found")
            assert receiver.recv(99) == b"found"
    assert (sender.failed, sender.sent) == (3, 1)
    assert caplog.messages == ["t cannot be sent to 192.0.2.1:5004: Network is unreachable"]
