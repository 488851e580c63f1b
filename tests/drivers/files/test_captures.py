"""SigMF whose captures differ in time, rate or centre."""

import json

import numpy as np
import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.files.library import open_recording
from chanbank.drivers.files.times import to_iso
from support.field import NOON


@pytest.fixture
def saved(tmp_path, ramp):
    def saved(times, overall=(), each=({},) * 4, data=ramp):
        """Four captures of 25 samples at 100 S/s, which begin `times` after NOON."""
        captures = [
            {"core:sample_start": 25 * number, **fields}
            | ({} if time is None else {"core:datetime": to_iso(NOON * 10**9 + round(time * 1e9))})
            for number, (time, fields) in enumerate(zip(times, each, strict=True))
        ]
        overall = {"core:datatype": "cf32_le", "core:sample_rate": 100, **dict(overall)}
        data.tofile(tmp_path / "x.sigmf-data")
        (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": overall, "captures": captures}))
        return tmp_path / "x.sigmf-meta"

    return saved


@pytest.mark.parametrize(
    ("times", "gaps", "warning"),
    [
        ((0, 0.25, 0.5, 0.75), [], None),
        ((0, 0.253, 0.496, 0.754), [], None),
        ((0, 0.28, 0.47, 0.75), [], "clock's error"),
        ((0, 0, 1, 1), [], "clock's error"),
        ((0, 0.25, 10.5, 10.752), [range(50, 1050)], "1,000 samples are left out"),
        ((0, None, 10, None), [range(50, 1000)], "950 samples are left out"),
        ((None, 0.25, None, 1.75), [range(75, 175)], "100 samples are left out"),
        ((0, 0.29, 0.58, 0.83), [range(50, 58)], "8 samples are left out"),
        ((0, 0.25, -60, -59.75), [], "jumps back by 60.5 s at sample 50"),
    ],
)
def test_a_jump_in_time_is_a_gap_and_jitter_is_not(saved, ramp, times, gaps, warning):
    with open_recording(saved(times)) as recording:
        assert (recording.gaps, recording.time_ns) == (gaps, NOON * 10**9)
        assert warning in recording.warnings[-1] if warning else not recording.warnings
        np.testing.assert_array_equal(np.concatenate([block.samples for block in recording.blocks()]), ramp)


def test_a_crystals_drift_is_no_gap(saved):
    with open_recording(saved((0.5, 2500.75, 5001, 7501.25), {"core:sample_rate": 0.01})) as recording:
        assert (recording.gaps, recording.warnings) == ([], ())


def test_a_gap_that_is_both_counted_and_timed_counts_once(saved):
    each = [{"core:global_index": index} for index in (0, 25, 1050, 1075)]
    with open_recording(saved((0, 0.25, 10.5, 10.75), each=each)) as recording:
        assert (recording.gaps, recording.describe()["lost"]) == ([range(50, 1050)], 1000)


def test_chanbanks_own_times_make_no_gaps(saved):
    with open_recording(saved((0, 0.25, 10.5, 3), {"core:recorder": "chanbank"})) as recording:
        assert (recording.gaps, recording.warnings) == ([], ())


def test_a_change_of_rate_is_told_and_each_part_can_be_read(saved, ramp):
    tunings = [(100, 1e8), (100, 1e8), (200, 1e8), (200, 2e8)]
    each = [{"sdrangel:sample_rate": rate, "core:frequency": center} for rate, center in tunings]
    path = saved((0, 0.25, 0.5, 0.625), each=each)
    with open_recording(path) as recording:
        assert (recording.rate, recording.end, len(recording.warnings)) == (100, 100, 2)
        assert "rate changes to 200 S/s at sample 50" in recording.warnings[0]
        assert "retuned to 200 MHz at sample 75" in recording.warnings[1]
    for number, (start, stop, seconds) in enumerate([(0, 50, 0), (50, 75, 0.5), (75, 100, 0.625)], 1):
        with open_recording(f"{path}#{number}") as part:
            assert (part.rate, part.center, part.warnings) == (*tunings[start // 25], ())
            assert part.time_ns - NOON * 10**9 == seconds * 1e9
            np.testing.assert_array_equal(part.read(), ramp[start:stop])
    with pytest.raises(SourceError, match="has 3 part"):
        open_recording(f"{path}#4")


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale"),
    [("ci32_le", "<i4", 2**23), ("ci32_be", ">i4", 2**23), ("ci16_le", "<i2", 2**15), ("ci8_le", "i1", 2**7)],
)
@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangel_keeps_24_bits_in_32_whatever_its_own_width(saved, ramp, datatype, dtype, scale, bits):
    overall = {"core:datatype": datatype, "sdrangel:version": "7.17.0", "sdrangel:rx_bits": bits}
    with open_recording(saved([None] * 4, overall, data=(ramp.view(np.float32) * scale).astype(dtype))) as recording:
        np.testing.assert_array_equal(recording.read(), ramp)
