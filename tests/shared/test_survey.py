"""The public captures at unknown frequencies and times: a survey's files decode as the originals do."""

import json
import os
import re
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

import chanbank
from chanbank.service.cli.app import app
from support.service import PATIENCE, run

ROOT = Path(__file__).parents[2]
FOLDER = ROOT.parent / "shared/recordings"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
CAPTURES = [
    entry for entry in MANIFEST if entry.get("expect") and (entry["format"], entry["sample_rate"]) == ("cu8", 250_000)
]
RATE, CENTER, SECONDS = 2_400_000, 433_920_000, 4
SEEDS = range(int(os.environ.get("SURVEY_SEEDS", 1)))
# In real time the result depends on the machine keeping up.
PACED = "SURVEY_PACED" in os.environ


def original(entry):
    return ((np.fromfile(FOLDER / entry["file"], "u1") - 127.5) / 128).view(complex)


def on_air(path, seed):
    """Each is 22 to 36 dB above the band's noise in 250 kHz. So its own noise may be hidden, or be a burst too."""
    rng, ratio = np.random.default_rng(seed), Fraction(RATE, 250_000)
    noise = 0.005
    air = (noise * rng.standard_normal(2 * RATE * SECONDS, np.float32)).view(np.complex64)
    offsets = 320_000 * rng.permutation(np.arange(-3, 4)) + rng.uniform(-25_000, 25_000, 7)
    for entry, offset in zip(CAPTURES, offsets, strict=True):
        samples = original(entry)
        power = np.percentile(np.convolve(np.abs(samples) ** 2, np.ones(32) / 32, "valid"), 99)
        gain = np.sqrt(2 * noise**2 / ratio / power * 10 ** (rng.uniform(22, 36) / 10))
        fast = resample_poly(gain * samples, ratio.numerator, ratio.denominator, window=("kaiser", 8.0))
        start = rng.integers(RATE // 2, len(air) - len(fast) - RATE // 4)
        air[start : start + len(fast)] += fast * np.exp(2j * np.pi * offset / RATE * np.arange(len(fast)))
    air.tofile(path)
    return {"kind": "file", "path": str(path), "format": "cf32", "rate": RATE, "center": CENTER}


@pytest.fixture
def missing(capsysbinary):
    """What the originals give and some files do not, by the manual's command. `tap` runs in this process."""
    page = (ROOT / "docs/reference/captures.md").read_text()
    ((tap, decoder),) = re.findall(r"^chanbank (tap .*) \| (rtl_433 .*)", page, re.M)

    def compare(files, entries=CAPTURES, rate="250k"):
        wanted = [event for entry in entries for event in entry["expect"]]
        for file in files:
            app(
                [str(file) if word == "burst.sigmf" else word for word in tap.replace("250k", rate).split()],
                standalone_mode=False,
            )
            samples = capsysbinary.readouterr().out
            for line in subprocess.run(
                decoder.replace("250k", rate).split(), input=samples, capture_output=True, check=True
            ).stdout.splitlines():
                if (event := {key: value for key, value in json.loads(line).items() if key != "time"}) in wanted:
                    wanted.remove(event)
        return wanted

    return compare


@pytest.fixture(scope="module", params=SEEDS)
def source(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "air"
    yield on_air(path, request.param)
    path.unlink()


def test_from_a_file(source, missing, tmp_path):
    flags = [f"--{key}={source[key]}" for key in ("format", "rate", "center")]
    result = run("survey", source["path"], *flags, "--json", "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert missing(burst["file"] for burst in json.loads(result.stdout)["bursts"]) == []


def test_from_the_service(source, missing, serve, tmp_path):
    server = {"recordings_dir": str(tmp_path / "out"), "survey": {"capture": True}}
    service = serve({"source": source | {"pace": PACED}, "server": server})
    with chanbank.Client(service.url).events("source_ended", after=0, timeout=PATIENCE) as events:
        next(events)
    files = []
    for burst in service.get("/v1/bursts")["bursts"]:
        files.append(tmp_path / f"{len(files)}.sigmf")
        files[-1].write_bytes(service.http.get(f"/v1/files/{burst['file']}").raise_for_status().content)
    assert missing(files) == []


def test_a_fast_signal_at_the_rate_that_the_manual_advises(missing, tmp_path):
    (entry,) = (entry for entry in MANIFEST if "cm921" in entry["file"])
    fast = resample_poly(np.fromfile(FOLDER / entry["file"], "<c8", entry["samples"], offset=44), 2, 1)
    air = (0.001 * np.random.default_rng(0).standard_normal(2 * 4_096_000, np.float32)).view(np.complex64)
    air[2_000_000:][: len(fast)] += 0.05 / np.abs(fast).max() * fast * np.exp(1.1j * np.arange(len(fast)))
    air.tofile(tmp_path / "air_868M_4096k.cf32")
    bursts = json.loads(run("survey", tmp_path / "air_868M_4096k.cf32", "--json", "--out", tmp_path).stdout)["bursts"]
    assert missing([burst["file"] for burst in bursts], [entry], "1M") == []
