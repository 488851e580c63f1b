"""Plans with small decoders, and ways to watch them."""

import contextlib
import json
import os
import sys
from pathlib import Path

import numpy as np

import chanbank
from support.service import PATIENCE, until

MIDNIGHT_NS = 1_767_225_600 * 10**9
"""2026-01-01."""
LIVE = {"kind": "sim", "rate": 96_000, "center": "14M", "noise_db": -200, "signals": [{"frequency": 14_001_000}]}


def shell(script, *words):
    return ["sh", "-c", script, "sh", *map(str, words)]


def python(script, *words):
    return [sys.executable, "-I", "-S", "-u", "-c", script, *map(str, words)]


def recorded_source(folder, samples, rate, seconds=0):
    """An unpaced file at 14 MHz that begins so long after midnight."""
    samples.astype(np.complex64).tofile(folder / "in.sigmf-data")
    capture = {"core:sample_start": 0, "core:frequency": 14e6, "core:datetime": f"2026-01-01T00:00:{seconds:06.3f}Z"}
    about = {"core:datatype": "cf32_le", "core:sample_rate": rate, "core:version": "1.2.0"}
    (folder / "in.sigmf-meta").write_text(json.dumps({"global": about, "captures": [capture], "annotations": []}))
    return {"kind": "file", "path": str(folder / "in.sigmf-meta"), "pace": False}


def states(service):
    return {(each["decoder"], each["channel"]): each for each in service.get("/v1/decoders")["decoders"]}


def state(service, decoder, condition=lambda _: True):
    """Of the decoder on its only channel, once it meets the condition."""
    found = until(lambda: [each for (name, _), each in states(service).items() if name == decoder and condition(each)])
    return found[0]


def finished(service):
    until(lambda: all(each["state"] == "finished" for each in states(service).values()))
    return states(service)


def follow(service, decoder=None, event="decoded"):
    """Its events, from the first that is kept."""
    with contextlib.closing(chanbank.Client(service.url).events(event, after=0, timeout=PATIENCE)) as events:
        yield from (each for each in events if decoder in (None, each.get("decoder")))


def processes():
    """The parent, state and working folder of each process. A zombie has no folder."""
    found = {}
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            letter, parent = Path(f"/proc/{name}/stat").read_text().rpartition(")")[2].split()[:2]
            found[int(name)] = int(parent), letter, "" if letter == "Z" else os.readlink(f"/proc/{name}/cwd")
    return found


def working_in(folder):
    return [pid for pid, (_, _, cwd) in processes().items() if cwd.startswith(f"{folder}/")]
