"""Audio as listeners get it, and as the engine hands it to sinks."""

import io
import socket
import wave
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.streaming.sounds import Cast, Sound
from support.service import PATIENCE


def sine(hertz, rate, seconds, amplitude=8000):
    return np.rint(amplitude * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)).astype(np.int16)


def pitch(samples, rate):
    return np.argmax(abs(np.fft.rfft(samples - np.mean(samples)))) * rate / len(samples)


def wav_samples(data):
    """The rate and the samples."""
    with wave.open(io.BytesIO(data)) as file:
        return file.getframerate(), np.frombuffer(data[44 : len(data) // 2 * 2], "<i2")


def sounds(channels, rate, delay=0.0, start=0, run=0, block=0.02):
    """These channels' audio in blocks, each with the time at which it would come. A squelch is closed where it is 0."""
    cast = Cast(list(channels), [0.0] * len(channels), [1] * len(channels), Fraction(rate), delay)
    audio, ring = np.array(list(channels.values()), np.int16), SimpleNamespace(number=run, run=run)
    calls = [np.flatnonzero(np.diff(row != 0, prepend=False, append=False)).reshape(-1, 2) for row in audio]
    rows, size = np.arange(len(audio)), round(block * rate)
    for low in range(0, audio.shape[1], size):
        high = min(low + size, audio.shape[1])
        pieces = [
            (row, start + max(a, low), start + min(b, high), Flag.FIRST * (a >= low) | Flag.LAST * (b <= high))
            for row in rows
            for a, b in calls[row].tolist()
            if a < high and b > low
        ]
        firsts, flags = np.full(len(rows), start + low), np.zeros(len(rows), np.uint16)
        sound = Sound(
            cast, rows, audio[:, low:high], start + low, firsts, flags, np.array(pieces, np.int64).reshape(-1, 4), ring
        )
        yield (start + high) / rate + delay, sound


def udp_receiver(host="127.0.0.1", port=0):
    receiver = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    receiver.settimeout(PATIENCE)
    receiver.bind((host, port))
    return receiver


def udp_address(receiver):
    host, port = receiver.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def two_calls(folder, **source):
    """A plan for 3 s of a file. `fm` has 1 kHz from 0.5 s to 1.5 s, and `b/1` has 600 Hz from 1 s to 2 s."""
    time = np.arange(3 * 96_000) / 96_000
    air = 1e-4 * np.random.default_rng(0).standard_normal(2 * len(time)).view(complex)
    fm = np.exp(2j * np.pi * -24_000 * time + 1j * np.sin(2 * np.pi * 1000 * time))
    am = np.exp(2j * np.pi * 24_000 * time) * (1 + 0.4 * np.sin(2 * np.pi * 600 * time))
    for signal, middle in ((fm, 1), (am, 1.5)):
        air += 0.02 * signal * np.clip((0.5 - abs(time - middle)) / 0.005, 0, 1)
    air.astype("<c8").tofile(path := folder / "air.cf32")
    return {
        "source": {"kind": "file", "path": str(path), "format": "cf32", "rate": "96k", "center": "100M", "pace": False}
        | source,
        "banks": {"b": {"first": "100.012M", "spacing": "12k", "count": 2, "audio": {"mode": "am", "rate": "16k"}}},
        "tuners": {
            "fm": {"center": "99.976M", "bandwidth": "12.5k", "audio": {"mode": "nfm"}},
            "plain": {"center": "99.976M", "rate": "16k"},
        },
    }


def steady_tone():
    """A plan for a simulator, with 1 kHz in the audio of `t` all the time."""
    signals = [{"kind": "fm", "frequency": "100.012M"}]
    return {
        "source": {"kind": "sim", "rate": "96k", "center": "100M", "signals": signals},
        "tuners": {
            "t": {"center": "100.012M", "bandwidth": "12.5k", "audio": {"mode": "nfm"}},
            "plain": {"center": "100.012M", "rate": "16k"},
        },
    }


def amplitude(samples, hertz, rate):
    return 2 * abs(np.mean(samples * np.exp(-2j * np.pi * hertz * np.arange(len(samples)) / rate)))
