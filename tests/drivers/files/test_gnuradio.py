"""Files from the real File Meta Sink are in tests/heavy/test_file_meta_sink.py."""

import os

import numpy as np
import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.files.library import open_recording
from support.field import NOON, segment_header


@pytest.fixture(params=["inline", "detached"])
def saved(request, tmp_path):
    def saved(*segments):
        """Each is a header and its samples."""
        path = tmp_path / "x.cfile"
        if request.param == "inline":
            path.write_bytes(b"".join(header + data for header, data in segments))
        else:
            path.write_bytes(b"".join(data for _, data in segments))
            (tmp_path / "x.cfile.hdr").write_bytes(b"".join(header for header, _ in segments))
        return path

    return saved


def quarters(ramp, times, **fields):
    return [
        (segment_header(200, time, **fields), part.tobytes())
        for time, part in zip(times, np.split(ramp, 4), strict=True)
    ]


@pytest.mark.parametrize("link", [b"\x09", b"\x07"], ids=["3.10", "3.7"])
def test_headers_give_the_values_and_are_not_samples(saved, ramp, link):
    with open_recording(saved(*quarters(ramp, (0.5, 0.525, 0.55, 0.575), link=link, rx_freq=915e6))) as recording:
        assert (recording.rate, recording.center, recording.time_ns) == (1000, 915e6, NOON * 10**9 + 5 * 10**8)
        assert (recording.format, recording.warnings) == ("gnuradio cf32_le", ())
        np.testing.assert_array_equal(recording.read(), ramp)


@pytest.mark.parametrize(
    ("item", "dtype", "scale"),
    [
        ((0, True, 2), "i1", 2**7),
        ((1, True, 4), "<i2", 2**15),
        ((1, True, 2), "<i2", 2**15),
        ((1, False, 2), "<i2", 2**15),
        ((2, False, 4), "<i4", 2**31),
        ((5, False, 4), "<f4", 1),
        ((6, True, 16), "<f8", 1),
    ],
)
def test_every_type(saved, ramp, item, dtype, scale):
    data = (ramp.view(np.float32) * scale).astype(dtype).tobytes()
    with open_recording(saved((segment_header(len(data), item=item), data))) as recording:
        np.testing.assert_array_equal(recording.read(), ramp if item[1] else ramp.view(np.float32))


def test_vectors_need_a_format(saved, ramp):
    path = saved((segment_header(800, item=(5, False, 8)), ramp.tobytes()))
    with pytest.raises(SourceError, match="GNU Radio file of vectors"):
        open_recording(path)
    with open_recording(path, format="cf32") as recording:
        np.testing.assert_array_equal(recording.read(), ramp)


@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        ((0, 0.025, 0.053, 0.078), [range(50, 53)]),
        ((0, 0.0250002, 0.0499999, 0.075), []),
        ((0, 0, 0.025, 0.075), []),
        ((0, 0, 0.025, 0.085), [range(75, 85)]),
    ],
    ids=["overflow", "rounding", "repeated at a tag", "overflow after a tag"],
)
def test_only_a_new_time_from_the_radio_is_a_loss(saved, ramp, times, gaps):
    with open_recording(saved(*quarters(ramp, times))) as recording:
        assert (recording.gaps, recording.describe()["lost"]) == (gaps, sum(map(len, gaps)))
        assert len(recording.warnings) == len(gaps)


def test_a_clock_that_was_never_set_gives_gaps_but_no_date(saved, ramp):
    with open_recording(saved(*quarters(ramp, (0, 0.025, 0.06, 0.085), second=3))) as recording:
        assert (recording.time_ns, recording.gaps) == (None, [range(50, 60)])


def test_the_centre_is_found_behind_other_tags(saved, ramp):
    taps = b"\x0a\x08\0\0\0\x02\x01\0" + bytes(8)
    header = segment_header(800, taps=taps, nested={"rx_freq": 1.0}, name="x", rx_freq=433_920_000, odd=b"\x63")
    with open_recording(saved((header, ramp.tobytes()))) as recording:
        assert (recording.center, recording.end) == (433_920_000, 100)


@pytest.mark.parametrize(("stated", "warning"), [(0, "killed"), (408, "cut off")])
def test_an_unfinished_file_gives_what_it_holds(saved, ramp, stated, warning):
    path = saved((segment_header(400), ramp[:50].tobytes()), (segment_header(stated, 0.05), ramp[50:].tobytes()))
    with open_recording(path) as recording:
        np.testing.assert_array_equal(recording.read(), ramp)
        assert warning in recording.warnings[0]


def test_a_damaged_header_is_never_read_as_samples(tmp_path, ramp):
    (path := tmp_path / "x.cfile").write_bytes(segment_header(800) + ramp.tobytes() + segment_header(800)[:100])
    with open_recording(path) as recording:
        assert (recording.end, "damaged" in recording.warnings[0]) == (100, True)
    path.write_bytes(segment_header(800)[:100])
    with pytest.raises(SourceError, match="GNU Radio header that is damaged"):
        open_recording(path)


def test_the_header_file_names_the_recording_too(tmp_path, ramp):
    (tmp_path / "x.dat.hdr").write_bytes(segment_header(800))
    with pytest.raises(SourceError, match=r"x\.dat is missing"):
        open_recording(tmp_path / "x.dat.hdr")
    ramp.tofile(tmp_path / "x.dat")
    with open_recording(tmp_path / "x.dat.hdr") as recording:
        np.testing.assert_array_equal(recording.read(), ramp)


def test_headers_on_a_pipe_are_named(ramp, caplog):
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb", buffering=0) as file:
        file.write(segment_header(800))
        with pytest.raises(SourceError, match="GNU Radio recording, which cannot be piped"):
            open_recording(f"/dev/fd/{reader}")
        os.read(reader, 1000)
        file.write(segment_header(800))
        with open_recording(f"/dev/fd/{reader}", format="cf32") as recording:
            recording.read(0, 4)
    assert "starts with a GNU Radio header" in caplog.text
