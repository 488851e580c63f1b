"""A real archive, given real files as the recorder would give them."""

import contextlib
import json
import os
import time
from fractions import Fraction

import numpy as np

from chanbank.config.recording import RecordingSettings
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.metadata import Capture, Description
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.archive.catalogue import Search
from chanbank.service.runtime.events import EventBus
from support.service import until

START_NS, SECOND = 1_800_000_000 * 10**9, 10**9
RATE = 100


def write(shelf, channel="t", at=0.0, seconds=1.0, form="sigmf", label=None, spend=lambda _: None):
    """One finished file, which begins `at` seconds after START_NS. Returns its path and its facts."""
    time_ns = START_NS + round(at * 1000) * 10**6
    facts = Facts(shelf.name, shelf.key, channel, time_ns, seconds, 120.7e6, label, -40.5)
    stamp = time.strftime("%Y-%m-%d/%Y%m%dT%H%M%S", time.gmtime(time_ns // SECOND))
    stem = f"{shelf.path}/{channel}/{stamp}.{time_ns // 10**6 % 1000:03}Z"
    if form == "sigmf":
        description = Description(
            "A test", Fraction(RATE), [Capture(0, Fraction(120_700_000), time_ns, 0)], facts=facts
        )
        contents = {".sigmf-data": np.arange(round(seconds * RATE), dtype="<c8").tobytes()}
        contents[".sigmf-meta"] = description.encode()
    else:
        contents = {f".{form}": _audio(facts, form)}
    for suffix, data in contents.items():
        spend(len(data))
        _create(stem + suffix, data)
    return shelf.path / (stem + suffix), facts


def _audio(facts, form):
    import io

    import soundfile

    container, subtype = ("OGG", "OPUS") if form == "opus" else (form.upper(), "PCM_16")
    with soundfile.SoundFile(data := io.BytesIO(), "w", 8000, 1, subtype, format=container) as sound:
        sound.comment = json.dumps(facts.stored())
        sound.write(0.1 * np.sin(np.arange(round(8000 * facts.seconds))))
    return data.getvalue()


def _create(path, data):
    while True:
        # Retention may remove a folder that has just been made.
        with contextlib.suppress(FileNotFoundError):
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "xb") as file:
                return file.write(data)


def give(archive, shelf, *arguments, **keys):
    path, facts = write(shelf, *arguments, spend=lambda size: archive.spend(shelf, size), **keys)
    archive.add(shelf, path, facts)
    return path


def tree(folder):
    """Each file, folder and symlink but the archive's own."""
    found = set()
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != ".chanbank"]
        found |= {os.path.relpath(os.path.join(parent, name), folder) for name in folders + names}
    return {name for name in found if not name.endswith(".chanbank-recording")}


class Kept(contextlib.ExitStack):
    """A running archive with the recording `calls`."""

    def __init__(self, folder, limit=10**12, **keys):
        super().__init__()
        self.events, failures = EventBus(), []
        self.archive = Archive(folder, limit, self.events)
        self.shelf = self.claim("calls", **keys)
        self.archive.start(failures.append)
        self.callback(self._end, failures)

    def claim(self, name, reuse=True, **keys):
        return self.archive.claim(name, RecordingSettings(channels=["*"], **keys), reuse)

    def give(self, *arguments, **keys):
        return give(self.archive, self.shelf, *arguments, **keys)

    def settle(self):
        """Until its thread has nothing left to do."""
        archive = self.archive
        until(lambda: archive.call(lambda: archive._upkeep.run(archive._tend)) >= 1, 600)

    def rows(self, **keys):
        self.settle()
        return self.archive.find(Search(**{"limit": 10**6} | keys)).rows

    def times(self, **keys):
        return [(row.facts.time_ns - START_NS) / SECOND for row in self.rows(**keys)]

    def _end(self, failures):
        self.archive.stop()
        self.archive.join(30)
        assert not failures
