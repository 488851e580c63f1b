import numpy as np
import pytest

from chanbank.drivers.files.opening import open_recording

NOTES = "center_frequency=433920000\r\nsample_rate=500000\r\nlatitude=0\r\n"


@pytest.mark.parametrize(("name", "notes", "dtype"), [("B.C16", "B.TXT", "<i2"), ("b.c8", "b.txt", "i1")])
def test_both_widths(tmp_path, samples_of, ramp, name, notes, dtype):
    (ramp.view(np.float32) * -float(np.iinfo(dtype).min)).astype(dtype).tofile(tmp_path / name)
    (tmp_path / notes).write_text(NOTES)
    np.testing.assert_array_equal(samples_of(tmp_path / name), ramp)


def opened(folder, notes):
    (folder / "B.C16").write_bytes(bytes(8))
    (folder / "B.TXT").write_bytes(notes)
    recording = open_recording(str(folder / "B.C16"))
    return recording.rate, recording.center, recording.warnings


@pytest.mark.parametrize(
    "notes",
    [
        *(NOTES.encode(codec) for codec in ("ascii", "utf-8-sig", "utf-16")),
        "Garage, Tür 2\n\n  Sample_Rate = 500k # slow\n#sample_rate=1\ncenter_frequency: 433.92 MHz".encode("cp1252"),
    ],
)
def test_the_notes_as_anyone_saves_them(tmp_path, notes):
    assert opened(tmp_path, notes) == (500_000, 433_920_000, ())


@pytest.mark.parametrize("value", ["500.000", "500,000", "0", "", "fast"])
def test_a_doubtful_value_is_named_and_not_used(tmp_path, value):
    rate, center, (warning,) = opened(tmp_path, NOTES.replace("500000", value).encode())
    assert (rate, center) == (None, 433_920_000)
    assert warning.startswith("sample_rate in B.TXT is not used, so give --rate")
