import json
import struct
import tarfile
import zlib
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.files.opening import Stated, open_recording


def made(folder, name, data=bytes(64)):
    (folder / name).write_bytes(data)
    return str(folder / name)


def sdriq(bits, clock=1_700_000_000_123):
    fields = struct.pack("<IQQII", 768_000, 5_800_000_001, clock, bits, 0)
    return fields + struct.pack("<I", zlib.crc32(fields))


def test_given_beats_the_file_which_beats_the_fallback(tmp_path):
    path = made(tmp_path, "x_100M.cu8")
    recording = open_recording(path, Stated("cs16"), Stated("cf32", Fraction(8), Fraction(9), real=True))
    assert (recording.format, recording.rate, recording.center, recording.real) == ("cs16", 8, 10**8, False)
    assert recording.origins == {"format": "given", "real": "given", "rate": "plan", "center": "name"}
    assert open_recording(path, Stated(center=Fraction(0))).center == 0


def test_a_description_says_what_is_unknown(tmp_path):
    recording = open_recording(made(tmp_path, "x.cs8"))
    found = json.loads(json.dumps(recording.describe()))
    assert [found[key] for key in ("format", "rate", "center", "samples")] == ["cs8", None, None, 32]
    assert "give --rate" in recording.text()
    assert "cs8, complex (from the file's name)" in recording.text()


def test_folders_give_no_hints(tmp_path):
    (tmp_path / "run_1000k").mkdir()
    assert open_recording(made(tmp_path, "run_1000k/x.cu8")).rate is None


def test_a_prefix_gives_the_encoding(tmp_path):
    assert open_recording("cs16:" + made(tmp_path, "x.bin")).samples == 16


def test_a_doubtful_name_warns_until_a_flag_settles_it(tmp_path):
    path = made(tmp_path, "x.data")
    assert "--format" in open_recording(path).warnings[0]
    assert not open_recording(path, Stated("cu8")).warnings


def test_real_rereads_a_raw_file(tmp_path):
    for recording in (
        open_recording(made(tmp_path, "x.cs16"), Stated(real=True)),
        open_recording(made(tmp_path, "x.bin"), fallback=Stated("cs16", real=True)),
    ):
        assert (recording.real, recording.samples) == (True, 32)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("x.raw", Stated(), r"--format \(source.format"),
        ("new\nline.raw", Stated(), "--format"),
        ("x.cu8", Stated("u8"), "unknown sample format 'u8'"),
        ("x.cu8", Stated(rate=Fraction(0)), "above 0"),
        ("x.wav", Stated(), "WAV header"),
        ("x.sigmf", Stated(), "no .sigmf-meta"),
        ("x.sigmf-data", Stated(), "has no x.sigmf-meta"),
        ("x.sdriq", Stated(), "rescuesdriq"),
    ],
)
def test_refusals_are_one_line(tmp_path, name, given, message):
    with pytest.raises(SourceError, match=message) as caught:
        open_recording(made(tmp_path, name, bytes(1024)), given)
    assert "\n" not in str(caught.value)


def test_paths_that_hold_no_file(tmp_path):
    for path, message in ((tmp_path / "x.cu8", "No such file"), (tmp_path, "folder"), ("", "not the path")):
        with pytest.raises(SourceError, match=message):
            open_recording(str(path))


def test_a_partial_sample_is_dropped_with_a_warning(tmp_path, caplog):
    assert open_recording(made(tmp_path, "x.cf32", bytes(21))).samples == 2
    assert "cut off" in caplog.text


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
@pytest.mark.parametrize("name", ["x.sdriq", "renamed"])
def test_sdriq(tmp_path, samples_of, ramp, bits, dtype, name):
    path = made(tmp_path, name, sdriq(bits) + (ramp.view(np.float32) * 2 ** (bits - 1)).astype(dtype).tobytes())
    recording = open_recording(path)
    assert (recording.rate, recording.center, recording.warnings) == (768_000, 5_800_000_001, ())
    assert recording.start_time_ns == 1_700_000_000_123 * 10**6
    np.testing.assert_array_equal(samples_of(path), ramp)


def test_older_sdriq_counts_seconds(tmp_path):
    assert open_recording(made(tmp_path, "x.sdriq", sdriq(16, 1_600_000_000))).start_time_ns == 16 * 10**17


def test_sdriq_with_a_wrong_checksum_is_read_with_a_warning(tmp_path):
    recording = open_recording(made(tmp_path, "x.sdriq", sdriq(16)[:28] + bytes(12)))
    assert recording.samples == 2
    assert "CRC" in recording.warnings[0]


def test_an_unreadable_sdriq_header_is_skipped_when_a_format_is_given(tmp_path):
    assert open_recording(made(tmp_path, "x.sdriq"), Stated("cs16")).samples == 8


def test_coco(tmp_path, samples_of, ramp):
    with tarfile.open(tmp_path / "x.coco", "w:bz2") as archive:
        archive.add(made(tmp_path, "tmp123", ramp.tobytes()), "tmp123")
    np.testing.assert_array_equal(samples_of(tmp_path / "x.coco", rate=1), ramp)


def test_ziq_is_never_read_as_raw(tmp_path):
    (tmp_path / "x.ziq").write_bytes(b"ZIQ_" + bytes(100))
    with pytest.raises(SourceError, match="ZIQ format, which is not read"):
        open_recording(str(tmp_path / "x.ziq"), Stated("cs16"))
