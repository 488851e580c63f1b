"""Finishing the pairs that a crash or a power cut left."""

import contextlib
import json
import logging
import math
import os
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from chanbank.config.errors import ChanbankError
from chanbank.config.text import printable
from chanbank.drivers.files import metadata, times
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.pair import STORED, draft_of, write_metadata
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.iq import unfinished
from chanbank.service.outputs.recording.iq.reel import level_db

log = logging.getLogger(__name__)
# A pair may be of any size, so its level is judged from pieces that are spread over it.
_PROBES, _PROBE_BYTES = 16, 2**14
_MOST_UNWRITTEN = 2**25


def recover(archive: Archive, shelf: Shelf) -> None:
    """A pair that cannot be finished now keeps its mark, for the next start."""
    for mark, channel, name in unfinished.marks(shelf.path):
        stem = os.path.join(os.path.realpath(shelf.path), name)
        try:
            if not os.path.isabs(name) and os.path.realpath(stem) == stem:
                _recover(archive, shelf, channel, name)
        except OSError as error:
            log.warning("recording %s: cannot finish %s: %s", shelf.name, printable(name), error.strerror)
            continue
        except (ValueError, LookupError, TypeError, ArithmeticError, AttributeError):
            log.warning(
                "recording %s: the metadata of %s is damaged, and is left as it is", shelf.name, printable(name)
            )
        unfinished.unmark(mark)
    unfinished.tidy(shelf.path)


def _recover(archive: Archive, shelf: Shelf, channel: str, name: str) -> None:
    data, meta = (shelf.path / (name + suffix) for suffix in (metadata.DATA_SUFFIX, metadata.META_SUFFIX))
    Path(draft_of(str(meta))).unlink(missing_ok=True)
    if data.is_symlink() or meta.is_symlink() or not data.exists():
        return
    size, text = data.stat().st_size, meta.read_bytes() if meta.exists() else b""
    if size < STORED.itemsize and metadata.FILE_KEY.encode() not in text and metadata.LOST_KEY.encode() not in text:
        meta.unlink(missing_ok=True)
        data.unlink()
        return
    document, count = json.loads(text), _written(data, size // STORED.itemsize)
    overall = document["global"]
    rate = Fraction(overall.get("chanbank:sample_rate", overall["core:sample_rate"]))
    if finished := overall.get(metadata.FILE_KEY):
        if finished["key"] != shelf.key or 0 < round(finished["seconds"] * rate) <= count:
            return
        overall[metadata.LOST_AFTER_KEY] = (
            overall.get(metadata.LOST_AFTER_KEY, 0) + round(finished["seconds"] * rate) - count
        )
    if surplus := size - count * STORED.itemsize:
        os.truncate(data, count * STORED.itemsize)
    _trim(document, count)
    first = document["captures"][0]
    facts = Facts(
        shelf.name,
        shelf.key,
        channel,
        times.from_iso(first.get("core:datetime", "")) or 0,
        float(count / rate),
        float(first["core:frequency"]),
        overall.get("chanbank:label"),
        _level(data, count),
        lost_samples=overall.get(metadata.LOST_AFTER_KEY, 0)
        + sum(capture.get(metadata.LOST_KEY, 0) for capture in document["captures"]),
        partial=True,
    )
    overall |= {metadata.PARTIAL_KEY: True, metadata.FILE_KEY: facts.stored()}
    if not count:
        overall["core:metadata_only"] = True
    mended = json.dumps(document, indent=2).encode() + b"\n"
    write_metadata(str(meta), mended)
    if not count:
        data.unlink()
    # A full quota is no reason to leave a pair unfinished.
    with contextlib.suppress(ChanbankError):
        archive.spend(shelf, len(mended) - len(text) - surplus)
    archive.add(shelf, meta, facts)


def _written(data: Path, count: int) -> int:
    """How many of `count` samples are real. A power cut can leave a file longer, with zeros where none were written."""
    step = _PROBE_BYTES // STORED.itemsize
    with data.open("rb", buffering=0) as file:
        for stop in range(count, max(0, count - _MOST_UNWRITTEN), -step):
            start = max(0, stop - step)
            piece = os.pread(file.fileno(), (stop - start) * STORED.itemsize, start * STORED.itemsize)
            if signal := len(piece.rstrip(b"\0")):
                return start + math.ceil(signal / STORED.itemsize)
    # The source itself gave zeros.
    return count


def _trim(document: dict[str, Any], count: int) -> None:
    """Drop the captures whose samples never reached the disk. The losses that they told of are still losses."""
    first, *later = document["captures"]
    document["captures"] = [first, *(capture for capture in later if capture["core:sample_start"] < count)]
    if lost := sum(capture.get(metadata.LOST_KEY, 0) for capture in later if capture["core:sample_start"] >= count):
        document["global"][metadata.LOST_AFTER_KEY] = document["global"].get(metadata.LOST_AFTER_KEY, 0) + lost


def _level(data: Path, count: int) -> float | None:
    step = max(_PROBE_BYTES, count // _PROBES * STORED.itemsize)
    with data.open("rb", buffering=0) as file:
        probes = [os.pread(file.fileno(), _PROBE_BYTES, at) for at in range(0, count * STORED.itemsize, step)]
    samples = np.frombuffer(b"".join(probes), STORED)
    return level_db(float(np.vdot(samples, samples).real), len(samples))
