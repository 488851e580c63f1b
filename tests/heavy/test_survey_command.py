"""`chanbank survey` and `chanbank tap --file`, on recordings whose bursts are known."""

import json
import signal
import struct
import subprocess
import tracemalloc
import wave
import zlib

import numpy as np
import pytest
from sigmf import sigmffile

from chanbank.config.errors import ChanbankError
from chanbank.config.loading import load_plan
from chanbank.service.cli.app import app
from support.service import COMMAND, PATIENCE
from support.takes import read

RATE, CENTER = 500_000, 145_000_000
# Start, length, and distance from the centre. Each is two tones, 6 kHz apart in turn.
SENT = [(0.5, 0.05, -120_000), (0.9, 0.2, 80_000), (1.5, 0.05, -120_000)]
RAW = ["--format", "cf32", "--rate", str(RATE), "--center", str(CENTER)]


def air(seconds=2, sent=SENT):
    rng = np.random.default_rng(1)
    samples = (0.003 * rng.standard_normal(2 * round(seconds * RATE), np.float32)).view(np.complex64)
    for start, length, offset in sent:
        hertz = offset + 3000 * rng.choice([-1, 1], round(length * 5000)).repeat(RATE // 5000)
        samples[round(start * RATE) :][: len(hertz)] += 0.03 * np.exp(2j * np.pi * np.cumsum(hertz) / RATE)
    return samples


def pair(stem, samples, captures=({},), annotations=(), **overall):
    samples.tofile(stem.with_suffix(".sigmf-data"))
    overall |= {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.2.0"}
    captures = [{"core:sample_start": 0, "core:frequency": CENTER} | capture for capture in captures]
    path = stem.with_suffix(".sigmf-meta")
    path.write_text(json.dumps({"global": overall, "captures": captures, "annotations": annotations}))
    return path


@pytest.fixture
def command(capsysbinary):
    def call(*arguments):
        app(list(map(str, arguments)), standalone_mode=False)
        return capsysbinary.readouterr().out

    return call


@pytest.fixture
def survey(command):
    return lambda *arguments: json.loads(command("survey", *arguments, "--json"))["bursts"]


def assert_found(bursts, sent=SENT):
    np.testing.assert_allclose(
        [(each["start_seconds"], each["seconds"]) for each in bursts], [each[:2] for each in sent], atol=0.01
    )
    np.testing.assert_allclose([each["center"] - CENTER for each in bursts], [each[2] for each in sent], atol=3000)


def pixels(path):
    data, chunks, at = path.read_bytes(), {}, 8
    while at < len(data):
        (size,) = struct.unpack_from(">I", data, at)
        chunk, at = data[at + 4 : at + 8 + size], at + 12 + size
        assert struct.pack(">I", zlib.crc32(chunk)) == data[at - 4 : at]
        chunks[chunk[:4]] = chunk[4:]
    width, height = struct.unpack_from(">II", chunks[b"IHDR"])
    rows = np.frombuffer(zlib.decompress(chunks[b"IDAT"]), "u1").reshape(height, 1 + width)
    return np.frombuffer(chunks[b"PLTE"], "u1").reshape(-1, 3)[rows[:, 1:]]


def test_each_burst_is_listed_and_cut_out_from_before_it_began(survey, tmp_path):
    path = pair(tmp_path / "in", air(), [{"core:datetime": "2025-06-01T12:00:00Z"}])
    bursts = survey(path, "--out", tmp_path / "out")
    assert_found(bursts)
    assert {*bursts[0]} == {"start_seconds", "seconds", "center", "bandwidth", "power_db", "file"}
    for burst, (start, length, _) in zip(bursts, SENT, strict=True):
        ((capture, samples),) = read(burst["file"])
        rate = sigmffile.fromfile(burst["file"]).get_global_field("core:sample_rate")
        loud = (capture["core:global_index"] + np.flatnonzero(np.abs(samples) > 0.015)) / rate
        assert (loud[0], loud[-1]) == pytest.approx((start, start + length), abs=0.001)
        assert float(capture["core:datetime"][17:-1]) == pytest.approx(start - 0.1, abs=0.01)
        assert (capture["core:frequency"], len(samples) / rate) == (
            pytest.approx(burst["center"], abs=1),
            pytest.approx(length + 0.2, abs=0.02),
        )
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    assert len(before) == 2 * len(SENT)
    assert not {burst["file"] for burst in survey(path, "--out", tmp_path / "out")} & set(map(str, before))
    assert all(file.read_bytes() == data for file, data in before.items())


def test_a_pipe_that_ctrl_c_ends_gives_the_same_and_invents_no_date(survey, tmp_path):
    samples, pipes = air(2.5), dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    flags = "--json", "--out", tmp_path, "--plot", tmp_path / "a.png"
    with subprocess.Popen(["env", "--default-signal", *COMMAND, "survey", "-", *RAW, *flags], **pipes) as process:
        # It returns once all but the last moment has been read.
        process.stdin.write(samples.tobytes())
        process.send_signal(signal.SIGINT)
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, b"")
        piped = json.loads(process.stdout.read())["bursts"]
    assert "core:datetime" not in read(piped[0]["file"])[0][0]
    assert [burst | {"file": None} for burst in piped] == survey(pair(tmp_path / "in", samples))


def test_a_gap_keeps_true_times_and_the_users_metadata_is_kept(survey, tmp_path):
    cut, lost, base = round(1.2 * RATE), 2 * RATE, 1000
    captures = [{"core:sample_start": base}, {"core:sample_start": base + cut, "core:global_index": base + cut + lost}]
    own = {"core:sample_start": base + RATE, "core:sample_count": 5, "core:label": "Zoë's"}
    path = pair(tmp_path / "in", air(), captures, [own], **{"core:offset": base, "core:author": "me"})
    path.chmod(0o640)
    before = json.loads(path.read_text())
    assert_found(survey(path, "--annotate", "--plot", tmp_path / "a.png"), [*SENT[:2], (3.5, 0.05, -120_000)])
    after = json.loads(path.read_text())
    sigmffile.fromfile(str(path)).validate()
    assert (after | {"annotations": [after["annotations"].pop(2)]}, path.stat().st_mode & 0o777) == (before, 0o640)
    for mark, (start, length, offset) in zip(after["annotations"], SENT, strict=True):
        assert (mark["core:sample_start"] - base, mark["core:sample_count"]) == pytest.approx(
            (start * RATE, length * RATE), abs=RATE / 100
        )
        assert (
            mark["core:freq_lower_edge"]
            < CENTER + offset - 2000
            < CENTER + offset + 2000
            < mark["core:freq_upper_edge"]
        )
    annotated = path.read_text()
    survey(path, "--annotate", "--center", "1G")
    assert path.read_text() == annotated

    # The picture covers 4 s and 500 kHz.
    image = pixels(tmp_path / "a.png")[24:724, 120:1320].astype(int)
    grey = np.flatnonzero((image == 150).all(axis=(1, 2))) / 700 * 4
    assert (grey[0], grey[-1]) == pytest.approx((1.2, 3.2), abs=0.03)
    row = image[700 // 4]
    brightest = np.median(np.flatnonzero((row[:, 0] > 240) & (row[:, 1] > 150)))
    edges = np.flatnonzero((row == (0, 255, 200)).all(axis=1))
    assert edges[0] < brightest < edges[-1]
    assert brightest / 1200 * RATE - RATE / 2 == pytest.approx(80_000, abs=5000)


@pytest.mark.parametrize("name", ["a.cs16", "a.wav"])
def test_a_raw_or_wav_file_gets_metadata_beside_it(survey, tmp_path, name):
    stored, path = np.rint(32768 * air().view("f4")).astype("<i2"), tmp_path / name
    stored.tofile(path)
    if name.endswith("wav"):
        with wave.open(str(path), "wb") as file:
            file.setparams((2, 2, RATE, 0, "NONE", ""))
            file.writeframes(stored)
    first = survey(path, *RAW[2:], "--annotate")
    recording = sigmffile.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    assert len(recording.get_annotations()) == len(SENT)
    np.testing.assert_array_equal(recording.read_samples(0, 100).view("f4") * 32768, stored[:200])
    assert survey(path) == first


def test_repeated_bursts_are_one_row_of_the_list(survey, tmp_path):
    survey(pair(tmp_path / "in", air()), "--list", tmp_path / "found.csv")
    tuners = load_plan({}, list_flags={"path": str(tmp_path / "found.csv")}).tuners.values()
    assert [float(tuner.center) - CENTER for tuner in tuners] == pytest.approx([-120_000, 80_000], abs=2000)
    assert all(10_000 < float(tuner.bandwidth) < 70_000 for tuner in tuners)


def test_the_list_of_a_recording_with_no_centre_can_be_read(survey, tmp_path, caplog):
    air().tofile(tmp_path / "in.cf32")
    survey(tmp_path / "in.cf32", "--rate", RATE, "--list", tmp_path / "found.csv")
    (tuner,) = load_plan({}, list_flags={"path": str(tmp_path / "found.csv")}).tuners.values()
    assert float(tuner.center) == pytest.approx(80_000, abs=2000)
    assert "1 transmitter(s) below 0 Hz; give the true --center" in caplog.text


def test_a_longer_recording_and_a_longer_burst_take_no_more_memory(survey, tmp_path):
    peaks = []
    for seconds in (6, 18):
        path = pair(tmp_path / "in", air(seconds, [(0.5, seconds - 1, 80_000)]))
        tracemalloc.start()
        (burst,) = survey(path, "--out", tmp_path / "out")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    facts = json.loads((tmp_path / burst["file"]).read_text())["global"]["chanbank:file"]
    assert (facts["seconds"], facts["lost_samples"]) == (pytest.approx(17.2, abs=0.02), 0)
    assert peaks[1] < peaks[0] + 2**21


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("in.sigmf-meta --plot old", "--plot: old exists; give --force"),
        ("in.sigmf-meta --list old", "--list: old exists"),
        ("in.sigmf-meta --plot in.sigmf-data --force", "is the input"),
        ("in.sigmf-meta --plot new --list new", "another output"),
        ("in.sigmf-meta --plot .", "is a folder"),
        ("in.sigmf-meta --out old", "cannot write to old: a file of that name is in the way"),
        ("in.sigmf-meta --resolution fine", "--resolution: 'fine' is not a frequency"),
        ("in.sigmf-meta --threshold-db 0", "--threshold-db"),
        ("in.sigmf-meta --annotate", "not valid SigMF"),
        ("in.cu8 --rate 1M --annotate", "describes another file"),
        ("in.cu8 --rate 1M", "holds no samples"),
        ("in.cu8", "give --rate"),
    ],
)
def test_refusals_change_nothing(survey, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    pair(tmp_path / "in", air(0.1, []), annotations=[{"core:sample_start": "soon"}])
    (tmp_path / "old").write_text("mine")
    (tmp_path / "in.cu8").write_bytes(b"ab" * ("--annotate" in flags))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(ChanbankError, match=words):
        survey(*flags.split())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "samples", [np.zeros(RATE // 10, "c8"), air(0.1, []), air(1e-5, []), np.full(50_000, np.nan, "c8")]
)
def test_a_quiet_or_tiny_recording_has_a_picture_and_no_bursts(command, tmp_path, samples):
    (tmp_path / "a.png").write_text("old")
    printed = command("survey", pair(tmp_path / "in", samples), "--plot", tmp_path / "a.png", "--force")
    assert printed.startswith(b"0 bursts in ")
    assert pixels(tmp_path / "a.png").size


@pytest.mark.parametrize("plot", [False, True])
def test_what_could_not_be_measured_is_not_passed_off_as_quiet(survey, tmp_path, caplog, plot):
    samples, flags = air(), ["--plot", tmp_path / "a.png", "--force"] * plot
    survey(pair(tmp_path / "whole", samples), *flags)
    assert "surveyed" not in caplog.text
    samples[round(0.81 * RATE) :] = np.nan
    assert len(survey(pair(tmp_path / "spoilt", samples), *flags)) == 1
    assert "only 40% of" in caplog.text


def test_tap_gives_a_file_as_it_is_or_at_another_rate_and_one_gain(command, tmp_path):
    tone = 0.001 * np.exp(2j * np.pi * 10_000 / RATE * np.arange(RATE // 5))
    samples = (tone * np.repeat([0.01, 1], RATE // 10)).astype("c8")
    path = pair(tmp_path / "in", samples, [{}, {"core:sample_start": 50_000, "core:global_index": 100_000}])
    assert command("tap", "--file", path) == samples.tobytes()
    output = np.frombuffer(command("tap", "--file", path, "--rate", "50k", "--gain", "auto", "--fill"), "c8")
    expected = np.repeat([0.01, 0, 1], 5000) / 2 * np.exp(2j * np.pi * np.arange(15_000) / 5)
    settled = abs(np.arange(15_000) % 5000 - 2500) < 2400
    scale = abs(output[12_500]) * 2
    assert 0.85 < scale <= 1
    np.testing.assert_allclose(output[settled], scale * expected[settled], atol=1e-4)
    with pytest.raises(ChanbankError, match="need a service"):
        command("tap", "door", "--file", path)


def test_a_real_recording_in_an_inverted_zone(survey, tmp_path):
    # In zone 2, 80 kHz of the samples is 420 kHz.
    (2 * air(1.5, SENT[1:2]).real).tofile(tmp_path / "in")
    flags = "--format", "rf32", "--rate", RATE, "--set", "source.nyquist_zone=2"
    (burst,) = survey(tmp_path / "in", *flags, "--out", tmp_path / "out", "--list", tmp_path / "found.csv")
    assert burst["center"] == pytest.approx(420_000, abs=3000)
    assert np.abs(read(burst["file"])[0][1]).max() > 0.025
    (tuner,) = load_plan({}, list_flags={"path": str(tmp_path / "found.csv")}).tuners.values()
    assert float(tuner.center) == pytest.approx(burst["center"], abs=1)
