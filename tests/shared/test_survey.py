"""The public captures, at unknown frequencies and times: rtl_433 decodes from a survey's files what it does from them."""

import json
import os
import re
import shlex
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from support.service import COMMAND, PATIENCE, run, until

ROOT = Path(__file__).parents[2]
FOLDER = ROOT.parent / "shared/recordings"
CAPTURES = [
    entry
    for entry in json.loads((FOLDER / "manifest.json").read_text())
    if entry.get("expect") and (entry["format"], entry["sample_rate"]) == ("cu8", 250_000)
]
RATE, CENTER, SECONDS = 2_400_000, 433_920_000, 4
SEEDS = range(int(os.environ.get("SURVEY_SEEDS", 1)))


def original(entry):
    return ((np.fromfile(FOLDER / entry["file"], "u1") - 127.5) / 128).view(complex)


def on_air(path, seed):
    """Each has its own level, and its own noise lies from 10 dB below the band's to 10 dB above it."""
    rng, ratio = np.random.default_rng(seed), Fraction(RATE, 250_000)
    noise = 0.005
    air = (noise * rng.standard_normal(2 * RATE * SECONDS, np.float32)).view(np.complex64)
    offsets = 320_000 * rng.permutation(np.arange(-3, 4)) + rng.uniform(-25_000, 25_000, 7)
    for entry, offset in zip(CAPTURES, offsets, strict=True):
        samples = original(entry)
        own = np.percentile(np.convolve(np.abs(samples) ** 2, np.ones(256) / 256, "valid"), 10)
        # thgr810 has 15 dB over its own noise, and rtl_433 needs nearly all of that.
        lowest = 6 if own > 0.03 else -10
        gain = np.sqrt(2 * noise**2 / ratio / own * 10 ** (rng.uniform(lowest, 10) / 10))
        fast = resample_poly(gain * samples, ratio.numerator, ratio.denominator, window=("kaiser", 8.0))
        start = rng.integers(RATE // 2, len(air) - len(fast) - RATE // 4)
        air[start : start + len(fast)] += fast * np.exp(2j * np.pi * offset / RATE * np.arange(len(fast)))
    air.tofile(path)
    return {"kind": "file", "path": str(path), "format": "cf32", "rate": RATE, "center": CENTER}


def missing(files):
    """What the originals give and these files do not, by the manual's command."""
    (command,) = re.findall(
        r"^chanbank tap --file burst.sigmf .*rtl_433.*", (ROOT / "docs/reference/captures.md").read_text(), re.M
    )
    wanted = [event for entry in CAPTURES for event in entry["expect"]]
    for file in files:
        script = command.replace("chanbank", shlex.join(COMMAND), 1).replace("burst.sigmf", shlex.quote(str(file)))
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", script], capture_output=True, check=True, timeout=PATIENCE
        )
        for line in done.stdout.splitlines():
            if (event := {key: value for key, value in json.loads(line).items() if key != "time"}) in wanted:
                wanted.remove(event)
    return wanted


@pytest.fixture(scope="module", params=SEEDS)
def source(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "air"
    yield on_air(path, request.param)
    path.unlink()


def test_from_a_file(source, tmp_path):
    flags = [f"--{key}={source[key]}" for key in ("format", "rate", "center")]
    result = run("survey", source["path"], *flags, "--json", "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert missing(burst["file"] for burst in json.loads(result.stdout)["bursts"]) == []


def test_from_the_service(source, serve, tmp_path):
    server = {"recordings_dir": str(tmp_path / "out"), "survey": {"capture": True}}
    service = serve({"source": source | {"pace": False}, "server": server})

    def captured():
        if service.get("/v1/status")["index"] >= RATE * SECONDS:
            bursts = service.get("/v1/bursts")["bursts"]
            return all(burst["file"] for burst in bursts) and bursts

    files = []
    for burst in until(captured):
        files.append(tmp_path / f"{len(files)}.sigmf")
        files[-1].write_bytes(service.http.get(f"/v1/files/{burst['file']}").raise_for_status().content)
    assert missing(files) == []
