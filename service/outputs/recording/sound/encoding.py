"""A spool's samples as a WAV, FLAC or Opus file with tags."""

import datetime
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError
from chanbank.drivers.files.facts import Facts
from chanbank.service.outputs.listening.buses import Buses
from chanbank.service.outputs.listening.formats import allowed_rate, sound_library
from chanbank.service.outputs.listening.timeline import time_of
from chanbank.service.outputs.recording.sound.spool import Heading, SpoolEntry

_KINDS = {"wav": ("WAV", "PCM_16"), "flac": ("FLAC", "PCM_16"), "opus": ("OGG", "OPUS")}
_BLOCK = 2**16
_FLAC_EXACT_RATES, _FLAC_RATE_STEP = 2**16, 10
Blocks = Iterator[NDArray[np.int16]]


class _Watched:
    """A file for libsndfile, which overlooks some failed writes, and cannot pass an exception on."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell
        self.error: OSError | None = None

    def write(self, data: bytes) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def check(self) -> None:
        if self.error:
            raise self.error


def moment_of(facts: Facts) -> datetime.datetime:
    return datetime.datetime.fromtimestamp(0, datetime.UTC) + datetime.timedelta(microseconds=facts.time_ns // 1000)


def stamp_of(facts: Facts) -> str:
    """Its UTC, to name a file by."""
    moment = moment_of(facts)
    return f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z"


def encode(path: Path, heading: Heading, entries: Iterable[SpoolEntry], dated: bool = True) -> None:
    """Write a new file, which is on the disk when this returns. Unless `dated`, its time counts from no known day."""
    soundfile, (container, subtype) = sound_library("Recording audio"), _KINDS[heading.format]
    rate, blocks = _file_rate(heading), _blocks(entries)
    with path.open("xb", buffering=0) as file:
        watched = _Watched(file)
        try:
            with soundfile.SoundFile(watched, "w", rate, 1, subtype, format=container) as sound:
                for name, text in _tags(heading.facts).items():
                    if text and (dated or name != "date"):
                        setattr(sound, name, text)
                for block in blocks if rate == heading.rate else _resampled(blocks, heading.rate, rate):
                    sound.write(block)
                    watched.check()
        except soundfile.SoundFileError as error:
            watched.check()
            raise ChanbankError(f"cannot encode {heading.format}: {error}") from None
        watched.check()
        os.fsync(file.fileno())


def facts_in(path: Path) -> Facts:
    with sound_library("Recording audio").SoundFile(path) as sound:
        return Facts(**{key: value for key, value in json.loads(sound.comment).items() if key != "format"})


def _file_rate(heading: Heading) -> int:
    if heading.format == "flac" and heading.rate >= _FLAC_EXACT_RATES:
        return heading.rate + -heading.rate % _FLAC_RATE_STEP
    return allowed_rate("opus", heading.rate) if heading.format == "opus" else heading.rate


def _tags(facts: Facts) -> dict[str, str]:
    name = (facts.label or facts.channel).replace("\0", " ")
    megahertz = f"{facts.center / 1e6:.6f}"
    return {
        "title": f"{name} {megahertz[:-3]}{megahertz[-3:].rstrip('0')} MHz",
        "artist": name,
        "album": facts.recording,
        "date": moment_of(facts).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "comment": json.dumps(facts.stored(), ensure_ascii=False, separators=(",", ":")),
    }


def _blocks(entries: Iterable[SpoolEntry]) -> Blocks:
    for entry in entries:
        for done in range(0, entry.silence, _BLOCK):
            yield np.zeros(min(_BLOCK, entry.silence - done), np.int16)
        samples = np.frombuffer(entry.samples, "<i2")
        for done in range(0, len(samples), _BLOCK):
            yield samples[done : done + _BLOCK]


def _resampled(blocks: Blocks, rate: int, file_rate: int) -> Blocks:
    buses, done = Buses(file_rate, 0), 0
    for block in blocks:
        times = range(time_of(done, rate), time_of(done + len(block), rate))
        yield buses.combine({rate: block.astype(np.float32)}, [rate], times, last=False)
        done += len(block)
    yield buses.combine({}, [rate], range(time_of(done, rate), time_of(done, rate)), last=True)
