import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from chanbank import ChanbankError, PlanError
from chanbank.drivers.files.library import open_recording

START = datetime(2024, 3, 9, 14, 5, 7, tzinfo=UTC)


@pytest.fixture
def recording(gapped):
    with open_recording(gapped) as recording:
        yield recording


@pytest.fixture
def whole(ramp):
    return np.insert(ramp, [30] * 7 + [31] * 12, np.nan)


def test_it_tells_what_the_file_states(recording):
    assert (recording.rate, recording.center, recording.real, recording.start_time) == (1000, 0, False, START)
    assert (recording.end, recording.seconds, recording.gaps) == (119, 0.119, [range(30, 37), range(38, 50)])
    assert recording.describe()["samples"] == 100
    assert "19 samples were lost" in recording.warnings[0]


def test_every_range_is_that_part_of_the_whole(recording, whole):
    for start in (0, 29, 30, 33, 37, 38, 50, 118, 119, 500):
        for count in (0, 1, 4, 9, 60, 500):
            part = recording.read(np.int64(start), np.uint16(count), fill=np.nan)
            assert part.dtype == np.complex64
            np.testing.assert_array_equal(part, whole[start : start + count])


def test_a_gap_is_never_passed_in_silence(recording, whole):
    with pytest.raises(ChanbankError, match="gap from sample 30 to 37; give fill=0"):
        recording.read()
    np.testing.assert_array_equal(recording.read(50), whole[50:])
    told = [(block.index, block.lost, len(block.samples)) for block in recording.blocks(25)]
    assert told == [(0, 0, 25), (25, 0, 5), (37, 7, 1), (50, 12, 25), (75, 0, 25), (100, 0, 19)]
    assert [(block.index, block.lost, len(block.samples)) for block in recording.blocks(25, 31, 3)] == [(34, 3, 0)]


def test_two_iterators_do_not_disturb_each_other(recording, whole):
    pairs = list(zip(recording.blocks(10), recording.blocks(10, 50), strict=False))
    assert len(pairs) == 7
    for block in (block for pair in pairs for block in pair):
        np.testing.assert_array_equal(block.samples, whole[block.index :][: len(block.samples)])
        assert block.time_ns == recording.time_ns + block.index * 10**6


@pytest.mark.parametrize(
    "start",
    [
        0.06,
        np.float32(0.06),
        "2024-03-09T14:05:07.06Z",
        np.datetime64("2024-03-09T14:05:07.060"),
        (START + timedelta(seconds=0.06)).astimezone(timezone(timedelta(hours=-5))),
    ],
)
def test_a_part_by_seconds_or_by_time(recording, whole, start):
    np.testing.assert_array_equal(recording.read_seconds(start, 0.01), whole[60:70])


def test_keywords_supply_what_the_file_lacks(tmp_path, ramp):
    ramp.tofile(path := tmp_path / "x.bin")
    with pytest.raises(ChanbankError, match="give format=: cu8"):
        open_recording(path)
    with pytest.raises(PlanError, match=r"^rate: "):
        open_recording(path, format="cf32", rate="fast")
    with open_recording(path, format="cf32") as recording:
        np.testing.assert_array_equal(recording.read(), ramp)
        with pytest.raises(ChanbankError, match="give rate="):
            recording.read_seconds(1)
    with open_recording(path, format="cf32", rate=np.float32(48e3), center="433.92M", real=np.True_) as recording:
        assert (recording.rate, recording.center, recording.time_ns) == (48_000, 433_920_000, None)
        np.testing.assert_array_equal(recording.read(), ramp.view(np.float32))


def test_misuse_is_named(recording):
    with pytest.raises(TypeError, match="index_at"):
        recording.read(0.5)
    with pytest.raises(ValueError, match="size must be at least 1"):
        recording.blocks(0)
    with pytest.raises(ValueError, match="start must be at least 0"):
        recording.read_seconds("2020-01-01")
    recording.close()
    with pytest.raises(ValueError, match="closed"):
        recording.read(0, 1)


def test_a_pipe_is_read_forward(ramp):
    reader, writer = os.pipe()
    os.write(writer, ramp.tobytes())
    os.close(writer)
    with open(reader, "rb"), open_recording(f"/dev/fd/{reader}", format="cf32", rate=1) as recording:
        np.testing.assert_array_equal(recording.read(10, 5), ramp[10:15])
        np.testing.assert_array_equal(recording.read(15), ramp[15:])


def test_integers_are_read_as_the_service_reads_them_and_without_numba(tmp_path, samples_of):
    np.arange(256, dtype=np.uint8).tofile(path := tmp_path / "x_1M_1k.cu8")
    program = (
        "import sys; from chanbank.drivers.files.library import open_recording;"
        "sys.stdout.buffer.write(open_recording(sys.argv[1]).read().tobytes()); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program, path]) == samples_of(path).tobytes()


@pytest.mark.parametrize("ms", [timedelta(milliseconds=1), np.timedelta64(10**6, "ns"), np.float32(0.001)])
def test_a_duration_keeps_its_unit(recording, whole, ms):
    np.testing.assert_array_equal(recording.read_seconds(5 * ms, 3 * ms), whole[5:8])
