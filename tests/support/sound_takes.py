"""A recording of audio that is given its sounds by hand, in a real archive."""

import contextlib
import json
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import soundfile

from chanbank.config.recording import RecordingSettings
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.recording.sound.take import SoundTake
from chanbank.service.outputs.recording.take import Interval, Ledger
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import Cast, Sound

MINUTE_NS = 1_800_000_000 * 10**9
SUFFIXES = (".wav", ".flac", ".opus")


def run_from(time_ns):
    ring = Ring(SimpleNamespace(rate=Fraction(96_000)), np.zeros(1, np.complex64))
    ring.start_time_ns = time_ns
    return ring


def finished(folder):
    """Each file that has its final name, in order of time."""
    paths = (
        path for path in folder.rglob("*") if path.suffix in SUFFIXES and "/." not in str(path)[len(str(folder)) :]
    )
    files = []
    for path in paths:
        with soundfile.SoundFile(path) as file:
            facts, samples = json.loads(file.comment), file.read(dtype="int16")
            files.append(SimpleNamespace(path=path, rate=file.samplerate, samples=samples, facts=facts))
        assert abs(len(samples) - facts["seconds"] * files[-1].rate) <= 1, f"{path} is not whole"
    return sorted(files, key=lambda file: (file.facts["time_ns"], file.facts["channel"]))


class Session(contextlib.ExitStack):
    def __init__(self, folder, channels=("t",), start_ns=MINUTE_NS, seconds=None, limit=10**10, label=None, **keys):
        super().__init__()
        self.folder, self.channels, self.ring = folder, list(channels), run_from(start_ns)
        settings = RecordingSettings(channels=["*"], **keys)
        self.archive, self.ledger, failures = Archive(folder, limit, EventBus()), Ledger(), []
        self.archive.start(failures.append)
        self.callback(lambda: (self.archive.stop(), self.archive.join(10)))
        self.shelf = self.archive.claim("calls", settings, reuse=True)
        self.take = SoundTake(settings, Interval(self.ring, 0, seconds), self.archive, self.shelf, self.ledger)
        groups = {name: SimpleNamespace(bandwidth=8000, channel_id=lambda _, name=name: name) for name in channels}
        routes = {name: SimpleNamespace(group=group) for name, group in groups.items()}
        self.layout = SimpleNamespace(audio=routes, routes=routes, label=lambda _: label)
        self.take.seat(self.layout, dict.fromkeys(channels, range(1)))
        self.tune()

    def tune(self, rate=8000, center=120.7e6):
        count = len(self.channels)
        self.cast = Cast(self.channels, [center] * count, [1] * count, Fraction(rate), 0)

    def sound(self, index, samples, calls=None):
        """The same on every channel. `calls` are the starts and stops of whole ones; without them it is all open."""
        rows = np.arange(len(self.channels))
        spans = [(index, index + len(samples), 0)] if calls is None else [(*c, Flag.FIRST | Flag.LAST) for c in calls]
        pieces = np.array([(row, *span) for row in rows for span in spans], np.int64).reshape(-1, 4)
        firsts, flags = np.full(len(rows), index), np.zeros(len(rows), np.uint16)
        return Sound(self.cast, rows, np.tile(samples, (len(rows), 1)), index, firsts, flags, pieces, self.ring)

    def play(self, index, samples, calls=None):
        self.take.hear(self.sound(index, samples, calls))
        self.take.flush()

    def close(self, seconds=0, failed=False):
        if self.take.interval.stop is None:
            self.take.interval.stop = Fraction(seconds)
        self.take.close(failed)
        return finished(self.folder)
