"""The rtl_tcp server, given the commands that SDR++ and gr-osmosdr send."""

import contextlib
import itertools
import socket
import struct
import time

import numpy as np
import pytest

from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.rtl_sdr import R820T_GAINS
from chanbank.drivers.rtl_tcp.dongle import Dongle
from chanbank.service.outputs import rtl_tcp
from support.contract import decibels, level, simulated, tone
from support.definitions import noise
from support.service import PATIENCE, until

TONE, RATE, ELSEWHERE = 100_103_000, 250_000, 433_920_000
CU8 = encoding_named("cu8")


def sdr_plus_plus(center, rate, tenths):
    """Frequency, rate, ppm, direct sampling, digital AGC, bias tee, offset tuning, manual gain, and its index."""
    return [(1, center), (2, rate), (5, 0), (9, 0), (8, 0), (14, 0), (10, 0), (3, 1), (13, R820T_GAINS.index(tenths))]


def gr_osmosdr(center, rate, tenths):
    """Its constructor's commands, and then those of a flowgraph."""
    return [(3, 1), (8, 0), (9, 0), (10, 0), (14, 0), (2, rate), (1, center), (5, 0), (3, 1), (8, 0), (4, tenths)]


def packed(commands):
    return b"".join(struct.pack(">BI", *command) for command in commands)


def decoded(data):
    return ((np.frombuffer(data, np.uint8) - 127.5) / 127.5).view(complex)


@pytest.fixture
def connect(receive):
    """Gives the service, a client's socket, and what follows its greeting."""
    with contextlib.ExitStack() as stack:

        def start(commands):
            source = simulated(noise_db=-35) | {"signals": [{"frequency": TONE, "level_db": -30}]}
            receiver, _ = receive({"source": source, "server": {"rtl_tcp": "127.0.0.1:0"}}, "")
            port = int(receiver.rtl_tcp.announcements()[0].rpartition(":")[2])
            client = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            client.sendall(packed(commands))
            stream = stack.enter_context(client.makefile("rb"))
            assert stream.read(12).startswith(b"RTL0")
            return receiver, client, stream

        yield start


def read_until(stream, silent):
    """The first whole 50 ms that is silent, or that is not."""
    deadline = time.monotonic() + PATIENCE
    while (set(stream.read(RATE // 10)) == {128}) != silent:
        assert time.monotonic() < deadline
    return stream.read(RATE // 10)


def assert_signal_comes(stream):
    data = read_until(stream, silent=False)
    assert np.argmax(np.abs(np.fft.fft(decoded(data)))) * 20 == 3000
    assert 0 < min(data) < max(data) < 255


def reasons(caplog):
    return [message for message in caplog.messages if "gets silence" in message]


@pytest.mark.parametrize("program", [sdr_plus_plus, gr_osmosdr])
def test_a_client_that_starts_outside_the_span_gets_paced_silence_until_it_tunes_inside(connect, caplog, program):
    begun = time.monotonic()
    _, client, stream = connect(program(ELSEWHERE, RATE, 402))
    assert set(stream.read(RATE)) == {128}
    assert time.monotonic() - begun > 0.5
    client.sendall(packed([(1, ELSEWHERE + 1000)]))
    assert set(stream.read(RATE // 2)) == {128}
    client.sendall(packed([(1, TONE - 3000)]))
    assert_signal_comes(stream)
    (reason,) = reasons(caplog)
    assert "433.92 MHz is outside the span, 99.2 MHz to 100.8 MHz" in reason


def test_a_client_outlasts_a_retune_that_leaves_it_outside(connect, caplog):
    receiver, _, stream = connect(sdr_plus_plus(TONE - 3000, RATE, 496))
    assert_signal_comes(stream)
    receiver.control.change(lambda plan: plan["source"].update(center="200M"))
    assert set(read_until(stream, silent=True)) == {128}
    receiver.control.change(lambda plan: plan["source"].update(center="100M"))
    assert_signal_comes(stream)
    assert len(reasons(caplog)) == 1


@pytest.mark.parametrize(("rate", "why"), [(0, "rate: must be above 0"), (2**32 - 1, "the highest rate is")])
def test_a_client_outlasts_a_rate_that_it_cannot_have(connect, caplog, rate, why):
    _, client, stream = connect(gr_osmosdr(TONE - 3000, rate, 297))
    assert why in until(lambda: reasons(caplog))[0]
    client.sendall(packed([(2, RATE)]))
    assert_signal_comes(stream)


@pytest.mark.parametrize("rate", [1, 1000, 2_400_000])
def test_silence_keeps_the_rate_however_the_turns_fall(rate):
    client = rtl_tcp._RtlTcpClient(None, "", 1, Dongle(0, rate))
    client.silent_until, sent = 0, -len(client.unsent)
    for now in np.cumsum(np.random.default_rng(0).uniform(0, 0.1, 200)):
        client.add_silence(client.silent_until, now)
        sent += len(client.unsent)
        client.unsent.clear()
    assert sent / 2 == pytest.approx(rate * now, abs=1 + 0.02 * rate)


def test_silence_does_not_pile_up_for_a_client_that_does_not_read():
    client = rtl_tcp._RtlTcpClient(None, "", 1, Dongle(0, 2**32 - 1))
    client.silent_until = 0
    for now in (0.1, 0.2, 0.3, 1000, 2000):
        client.add_silence(client.silent_until, now)
    assert 0 < len(client.unsent) <= rtl_tcp.HIGHEST_RATE


def through(commands, samples):
    """The samples as a client gets them, and how many clipped."""
    dongle = Dongle(0, 1)
    dongle.obey(packed(commands))
    blocks = [CU8.encode(block, dongle.gain(block)) for block in samples.reshape(10, -1)]
    return decoded(b"".join(codes.tobytes() for codes, _ in blocks)), sum(clipped for _, clipped in blocks)


def hiss(noise_db):
    return noise(1, 50_000) * np.float32(10 ** (noise_db / 20) / 2**0.5)


@pytest.mark.parametrize("program", [sdr_plus_plus, gr_osmosdr])
@pytest.mark.parametrize("noise_db", [-30, -40, -60, -70])
def test_at_the_usual_gains_noise_does_not_clip_and_a_weak_signal_survives_8_bits(program, noise_db):
    weak = tone(3000, RATE, 50_000, amplitude=10 ** (noise_db / 20) / 10)
    samples = hiss(noise_db) + weak
    for tenths in (328, 402, 496):
        heard, clipped = through(program(0, RATE, tenths), samples)
        gain = abs(np.vdot(samples, heard) / np.vdot(samples, samples))
        assert clipped == 0
        assert level(heard) > 1 / 127.5
        assert abs(np.vdot(weak, heard)) == pytest.approx(gain * abs(np.vdot(weak, samples)), rel=0.05)


@pytest.mark.parametrize("samples", [hiss(-30), hiss(-40), hiss(-60) + tone(3000, RATE, 50_000, amplitude=0.1)])
def test_every_step_of_gain_is_more_level_and_none_clips(samples):
    results = [through(sdr_plus_plus(0, RATE, tenths), samples) for tenths in R820T_GAINS]
    levels = [level(heard) for heard, _ in results]
    assert all(lower < higher for lower, higher in itertools.pairwise(levels))
    assert not any(clipped for _, clipped in results)
    assert decibels(levels[-1] / levels[0]) > 15


@pytest.mark.parametrize(("amplitude", "gain_db"), [(0.99, 0), (0.5, -6), (0.01, 20), (1e-4, 49), (1e-5, 70)])
def test_a_gain_that_leaves_room_is_exact(amplitude, gain_db):
    dongle = Dongle(0, RATE)
    dongle.obey(packed([(3, 1), (4, 10 * gain_db % 2**32)]))
    assert decibels(dongle.gain(tone(3000, RATE, 1000, amplitude=amplitude))) == pytest.approx(gain_db)


def test_manual_gain_stands_still_between_bursts_and_forgets_them_at_a_retune():
    dongle, quiet = Dongle(0, RATE), hiss(-50)
    dongle.obey(packed(gr_osmosdr(0, RATE, 402)))
    at_first = dongle.gain(quiet)
    burst = dongle.gain(np.append(tone(3000, RATE, 1000, amplitude=0.2), np.complex64(np.nan)))
    assert 1 < burst < 5
    assert decibels([dongle.gain(quiet) for _ in range(10)][-1] / burst) == pytest.approx(0.5, abs=0.1)
    dongle.obey(packed([(1, 1000)]))
    assert dongle.gain(quiet) == at_first
