"""An unpaced source waits for its `subscribers`, and a tap that comes too late says so."""

import collections
import contextlib
import socket
import subprocess

import numpy as np
import pytest

import chanbank
from chanbank.config.loading import load_plan
from chanbank.drivers.zmq.curve import make_keys
from chanbank.service.cli.tap import _TapSubscription
from support.contract import run_whole, simulated
from support.in_process import client_of, running
from support.service import COMMAND, PATIENCE, until

BANK = {"banks": {"b": {"count": 8}}}


@contextlib.contextmanager
def tapping(receiver, *arguments, stdout=subprocess.PIPE):
    line = [*COMMAND, "tap", "--zmq", receiver.publisher.listener.endpoint, *arguments]
    with subprocess.Popen(line, stdout=stdout, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def complaints(report):
    """On a loaded machine, the first tap waits long enough for the last to mention it."""
    return [line for line in report.decode().splitlines() if "waiting" not in line]


def test_eight_taps_get_the_whole_file_and_a_ninth_says_that_it_is_late(tmp_path):
    signal = 0.1 * np.random.default_rng(0).standard_normal(128_000, np.float32).view(np.complex64)
    signal.tofile(path := tmp_path / "noise.cf32")
    source = {"kind": "file", "path": str(path), "rate": "64k", "pace": False, "subscribers": 8}
    own = {"tuners": {"own": {"center": "3k", "rate": "4k"}}}
    wanted = run_whole(chanbank.Channelizer({"source": source, **BANK, **own}, 1), signal)
    # Two share a topic, and the last has a filter to be designed.
    taps = [([f"b/{row}"], wanted["b"][row]) for row in (0, 1, 2, 3, 4, 5, 5)]
    taps.append((["--center", "3k", "--rate", "4k"], wanted["own"]))
    with running({"source": source, **BANK}) as receiver, contextlib.ExitStack() as stack:
        processes = [stack.enter_context(tapping(receiver, *arguments)) for arguments, _ in taps[:7]]
        until(lambda: receiver.engine.awaited == 1)
        processes.append(stack.enter_context(tapping(receiver, *taps[7][0])))
        for process, (_, samples) in zip(processes, taps, strict=True):
            data, report = process.communicate(timeout=PATIENCE)
            assert (process.returncode, complaints(report)) == (0, [])
            np.testing.assert_allclose(np.frombuffer(data, "<c8"), samples, atol=1e-4)
        data, report = stack.enter_context(tapping(receiver, "b/7")).communicate(timeout=PATIENCE)
    assert not data
    assert f"joined late, and missed the first {wanted['b'].shape[1]} samples (1 s)" in complaints(report)[0]


@pytest.mark.parametrize("pace", [False, True])
def test_a_tap_that_joins_in_the_middle_says_so_unless_the_source_is_live(pace):
    with (
        running({"source": simulated(rate=64_000, pace=pace), **BANK}) as receiver,
        chanbank.subscribe(receiver.publisher.listener.endpoint, "b/0", timeout=PATIENCE) as first,
    ):
        next(first)
        first.close()
        with tapping(receiver, "b/1") as process:
            assert process.stdout.read(800_000 if not pace else 8000)
            process.stdout.close()
            report = complaints(process.stderr.read())
    assert ["joined late" in line and "`subscribers`" in line for line in report] == [True] * (not pace)


def test_a_late_tap_is_told_while_a_slow_one_holds_the_source_up(monkeypatch, caplog):
    plan = {
        "source": simulated(rate=64_000, pace=False),
        "server": {"queue_messages": 16},
        "banks": {"b": {"count": 2}},
    }
    with running(plan) as receiver:
        publisher, turns = receiver.publisher, collections.Counter()
        attend, endpoints = publisher._attend, [publisher.listener.endpoint]
        monkeypatch.setattr(
            publisher, "_attend", lambda ready: (turns.update([receiver.engine.position]), attend(ready))
        )
        with _TapSubscription(endpoints, ["b/0"], PATIENCE) as slow:
            until(lambda: (position := receiver.engine.position) and turns[position] > 100)
            with _TapSubscription(endpoints, ["b/1"], 0) as late:
                until(lambda: b"cf32/b/1/" in publisher.listener.prefixes)
                assert next(slow).index == 0
                heard = 0
                while heard < 100 and "joined late" not in caplog.text:
                    assert not next(slow).lost
                    with contextlib.suppress(TimeoutError):
                        heard += bool(next(late))
    assert caplog.text.count("joined late") == 1


def test_a_tuner_of_ones_own_is_told_that_the_file_has_ended(tmp_path, caplog):
    np.zeros(6400, np.complex64).tofile(path := tmp_path / "silence.cf32")
    with running({"source": {"kind": "file", "path": str(path), "rate": "64k", "pace": False}, **BANK}) as receiver:
        endpoint = receiver.publisher.listener.endpoint
        assert list(chanbank.subscribe(endpoint, "b/0", timeout=PATIENCE))[-1].ended
        for _ in range(2):
            assert [block.ended for block in _TapSubscription([endpoint], ["@3k,4k"], PATIENCE)] == [True]
    assert caplog.text.count("joined late, and missed the first 400 samples") == 2


def test_only_those_who_have_subscribed_and_are_still_there_count(tmp_path):
    bare = f"ipc://{tmp_path}/bare"
    server = {"rtl_tcp": "127.0.0.1:0", "endpoints": {"b/2": {"zmq": bare}}}
    plan = {"source": simulated(rate=64_000, pace=False, subscribers=4), "server": server, **BANK}
    with running(plan) as receiver, client_of(receiver) as http, contextlib.ExitStack() as stack:
        listener = receiver.publisher.listener

        def awaits(count):
            until(lambda: http.get("/v1/status").json()["awaited_subscribers"] == count)

        awaits(4)
        with chanbank.subscribe(listener.endpoint, "b/0"):
            awaits(3)
        awaits(4)
        stack.enter_context(socket.create_connection(("127.0.0.1", listener.endpoint.rpartition(":")[2])))
        blocks = stack.enter_context(chanbank.subscribe(listener.endpoint, ["b/0", "b/1", "b/2"], timeout=PATIENCE))
        until(lambda: len(listener.prefixes) == 3 and listener.peers == 2)
        awaits(3)
        stack.enter_context(chanbank.subscribe(bare, ""))
        awaits(2)
        stack.enter_context(socket.create_connection(receiver.rtl_tcp._listener.getsockname()))
        awaits(1)
        assert receiver.engine.position == 0
        assert http.patch("/v1/source", json={"subscribers": 3}).is_success
        assert (next(blocks).index, receiver.engine.awaited) == (0, 0)


def test_subscribers_with_keys_count_too(tmp_path):
    (tmp_path / "clients").mkdir()
    (public, secret), (_, own) = make_keys(tmp_path / "server"), make_keys(tmp_path / "clients/mine")
    server = {"curve_key": secret, "curve_clients": str(tmp_path / "clients")}
    with running({"source": simulated(rate=64_000, pace=False, subscribers=2), "server": server, **BANK}) as receiver:
        line, keys = (receiver.publisher.listener.endpoint, "b/0"), {"server_key": public, "client_key": own}
        with chanbank.subscribe(*line, **keys):
            until(lambda: receiver.engine.awaited == 1)
            with chanbank.subscribe(*line, timeout=PATIENCE, **keys) as second:
                assert next(second).index == 0


@pytest.mark.parametrize(
    "source", [{"subscribers": 2}, {"subscribers": 0, "pace": False}, {"kind": "soapy", "subscribers": 2}]
)
def test_a_count_that_nothing_would_wait_for_is_refused(source):
    with pytest.raises(chanbank.PlanError, match=r"^source\.subscribers: "):
        load_plan({"source": source})
