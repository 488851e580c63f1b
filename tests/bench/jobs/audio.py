"""The whole service's CPU for 200 open NFM channels with tone squelch on 10 MS/s, and what 64 listeners add."""

import contextlib
import re
import shutil
import subprocess

import numpy as np

from bench.harness.results import Result
from bench.harness.serving import Listener, listen, serve, watch
from bench.harness.session import UnavailableError
from chanbank.config.tones import CTCSS_TONES
from support.service import until

_RATE, _CHANNELS, _LISTENERS = 10_000_000, 200, 64
# Every tone is a whole number of tenths of a hertz, so the file joins onto itself.
_SECONDS = 10
_WIDTH = 25_000
_CENTERS = (np.arange(_CHANNELS) - _CHANNELS // 2) * 37_500 + 12_500
_REQUESTS = {
    "each on a channel of its own": lambda n: f"channel=t{n}",
    "all on the mix of every channel": lambda n: "channel=*",
    "all on that mix as Opus": lambda n: "channel=*&format=opus",
    "each on a channel of its own as Opus": lambda n: f"channel=t{n}&format=opus",
}


def _band(folder):
    """A cs16 file in which each station is 30 dB above the noise, with a note and its tone."""
    random, times = np.random.default_rng(0), np.arange(_SECONDS * _WIDTH) / _WIDTH
    path, spectrum = folder / "stations.cs16", np.zeros(_SECONDS * _RATE, np.complex64)
    for number, center in enumerate(_CENTERS):
        notes = (2000, 500 + 10 * number), (300, CTCSS_TONES[number % len(CTCSS_TONES)])
        phase = sum(
            deviation / note * np.sin(2 * np.pi * (note * times + random.random())) for deviation, note in notes
        )
        bins = np.fft.fftfreq(len(times), 1 / len(times)).round().astype(int) + center * _SECONDS
        spectrum[bins] = np.fft.fft(np.exp(1j * (phase + 7 * random.random())), norm="forward")
    with path.open("wb") as file:
        for part in np.split(np.fft.ifft(spectrum, norm="forward").view(np.float32), 100):
            noise = np.sqrt(_RATE / 12_500 / 1000 / 2) * random.standard_normal(len(part), np.float32)
            file.write(np.rint(400 * (part + noise)).astype("<i2").tobytes())
    return path


def _listeners(service):
    return float(re.search(r"^chanbank_listeners (.*)", service.http.get("/metrics").text, re.MULTILINE)[1])


@contextlib.contextmanager
def _listening(service, queries):
    urls = [part for query in queries for part in ("-o", "/dev/null", f"{service.url}/v1/audio?mode=channel&{query}")]
    command = ["curl", "-sg", "--noproxy", "*", "-Z", "--parallel-immediate", "--parallel-max", str(_LISTENERS), *urls]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as curl:
        try:
            until(lambda: _listeners(service) == len(queries))
            watch(service, 0.5)
            yield
            assert curl.poll() is None
        finally:
            curl.kill()
    until(lambda: not _listeners(service))


def measure(session):
    if not shutil.which("curl"):
        raise UnavailableError("it needs curl")
    source = {"kind": "file", "path": str(_band(session.folder)), "format": "cs16", "rate": _RATE, "loop": True}
    tuners = {
        f"t{n}": {"center": int(center), "bandwidth": 12_500, "audio": {"mode": "nfm", "ctcss": CTCSS_TONES[n % 50]}}
        for n, center in enumerate(_CENTERS)
    }
    seconds, unit = 2 * session.live_seconds, "% of a core"
    with serve({"source": source, "tuners": tuners}, session.folder) as service:
        turns = [
            [listen(service, [f"{family}/"], seconds) for family in ("audio", "cf32")]
            for _ in range(session.live_turns)
        ]
        audio, plain = ([100 * stretch.cores for stretch, _ in side] for side in zip(*turns, strict=True))
        sound = all(not (each.lost or heard["jumps"]) and heard["channels"] == _CHANNELS for (each, heard), _ in turns)
        yield Result.of_turns("200 NFM channels, all open", audio, "limit", 50, unit, at_most=1, sound=sound)
        yield Result.of_turns("the same against their I/Q", audio, "I/Q alone", plain, unit)
        with Listener(service, ["audio/"]):
            for title, query in _REQUESTS.items():
                added, lost = [], 0
                for _ in range(session.live_turns):
                    alone = watch(service, seconds)
                    with _listening(service, [query(n) for n in range(_LISTENERS)]):
                        stretch = watch(service, seconds)
                    added, lost = [*added, 100 * (stretch.cores - alone.cores)], lost + stretch.lost
                yield Result.of_turns(f"64 listeners, {title}", added, "limit", 20, unit, at_most=1, sound=not lost)
