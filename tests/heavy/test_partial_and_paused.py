"""What `split`, `inspect` and a file source make of recordings that are cut short, empty or have gaps."""

import json
import os
import resource
import signal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sigmf

from chanbank.config.errors import ChanbankError
from chanbank.config.loading import load_plan
from chanbank.drivers.files.metadata import Description
from chanbank.drivers.files.opening import Stated, open_recording
from chanbank.drivers.files.source import FileSource
from chanbank.service.cli.split import split
from support.contract import assert_tone, tone
from support.forking import Forked
from support.service import PATIENCE, Service, assert_one_line, run, until, write_plan

RATE, START = 400_000, 1_700_000_000 * 10**9
PLAN = {"banks": {"band": {"count": 4}}}
PAUSE, LOSS = {"paused": 40_000}, {"lost": 20_000}


def recorded(stem, gaps, burst=20_000, **overall):
    """A tone, in bursts with these gaps between them."""
    description, index = Description("", Fraction(RATE), **overall), 0
    with open(f"{stem}.sigmf-data", "wb") as file:
        for gap in [{}, *gaps]:
            index += sum(gap.values())
            description.add(burst, index, Fraction(10**8), lambda at, _: START + at * 10**9 // RATE, **gap)
            tone(3000, RATE, burst, index).astype(np.complex64).tofile(file)
            index += burst
    Path(f"{stem}.sigmf-meta").write_bytes(description.encode())
    return f"{stem}.sigmf-meta"


def true_pair(folder):
    """The channel that holds the tone, each of whose samples must be at the index and time that it is given."""
    pair = sigmf.fromfile(folder / "band/2.sigmf-meta")
    pair.validate()
    samples, captures = np.fromfile(folder / "band/2.sigmf-data", np.complex64), pair.get_captures()
    stops = [capture["core:sample_start"] for capture in captures[1:]]
    for capture, piece in zip(captures, np.split(samples, stops), strict=True):
        if len(piece) > 100:
            assert_tone(piece[30:-30], capture.get("core:global_index", 0) + 30, RATE // 4, 3000)
    return open_recording(str(folder / "band/2"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGKILL])
def test_a_split_that_is_stopped_is_true_and_partial(tmp_path, number):
    source, data = recorded(tmp_path / "in", [{"lost": 1234}] * 3, burst=40_000), tmp_path / "band/2.sigmf-data"
    # A long, sparse tail keeps it at work until the signal comes.
    os.truncate(tmp_path / "in.sigmf-data", 2**36)
    with Forked(["split", source, "--count", "4", "--out", str(tmp_path)], os.environ) as process:
        try:
            until(lambda: data.exists() and data.stat().st_size > 8 * 40_000)
            process.send_signal(number)
            assert process.wait(PATIENCE) == (-number if number == signal.SIGKILL else 128 + number)
        finally:
            process.kill()
    assert data.stat().st_size % 8 == 0
    os.truncate(data, 8 * 39_000)
    told = true_pair(tmp_path)
    assert (told.partial, len(told.extents)) == (True, 4)


def test_a_split_that_runs_out_of_room_is_true_and_partial(tmp_path):
    source, before = recorded(tmp_path / "in", [{"lost": 1234}] * 5), resource.getrlimit(resource.RLIMIT_FSIZE)
    plan = load_plan({"tuners": {"t": {"center": "100M", "rate": "100k"}}})
    split(source, plan, Stated(), tmp_path)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_003, before[1]))
    try:
        with pytest.raises(ChanbankError, match="cannot write"):
            split(source, plan, Stated(), tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    (tmp_path / "band").mkdir()
    for suffix in ("data", "meta"):
        (tmp_path / f"t.sigmf-{suffix}").rename(tmp_path / f"band/2.sigmf-{suffix}")
    told = true_pair(tmp_path)
    assert (told.partial, told.samples, len(told.extents)) == (True, 12_500, 3)


def test_a_finished_split_is_not_partial_and_keeps_the_cause_of_each_gap(tmp_path):
    source = recorded(tmp_path / "in", [PAUSE, LOSS, PAUSE | LOSS], lost_after=400)
    split(source, load_plan(PLAN), Stated(), tmp_path)
    told = true_pair(tmp_path)
    causes = [(bool(each.gap.paused), bool(each.gap.lost)) for each in told.extents]
    assert causes == [(False, False), (True, False), (False, True), (True, True)]
    assert (told.partial, told.gaps.unexplained) == (False, 0)
    assert told.samples + told.lost + told.gaps.paused == (4 * 20_000 + 120_000 + 400) // 4


@pytest.mark.parametrize("kind", ["empty pipe", "half a sample", "empty file", "unreadable"])
def test_an_input_that_gives_no_samples_spares_the_earlier_result(tmp_path, monkeypatch, kind):
    out, path = tmp_path / "out", tmp_path / "x.cu8"
    split(recorded(tmp_path / "in", []), load_plan(PLAN), Stated(), out)
    before = contents(out)
    path.write_bytes({"half a sample": b"x", "unreadable": bytes(1000)}.get(kind, b""))
    if kind == "empty pipe":
        result = run("split", "-", "--format", "cu8", "--rate", "400k", "--count", 4, "--out", out, input="")
        assert_one_line(result, "standard input holds no samples")
    else:
        if kind == "unreadable":
            monkeypatch.setattr(FileSource, "read", lambda *_: open_recording(str(tmp_path / "gone.cu8")))
        with pytest.raises(ChanbankError):
            split(str(path), load_plan(PLAN), Stated(rate=Fraction(RATE)), out)
    assert contents(out) == before
    assert not true_pair(out).partial


def test_inspect_tells_pauses_from_losses(tmp_path):
    source = recorded(tmp_path / "in", [PAUSE, LOSS, PAUSE], partial=True, lost_after=4000)
    sigmf.fromfile(source).validate()
    told = json.loads(run("inspect", source, "--json").stdout)
    expected = {"samples": 80_000, "lost": 24_000, "paused": 80_000, "unexplained": 0, "partial": True}
    assert told.items() >= (expected | {"signal_seconds": 0.2, "seconds": 0.26, "span_seconds": 0.45}).items()
    assert open_recording(source).text().splitlines()[4:-1] == [
        "samples  80,000 (0.2 s)",
        "paused   80,000 samples (0.2 s), while the squelch was closed",
        "lost     24,000 samples (0.06 s)",
        "span     0.45 s from the first sample to the last",
        "partial  still being written, or cut short",
    ]


def test_an_unmarked_gap_of_an_earlier_release_is_neither_and_stays_so_when_split(tmp_path):
    source = Path(recorded(tmp_path / "in", [PAUSE]))
    document = json.loads(source.read_text())
    del document["captures"][1]["chanbank:paused_samples"], document["global"]["core:extensions"]
    source.write_text(json.dumps(document))
    split(str(source), load_plan(PLAN), Stated(), tmp_path)
    for told in (open_recording(str(source)), true_pair(tmp_path)):
        assert (told.lost, told.gaps.paused, told.describe()["span_seconds"]) == (0, 0, 0.2)
        assert "does not say" in told.text()
        assert ["does not say" in warning for warning in told.warnings] == [True]


def test_serving_pauses_tells_of_no_loss(tmp_path):
    source = {"kind": "file", "path": recorded(tmp_path / "in", [PAUSE]), "loop": True}
    with Service(write_plan(tmp_path / "plan.toml", PLAN | {"source": source})) as service:
        blocks = service.subscribe("band/2")
        for _ in range(2):
            next(block for block in blocks if block.lost)
        lost = service.get("/v1/status")["lost"]
        assert (lost["gaps"], sum(lost["source_samples"].values())) == (0, 0)
        assert not [line for line in service.log if " lost " in line]
