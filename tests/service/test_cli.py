"""The commands, run as users run them."""

import json
import resource
import socket
import subprocess
import tracemalloc

import numpy as np
import pytest
from sigmf import sigmffile

from chanbank import Channelizer
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import Stated
from chanbank.service.cli.split import split
from support.contract import assert_tone, run_whole, simulated, tone
from support.definitions import noise
from support.service import COMMAND, assert_one_line, run, write_plan


def write_recording(path, samples, rate=1_600_000, captures=({"core:sample_start": 0, "core:frequency": 1e8},)):
    samples.tofile(path.with_suffix(".sigmf-data"))
    overall = {"core:datatype": "cf32_le", "core:sample_rate": rate, "core:version": "1.2.0"}
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": overall, "captures": captures}))
    return path.with_suffix(".sigmf-meta")


def test_split_writes_what_the_library_gives_and_the_file_overrides_the_plan(tmp_path):
    samples = noise(0, 100_003)
    plan = {"banks": {"b": {"count": 5, "first_id": 7}}, "tuners": {"t": {"center": "100.1M", "rate": "13M/240"}}}
    path = write_plan(
        tmp_path / "plan.toml", plan | {"source": {"kind": "soapy", "gain": 3, "rate": "9M", "center": 5}}
    )
    result = run("split", write_recording(tmp_path / "in", samples), "--plan", path, "--out", tmp_path / "out")
    assert (result.returncode, result.stderr) == (0, "")
    wanted = run_whole(Channelizer(plan | {"source": {"rate": "1.6M", "center": "100M"}}), samples)
    for name, row, rate, center in [("b/7", wanted["b"][0], 320e3, 99.36e6), ("t", wanted["t"], 13e6 / 240, 100.1e6)]:
        written = sigmffile.fromfile(str(tmp_path / "out" / f"{name}.sigmf-meta"))
        written.validate()
        assert (written.get_global_field("core:sample_rate"), written.get_captures()[0]["core:frequency"]) == (
            rate,
            center,
        )
        np.testing.assert_allclose(written.read_samples(), row, atol=2e-6)


def test_split_writes_4096_channels_with_1024_descriptors(tmp_path):
    tone(103_000, 409_600, 200_000).tofile(tmp_path / "in.bin")
    flags = "--count", 4096, "--rate", "409.6k", "--format", "cf32", "--out", tmp_path / "out"
    result = run(
        "split",
        tmp_path / "in.bin",
        *flags,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024)),
    )
    assert result.returncode == 0, result.stderr
    assert len(list((tmp_path / "out/band").iterdir())) == 2 * 4096
    assert_tone(np.fromfile(tmp_path / "out/band/3078.sigmf-data", np.complex64)[12:-12], 12, 100, 0)


def test_split_needs_no_more_memory_for_a_longer_file(tmp_path):
    peaks = []
    for count in (10_000_000, 50_000_000):
        with open(tmp_path / "long.cs8", "wb") as file:
            file.truncate(2 * count)
        tracemalloc.start()
        plan = load_plan({"source": {"rate": "10M"}, "tuners": {"t": {"center": 0, "rate": "500k"}}})
        split(str(tmp_path / "long.cs8"), plan, Stated(), tmp_path / "out")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_split_leaves_out_what_touches_a_gap_in_the_recording(tmp_path):
    samples = np.concatenate([tone(3000, 1_600_000, 16_000), tone(3000, 1_600_000, 16_000, 40_000)])
    captures = [{"core:sample_start": start, "core:global_index": index} for start, index in [(0, 0), (16_000, 40_000)]]
    recording = write_recording(tmp_path / "in", samples, captures=captures)
    assert run("split", recording, "--count", 16, "--out", tmp_path).returncode == 0
    _, resumed = json.loads((tmp_path / "band/8.sigmf-meta").read_text())["captures"]
    output, start = np.fromfile(tmp_path / "band/8.sigmf-data", np.complex64), resumed["core:sample_start"]
    assert_tone(output[20:start], 20, 100_000, 3000)
    assert_tone(output[start:-20], resumed["core:global_index"], 100_000, 3000)


def test_split_will_not_replace_its_input(tmp_path):
    recording = write_recording(tmp_path / "t", noise(0, 100))
    assert_one_line(run("split", recording, "--set", "tuners.t={center=1e8,rate=1e5}", "--out", tmp_path), "replace")
    assert recording.with_suffix(".sigmf-data").stat().st_size == 800


def test_plan_shows_channels_route_and_cost():
    flags = "sim", "--set", "banks.band={count=1024,ripple_db=1,attenuation_db=90}"
    report = json.loads(run("plan", *flags, "--json").stdout)
    (stage,) = report["route"]
    assert (len(report["channels"]), report["banks"]["band"]["rate"]) == (1024, 2_400_000 / 1024)
    assert stage["taps_per_path"] <= 16
    assert stage["delay_seconds"] == pytest.approx(stage["taps"] / 2 / 2_400_000, rel=0.01)
    # With an option it is not forked, and so must make its own imports.
    assert "analysis bank, 1024 paths, hop 1024 -> band" in run("plan", *flags, check=True).stdout


def test_bench_measures_a_plan():
    (result,) = json.loads(run("bench", "sim", "--seconds", 0, "--json").stdout)
    assert result["samples_per_second"]["1"] > 0


@pytest.mark.parametrize(
    ("name", "kind", "zero"), [("cf32", "<f4", 0), ("cs16", "<i2", 0), ("cs8", "i1", 0), ("cu8", "u1", 127.5)]
)
def test_tap_writes_a_channel_to_its_end(serve, tmp_path, name, kind, zero):
    source = {
        "kind": "file",
        "path": str(write_recording(tmp_path / "in", tone(3000, 1_600_000, 160_000))),
        "pace": False,
    }
    service = serve({"source": source, "banks": {"b": {"count": 16}}})
    result = run("tap", "b/8", "--zmq", service.zmq, "--format", name, text=False)
    assert (result.returncode, result.stderr) == (0, b"")
    scale = {"cf32": 1, "cs16": 32767, "cs8": 127, "cu8": 127.5}[name]
    samples = ((np.frombuffer(result.stdout, kind) - float(zero)) / scale).astype(float).view(complex)
    assert len(samples) == 10_000
    assert_tone(samples[20:-20], 20, 100_000, 3000, ripple_db=0.2, attenuation_db=40)


def test_tap_ends_quietly_on_a_closed_pipe_and_refuses_a_bank(serve):
    service = serve({"source": simulated(100_003_000), "banks": {"b": {"count": 16}}})
    line = [*COMMAND, "tap", "b/8", "--zmq", service.zmq]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as tap:
        assert len(tap.stdout.read(800)) == 800
        tap.stdout.close()
        assert (tap.stderr.read(), tap.wait()) == (b"", 0)
    assert_one_line(run("tap", "b", "--zmq", service.zmq), "not one channel")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("serve missing.toml", "no plan file missing.toml"),
        ("serve --set banks.band.cuont=3", "nearest known key is 'count'"),
        ("serve --http 8400", "HOST:PORT"),
        ("serve --zmq 8401", "ZeroMQ endpoint"),
        ("serve --htp x", "--http"),
        ("split missing.cu8 --count 4 --out x", "missing.cu8"),
        ("split missing.cu8 --out x", "--plan PLAN or --count N"),
        ("split missing.cu8 --count 4 --out x --rate fast", "--rate: 'fast' is not a frequency"),
        ("split missing.cu8 --count 4", "--out"),
        ("tap b/1 --format wav", "cf32"),
        ("tap b/1 --zmq nowhere", "ZeroMQ endpoint"),
        ("inspect missing.wav", "missing.wav"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_mistakes_give_one_line(arguments, words, tmp_path):
    assert_one_line(run(*arguments.split(), cwd=tmp_path), words)


def test_an_address_in_use_gives_one_line(serve, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert_one_line(run("serve", "--http", address), address, "in use")
        assert_one_line(run("serve", "--http", "127.0.0.1:0", "--zmq", f"tcp://{address}"), address, "in use")
    service = serve("sim", "--zmq", f"ipc://{tmp_path}/socket")
    assert_one_line(run("serve", "--http", "127.0.0.1:0", "--zmq", service.zmq), "in use")
    assert len(next(service.subscribe("band/7")).samples)
