"""Stations in a noisy band, and all that the service's own threads make of them."""

import collections
import json
from dataclasses import dataclass, field

import numpy as np
import zmq

from chanbank.config.loading import load_plan
from chanbank.drivers.zmq import wire
from chanbank.service.receiver import Receiver
from support.service import until

CENTER = 100_000_000
DENSITY = 1e-11
"""Of the noise, in power per Hz."""
DCS_WORDS = {"023": "11101100011100000010011", "025": "11010110111100000010101", "754": "01000001111100111101100"}


class Scene:
    def __init__(self, seconds, rate=64_000, seed=0, density=DENSITY):
        self.rate, self.random = rate, np.random.default_rng(seed)
        self.times = np.arange(round(seconds * rate)) / rate
        noise = self.random.standard_normal(2 * len(self.times), np.float32).view(np.complex64)
        self.samples = noise * np.float32(np.sqrt(density * rate / 2))

    def add(self, offset, wave, snr_db, bandwidth):
        """A wave of magnitude 1 is `snr_db` above the noise in `bandwidth`. Returns its amplitude."""
        amplitude = np.sqrt(DENSITY * bandwidth * 10 ** (snr_db / 10))
        self.samples += amplitude * wave * np.exp(2j * np.pi * offset * self.times)
        return amplitude

    def sine(self, frequency):
        return np.sin(2 * np.pi * frequency * self.times)

    def fm(self, hertz):
        """The trapezoid rule, so that the frequency at each sample's own time is `hertz`."""
        return np.exp(2j * np.pi * (np.cumsum(hertz) - hertz / 2) / self.rate)

    def keyed(self, *spans, ramp=0.001):
        ramps = (np.minimum(self.times - start, stop - self.times) / ramp + 0.5 for start, stop in spans)
        return sum(np.clip(each, 0, 1) for each in ramps)

    def speech(self):
        """Noise from 300 Hz to 3 kHz, in syllables, with peaks near 1."""
        frequencies = np.fft.rfftfreq(len(self.times), 1 / self.rate)
        spectrum = np.fft.rfft(self.random.standard_normal(len(self.times)))
        wave = np.fft.irfft(spectrum * (abs(frequencies - 1650) < 1350), len(self.times))
        return np.clip(wave / wave.std() / 2.5, -1, 1) * abs(self.sine(2))

    def dcs(self, word):
        """+1 and -1, from a word that is written with its last bit first."""
        bits = np.array([2 * int(bit) - 1 for bit in reversed(word)])
        return bits[(self.times * 134.4).astype(int) % 23]

    def source(self, folder, **keys):
        self.samples.astype(np.float32 if keys.get("real") else np.complex64).tofile(folder / "scene.raw")
        kind = {"kind": "file", "path": str(folder / "scene.raw"), "format": "rf32_le" if keys.get("real") else "cf32"}
        return kind | {"rate": self.rate, "center": CENTER, "pace": False} | keys


def tuner(offset, bandwidth, **audio):
    return {"center": CENTER + offset, "bandwidth": bandwidth} | ({"audio": audio} if audio else {})


@dataclass
class Heard:
    messages: dict = field(default_factory=lambda: collections.defaultdict(list))
    """Headers and payloads, by topic."""
    events: list = field(default_factory=list)

    def audio(self, channel):
        """All of it, with silence, at a full scale of 1."""
        return np.frombuffer(b"".join(payload for _, payload in self.messages[f"pcm/{channel}/"]), "<i2") / 32767

    def transmissions(self, channel):
        """The start and the stop of each in seconds, from the flags on the wire, which must be in order."""
        spans, stop = [], None
        for header, payload in self.messages[f"audio/{channel}/"]:
            if payload:
                assert bool(header.flags & wire.Flag.FIRST) == (stop is None)
                assert stop in (None, header.first)
                spans += [[header.first / header.rate, None]] * (stop is None)
                stop = header.first + len(payload) // 2
                if header.flags & wire.Flag.LAST:
                    spans[-1][1], stop = stop / header.rate, None
        assert stop is None
        return spans

    def calls(self, channel, kind="open"):
        return [event for event in self.events if (event["event"], event.get("channel")) == (kind, channel)]

    def activity(self, name, kind="open"):
        events = (json.loads(payload) for _, payload in self.messages[f"activity/{name}/"])
        return [event for event in events if event["event"] == kind]


def listen(source, tuners, topics=("audio/", "pcm/"), banks=None, prepare=None, meanwhile=None, **server):
    """Run a whole unpaced file. `prepare` is given the receiver before it starts, and `meanwhile` after."""
    written = {"source": source, "tuners": tuners, "banks": banks or {}}
    receiver = Receiver(load_plan(written | {"server": {"zmq": "tcp://127.0.0.1:*", "latency_ms": 200} | server}))
    heard, emit = Heard(), receiver.events.emit

    def overhear(event, time_ns=None, **fields):
        heard.events.append({"event": event, **fields})
        emit(event, time_ns, **fields)

    receiver.events.emit = overhear
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.linger = socket.rcvhwm = 0
        for topic in topics:
            socket.subscribe(topic)
        socket.connect(receiver.publisher.listener.endpoint)
        if prepare:
            prepare(receiver)
        receiver.start()
        try:
            if meanwhile:
                meanwhile(receiver)
            awaited = _topics_that_end(receiver.engine.layout, topics)
            while awaited:
                until(lambda: socket.poll(50) or receiver.failure)
                assert not receiver.failure
                envelope, payload = socket.recv_multipart()
                topic, header = envelope[: -wire.HEADER.size].decode(), envelope[-wire.HEADER.size :]
                heard.messages[topic].append((header := wire.Header(*wire.HEADER.unpack(header)), payload))
                awaited -= {topic} if header.flags & wire.Flag.ENDED else set()
        finally:
            receiver.stop()
    return heard


def _topics_that_end(layout, prefixes):
    groups = [route.group for route in layout.routes.values()]
    every = [wire.topic("power", group.name) for group in groups]
    for group in groups:
        families = ["cf32", *["audio", "pcm"] * (group.name in layout.audio)]
        every += [wire.topic(family, group.channel_id(n)) for family in families for n in range(group.count)]
    return {topic for topic in every if topic.startswith(tuple(prefixes))}
