"""`subscribe` and `tap --audio`, against a publisher that sends just what a test says."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest
import zmq

import chanbank
from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.wire import Flag
from support.service import PATIENCE, assert_one_line, run

FIRST, LAST, LOST, ENDED = Flag.FIRST, Flag.LAST, Flag.LOST, Flag.ENDED


@pytest.fixture
def publisher():
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def send(publisher, family, index, samples, flags=0):
    header = wire.HEADER.pack(wire.VERSION, flags, 1, 1, index, 0, 8000, 0)
    publisher.send_multipart([f"{family}/a/".encode() + header, np.asarray(samples, "<i2").tobytes()])


@contextlib.contextmanager
def tapping(publisher, *options):
    line = [sys.executable, *options, "-m", "chanbank", "tap", "a", "--audio", "--fill"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*line, "--zmq", publisher.last_endpoint.decode()], **pipes) as process:
        try:
            assert publisher.recv() == b"\x01pcm/a/"
            yield process
        finally:
            process.kill()


def test_the_jump_between_transmissions_is_no_loss_but_any_other_is(publisher):
    messages = [
        # The index, the count of samples, the flags, and the loss that is to be told.
        (100, 10, FIRST, 0),
        (110, 10, LAST, 0),
        (500, 10, FIRST | LAST, 0),
        (600, 0, Flag.CHANGED, 0),
        (700, 10, FIRST, 0),
        (730, 10, 0, 20),
        (900, 10, FIRST, 160),
        (910, 0, LAST, 0),
        (950, 10, LAST, 40),
        (990, 10, FIRST | LAST | LOST, 30),
        (2000, 0, ENDED, 0),
    ]
    with chanbank.subscribe(publisher.last_endpoint.decode(), "a", family="audio", timeout=PATIENCE) as subscription:
        assert publisher.recv() == b"\x01audio/a/"
        for index, count, flags, _ in messages:
            send(publisher, "audio", index, [-16_384] * count, flags)
        blocks = list(subscription)
    assert [(block.index, len(block.samples), block.flags, block.lost) for block in blocks] == messages
    assert [(block.first, block.last) for block in blocks[:3]] == [(True, False), (False, True), (True, True)]
    assert (blocks[0].channel, blocks[0].samples.dtype, blocks[0].samples[0]) == ("a", np.float32, -0.5)


@pytest.mark.parametrize(("channel", "family", "word"), [("a", "cu8", "family"), ("@100M,8k", "audio", "no audio")])
def test_a_family_that_cannot_come_is_refused(channel, family, word):
    with pytest.raises(ValueError, match=word):
        chanbank.subscribe("tcp://127.0.0.1:1", channel, family=family)


def test_tap_writes_every_value_unchanged_and_imports_no_numba(publisher):
    every = np.arange(-(2**15), 2**15)
    with tapping(publisher, "-X", "importtime") as process:
        send(publisher, "pcm", 0, [0] * 24_000)
        send(publisher, "pcm", 24_003, every)
        send(publisher, "pcm", 24_003 + len(every), [], ENDED)
        data, report = process.communicate(timeout=PATIENCE)
    assert np.frombuffer(data, "<i2").tolist() == [0] * 24_003 + every.tolist()
    assert b"numpy" in report
    assert [word for word in (b"numba", b"too low", b"clipped") if word in report] == []


@pytest.mark.parametrize("flags", [("--demod", "fm"), ("--format", "cu8"), ("--center", "100M", "--rate", "8k")])
def test_tap_refuses_flags_that_do_not_go_with_audio(flags):
    assert_one_line(run("tap", "a", "--audio", *flags), flags[0], "does not go with --audio")
