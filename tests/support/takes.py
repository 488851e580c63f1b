"""A plan that can record, and the reading of what it recorded."""

import numpy as np
from sigmf import sigmffile

from support.contract import simulated
from support.service import until

TONE = 100_103_000
TUNER = {"t": {"center": "100.1M", "rate": "16k"}}


def read(path):
    """The captures of a valid pair or archive, each with its samples."""
    recording = sigmffile.fromfile(str(path))
    recording.validate()
    captures, samples = recording.get_captures(), recording.read_samples()
    return list(
        zip(captures, np.split(samples, [capture["core:sample_start"] for capture in captures[1:]]), strict=True)
    )


def recording_plan(tmp_path, source=None, **server):
    return {
        "source": source or simulated(TONE),
        "tuners": TUNER,
        "server": {"recordings_dir": str(tmp_path / "out")} | server,
    }


def after(service, samples):
    end = service.get("/v1/status")["index"] + samples
    until(lambda: service.get("/v1/status")["index"] > end)
