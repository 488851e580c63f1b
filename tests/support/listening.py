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
