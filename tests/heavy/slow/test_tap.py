"""`chanbank tap`, against the service and against a publisher that sends just what a test says."""

import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest
import zmq

from chanbank.drivers.zmq import wire
from support.contract import level, simulated, tone
from support.service import COMMAND, PATIENCE, assert_one_line, run, until

RATE = 8000
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@contextlib.contextmanager
def tapping(endpoint, *arguments, command=COMMAND, **options):
    with subprocess.Popen([*command, "tap", "--zmq", endpoint, *map(str, arguments)], **PIPES | options) as process:
        try:
            yield process
        finally:
            process.kill()


def message(samples, index=0, rate=RATE, run=1, flags=0):
    header = wire.HEADER.pack(wire.VERSION, flags, 1, run, index, 0, rate, 0)
    return [b"cf32/a/" + header, np.asarray(samples, "<c8").tobytes()]


def tapped(messages, *arguments, **options):
    """What tap writes for these messages and then the channel's end, and its report."""
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE
        socket.bind("tcp://127.0.0.1:*")
        with tapping(socket.last_endpoint.decode(), "a", *arguments, **options) as process:
            socket.recv()
            last = wire.Header(*wire.HEADER.unpack(messages[-1][0][-wire.HEADER.size :]))
            end = message([], last.first + len(messages[-1][1]) // 8, last.rate, last.run, wire.Flag.ENDED)
            for frames in [*messages, end]:
                socket.send_multipart(frames)
            data, report = process.communicate(timeout=PATIENCE)
    assert process.returncode == ("stdout" in options), report
    return data, report.decode()


@pytest.mark.parametrize(
    ("name", "dtype", "low", "high"), [("cu8", "u1", 0, 255), ("cs8", "i1", -128, 127), ("cs16", "<i2", -32768, 32767)]
)
def test_full_scale_saturates_and_is_counted(name, dtype, low, high):
    messages = [message([1.5 - 1.5j] * 10, index) for index in range(0, 500, 10)]
    data, report = tapped(messages, "--format", name)
    assert np.frombuffer(data, dtype).tolist() == [high, low] * 500
    assert "500 of 500 samples have clipped; use --gain -8" in report
    assert len(report.splitlines()) <= 3


def test_floats_pass_as_they_are():
    samples = tone(1000, RATE, 100, amplitude=1.5)
    assert tapped([message(samples)]) == (samples.tobytes(), "")


def test_a_weak_channel_is_reported_with_a_gain_that_mends_it():
    weak = [message(tone(1000, RATE, RATE, start, amplitude=0.001), start) for start in range(0, 4 * RATE, RATE)]
    (line,) = tapped(weak, "--format", "cu8")[1].splitlines()
    assert "too low to decode" in line
    assert "--gain 47 " in line
    for gain, expected in (("47", 0.224), ("auto", 0.1)):
        data, report = tapped(weak, "--format", "cu8", "--gain", gain)
        values = (np.frombuffer(data, "u1") - 127.5) / 127.5
        assert (level(values.view(complex)), report) == (pytest.approx(expected, rel=0.05), "")


@pytest.mark.parametrize("fill", [False, True])
def test_a_loss_is_reported_and_filled_on_request(fill):
    data, report = tapped([message([1]), message([-1], 200_001)], "--format", "cu8", *["--fill"] * fill)
    assert data == bytes([255, 128, *[128] * 400_000 * fill, 0, 128])
    assert "200000 samples were lost before sample 200001" in report


def test_changes_of_rate_and_run_are_told_and_the_audio_rate_holds():
    messages = [
        message(tone(1000, RATE, RATE)),
        message(tone(1000, 2 * RATE, 2 * RATE), 2 * RATE, 2 * RATE),
        message(tone(1000, 2 * RATE, 2 * RATE), 0, 2 * RATE, run=2),
    ]
    data, report = tapped(messages, "--demod", "usb", "--audio-rate", "11025")
    for second in np.frombuffer(data, "<i2").reshape(3, 11_025) / 32767:
        np.testing.assert_allclose(second[500:-500], tone(1000, 11_025, 11_025).real[500:-500], atol=1e-3)
    assert "from 8 kS/s to 16 kS/s" in report
    assert "restarted" in report


def test_only_demodulating_loads_kernels():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:]]
    data, imports = tapped([message(tone(1000, RATE, 100))], "--demod", "fm", command=command)
    assert np.frombuffer(data, "<i2").tolist() == [0] + [8192] * 99
    assert "numba" in imports
    assert "numba" not in tapped([message(tone(1000, RATE, 100))], command=command)[1]


def test_a_full_disk_is_one_line():
    with open("/dev/full", "wb") as full:
        assert tapped([message([0])], stdout=full)[1] == "chanbank: cannot write the samples: No space left on device\n"


def test_a_tuner_of_its_own_outlives_a_restart_and_goes_with_it(serve, tmp_path):
    plan, endpoint = {"source": simulated(100_301_000)}, f"ipc://{tmp_path}/zmq"
    service = serve(plan, "--zmq", endpoint)
    assert_one_line(run("tap", "--zmq", endpoint, "--center", "90M", "--rate", "8k"), "90 MHz", "outside the span")
    with tapping(endpoint, "--center", "100.3M", "--demod", "fm", "--audio-rate", RATE) as process:
        assert set(np.frombuffer(process.stdout.read(4000), "<i2")[1000:]) <= {8191, 8192, 8193}
        assert service.stop() == 0
        service = serve({"source": simulated(100_299_000)}, "--zmq", endpoint)
        until(lambda: np.all(abs(np.frombuffer(process.stdout.read(400), "<i2") + 8192) <= 1))
        assert service.get("/v1/plan").get("tuners", {}) == {}
        process.stdout.close()
        assert process.wait(PATIENCE) == 0
        assert [line for line in process.stderr if b"waiting" not in line and b"restarted" not in line] == []


def test_it_leaves_with_its_reader_though_nothing_flows(tmp_path):
    with tapping(f"ipc://{tmp_path}/nobody", "a") as process:
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")


def test_a_terminal_gets_no_binary(tmp_path):
    ours, theirs = pty.openpty()
    result = run("tap", "a", "--zmq", f"ipc://{tmp_path}/nobody", capture_output=False, **PIPES | {"stdout": theirs})
    os.close(ours)
    os.close(theirs)
    assert_one_line(result, "pipe them")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "--center"),
        ("a --rate 8k", "--rate: needs --center"),
        ("--center 1M", "--center: needs --rate"),
        ("--center 1M --rate 0", "--rate: must be above 0"),
        ("a --gain nan", "--gain: must be auto"),
        ("a --audio-rate 8k", "needs --demod"),
        ("a --demod fm --format cu8", "--format: does not go"),
    ],
)
def test_flags_that_do_not_fit_are_named(arguments, words, tmp_path):
    assert_one_line(run("tap", "--zmq", f"ipc://{tmp_path}/nobody", *arguments.split()), words)
