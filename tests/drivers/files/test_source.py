import io
import os
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy.io import wavfile

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.files.source import FileSource
from chanbank.drivers.source import Read


@pytest.fixture
def path(tmp_path, ramp):
    ramp.tofile(tmp_path / "x_100M_250k.cf32")
    return tmp_path / "x_100M_250k.cf32"


@pytest.fixture
def out():
    return np.empty(250, np.complex64)


@pytest.fixture
def pipe():
    """The path of a pipe, and its writing end."""
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as file:
        yield f"/dev/fd/{reader}", file


def settings(path, **fields):
    return SourceSettings(kind="file", path=str(path), **fields)


def wav_bytes(samples):
    wavfile.write(data := io.BytesIO(), 8000, samples.view(np.float32).reshape(-1, 2))
    return data.getvalue()


def test_it_reads_to_the_end_and_stays_there(source_of, path, out, ramp):
    source = source_of(path)
    assert (source.live, source.span) == (False, Span(Fraction(250_000), Fraction(10**8)))
    assert [source.read(out), source.read(out)] == [Read(100, ended=True), Read(ended=True)]
    np.testing.assert_array_equal(out[:100], ramp)


def test_a_loop_has_no_seam(source_of, path, out, ramp):
    path.write_bytes(ramp.tobytes() + b"cut")
    assert source_of(path, loop=True).read(out) == Read(250)
    np.testing.assert_array_equal(out, np.tile(ramp, 3)[:250])


@pytest.mark.parametrize("data", [b"", b"cut"])
def test_an_empty_loop_ends(source_of, path, out, data):
    path.write_bytes(data)
    assert source_of(path, loop=True).read(out) == Read(ended=True)


def test_a_file_that_shrinks_ends_with_a_warning(source_of, path, out, caplog):
    source = source_of(path, loop=True)
    os.truncate(path, 83)
    assert source.read(out) == Read(10, ended=True)
    assert "shrunk" in caplog.text


def test_written_fields_override_the_file_unless_values_are_given(source_of, path):
    assert source_of(path, rate="13M/24", center=0).span == Span(Fraction(13_000_000, 24), Fraction(0))
    source = FileSource(settings(path, rate=5), Stated(), Stated(rate=Fraction(5)))
    source.close()
    assert source.span.rate == 250_000


def test_a_rate_is_needed_and_a_centre_is_not(source_of, tmp_path):
    (tmp_path / "x.ri16_le").touch()
    with pytest.raises(SourceError, match=r"--rate \(source.rate"):
        source_of(tmp_path / "x.ri16_le")
    assert source_of(tmp_path / "x.ri16_le", rate=8, nyquist_zone=2).span == Span(8, 0, True, (2,))


@pytest.mark.parametrize(
    ("before", "after", "field"),
    [
        ({}, {"rate": "1M"}, "rate"),
        ({}, {"center": 0}, "center"),
        ({"center": "7M"}, {}, "center"),
        ({"real": True}, {"real": True, "nyquist_zone": 2}, "nyquist_zone"),
    ],
)
def test_a_file_cannot_be_retuned(source_of, path, before, after, field):
    source = source_of(path, **before)
    for change in (source.preview, source.configure):
        with pytest.raises(PlanError, match=f"source.{field}: a file cannot be retuned"):
            change(settings(path, **after))


@pytest.mark.parametrize(
    ("before", "after"),
    [({}, {"dc_removal": True}), ({}, {"rate": "250k"}), ({"center": "100M"}, {}), ({"rate": "1k"}, {"rate": 1000})],
)
def test_changes_that_keep_the_span_are_accepted(source_of, path, before, after):
    source = source_of(path, **before)
    source.configure(settings(path, **after))
    assert source.preview(settings(path, **after)) == source.span


def test_memory_does_not_follow_the_length(source_of, tmp_path):
    with open(tmp_path / "x_1k.cs16", "wb") as file:
        file.truncate(2**26)
    out = np.empty(2**14, np.complex64)
    tracemalloc.start()
    try:
        source = source_of(tmp_path / "x_1k.cs16")
        while not source.read(out).ended:
            pass
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_pipe_gives_whole_samples_as_they_come(source_of, pipe, out, ramp, caplog):
    path, writer = pipe
    source, data = source_of(path, format="cf32", rate=1), ramp.tobytes()
    assert source.recording.samples is None
    assert source.read(out) == Read()
    writer.write(data[:19])
    assert source.read(out) == Read(2)
    writer.write(data[19:-1])
    writer.close()
    assert source.read(out[2:]) == Read(97, ended=True)
    np.testing.assert_array_equal(out[:99], ramp[:99])
    assert "cut off" in caplog.text


def test_a_named_pipe_opens_before_its_writer(source_of, tmp_path, out):
    os.mkfifo(path := tmp_path / "x_250k.cs8")
    source = source_of(path)
    assert source.read(out) == Read()
    path.write_bytes(bytes([64, 0]))
    assert (source.read(out), out[0]) == (Read(1, ended=True), 0.5)


@pytest.mark.parametrize("fields", [{}, {"format": "wav"}])
def test_wav_on_a_pipe(samples_of, pipe, ramp, fields):
    path, writer = pipe
    writer.write(wav_bytes(ramp) + b"LIST\4\0\0\0INFO")
    writer.close()
    np.testing.assert_array_equal(samples_of(path, **fields), ramp)


def test_a_wav_header_read_as_samples_is_told(source_of, pipe, out, ramp, caplog):
    pipe[1].write(wav_bytes(ramp))
    source_of(pipe[0], format="cs16", rate=1).read(out)
    assert "--format wav" in caplog.text


def test_a_pipe_needs_a_format_and_cannot_loop(source_of, pipe):
    pipe[1].write(bytes(100))
    with pytest.raises(SourceError, match="--format"):
        source_of(pipe[0], rate=1)
    with pytest.raises(PlanError, match=r"source\.loop"):
        source_of(pipe[0], format="cu8", rate=1, loop=True)


@pytest.mark.parametrize("redirected", [False, True])
def test_standard_input(path, redirected):
    code = """
import sys, numpy
from chanbank.config.source import SourceSettings
from chanbank.drivers.files.source import FileSource
source, out = FileSource(SourceSettings(kind="file", path="-", format="cf32", rate=1)), numpy.empty(30, "c8")
while True:
    result = source.read(out)
    sys.stdout.buffer.write(out[: result.count])
    if result.ended:
        break
"""
    with path.open("rb") as file:
        feed = {"stdin": file} if redirected else {"input": file.read()}
        assert subprocess.check_output([sys.executable, "-c", code], **feed) == path.read_bytes()
