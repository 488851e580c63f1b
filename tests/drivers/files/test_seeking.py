import os
import struct
import tarfile

import numpy as np
import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.files.times import from_iso


def timeline(source):
    """What is left of a source, with NaN for each sample that is left out."""
    parts, out = [], np.empty(16, np.complex64)
    while True:
        read = source.read(out)
        parts += [np.full(read.lost, np.nan, np.complex64), out[: read.count].copy()]
        if read.ended:
            return np.concatenate(parts)


@pytest.fixture
def packed(gapped):
    with tarfile.open(gapped.with_suffix(".sigmf.gz"), "w:gz") as archive:
        for path in (gapped, gapped.with_suffix(".sigmf-data")):
            archive.add(path, path.name)
    return gapped.with_suffix(".sigmf.gz")


@pytest.fixture
def chunked(tmp_path, ramp):
    form = b"fmt " + struct.pack("<IHHIIHH", 16, 3, 2, 1000, 8000, 8, 32)
    chunks = (b"data" + struct.pack("<I", 80) + part.tobytes() for part in np.split(ramp, 10))
    (tmp_path / "x.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + form + b"".join(chunks))
    return tmp_path / "x.wav"


@pytest.mark.parametrize(("kind", "end"), [("gapped", 119), ("packed", 119), ("chunked", 100)])
def test_reading_from_any_index_gives_the_rest_of_the_whole(request, source_of, kind, end):
    source = source_of(request.getfixturevalue(kind))
    whole = timeline(source)
    assert len(whole) == source.recording.end == end
    for index in reversed(range(end + 2)):
        source.seek(index)
        np.testing.assert_array_equal(timeline(source), whole[index:])


def test_the_end_of_a_huge_file_is_reached_without_reading_it(tmp_path, source_of, ramp):
    with (path := tmp_path / "x_1M_1k.cf32").open("wb") as file:
        file.seek(8 * 10**11)
        file.write(ramp.tobytes())
    source = source_of(path)
    source.seek(10**11)
    np.testing.assert_array_equal(timeline(source), ramp)


def test_a_time_gives_its_index(gapped, chunked, source_of):
    assert source_of(gapped).recording.index_at(from_iso("2024-03-09T14:05:07.05Z")) == 50
    with pytest.raises(SourceError, match="does not state when it began"):
        source_of(chunked).recording.index_at(0)


def test_a_pipe_goes_only_forward(source_of, ramp):
    reader, writer = os.pipe()
    os.write(writer, ramp.tobytes())
    os.close(writer)
    with open(reader, "rb"):
        source = source_of(f"/dev/fd/{reader}", format="cf32", rate=1000)
        source.seek(41)
    np.testing.assert_array_equal(timeline(source), ramp[41:])
    with pytest.raises(SourceError, match="cannot go back"):
        source.seek(0)
