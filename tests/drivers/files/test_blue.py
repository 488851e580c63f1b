from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.files.opening import open_recording
from support.field import NOON, blue


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.tmp"


@pytest.mark.parametrize(("order", "data_order"), ["<<", ">>", "<>"])
@pytest.mark.parametrize(
    ("code", "dtype", "scale"),
    [
        ("CB", "i1", 2**7),
        ("CI", "i2", 2**15),
        ("CL", "i4", 2**31),
        ("CF", "f4", 1),
        ("CD", "f8", 1),
        ("SI", "i2", 2**15),
    ],
)
def test_every_type_and_byte_order(path, samples_of, ramp, order, data_order, code, dtype, scale):
    data = (ramp.view(np.float32) * scale).astype(data_order + dtype).tobytes()
    path.write_bytes(blue(data, code, order, data_order, COMMENT="a pass", RF_FREQ=137.9e6))
    np.testing.assert_array_equal(samples_of(path), ramp if code[0] == "C" else ramp.view(np.float32))
    recording = open_recording(str(path))
    assert (recording.rate, recording.center, recording.warnings) == (1000, 137_900_000, ())
    assert recording.start_time_ns == NOON * 10**9 + 250_000_000


@pytest.mark.parametrize("rate", [Fraction(2_400_000), Fraction(13_000_000, 24), Fraction(44_100), Fraction(49)])
def test_the_rate_is_exact(path, rate):
    path.write_bytes(blue(bytes(8), step=1 / float(rate)))
    assert open_recording(str(path)).rate == rate


def test_keywords_as_text(path):
    path.write_bytes(blue(bytes(8), main=b"VER=1.1\0TC_PREC=1.25e-7\0", COL_RF="4.3392E8"))
    recording = open_recording(str(path))
    assert (recording.center, recording.start_time_ns % 10**9) == (433_920_000, 250_000_125)


def test_detached_samples(path, samples_of, ramp):
    path.write_bytes(blue(ramp.tobytes(), detached=True, RF_FREQ=1e8))
    with pytest.raises(SourceError, match=r"x\.det is missing"):
        open_recording(str(path))
    ramp.tofile(path.with_suffix(".det"))
    for name in (path, path.with_suffix(".det")):
        np.testing.assert_array_equal(samples_of(name), ramp)
        assert open_recording(str(name)).center == 10**8


@pytest.mark.parametrize(("kept", "warning"), [(800, "no length"), (400, "cut off")])
def test_an_unfinished_file_gives_what_it_holds(path, samples_of, ramp, caplog, kept, warning):
    path.write_bytes(blue(b"") + ramp.tobytes() if kept == 800 else blue(ramp.tobytes())[: 512 + kept])
    np.testing.assert_array_equal(samples_of(path), ramp[: kept // 8])
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("fields", "message"), [({"kind": 2000}, "type 2000"), ({"unit": 3}, "unit 3"), ({"code": "SP"}, "format SP")]
)
def test_what_is_no_signal_is_refused(path, fields, message):
    path.write_bytes(blue(bytes(8), **fields))
    with pytest.raises(SourceError, match=message):
        open_recording(str(path))


def test_frames_are_read_once_the_user_says_that_they_are_one_signal(path, ramp):
    path.write_bytes(blue(ramp.tobytes(), kind=2000))
    recording = open_recording(f"cf32:{path}")
    assert (recording.samples, recording.rate) == (len(ramp), 1000)


@pytest.mark.parametrize(("code", "center"), [("CF", 100_200_000), ("SF", 100_199_750)])
def test_a_channel_lies_at_its_own_frequency_and_not_the_radios(path, code, center):
    path.write_bytes(blue(bytes(8), code, COL_RF=100e6, CHAN_RF=100.2e6))
    assert open_recording(str(path)).center == center


@pytest.mark.parametrize(("code", "dtype", "half"), [("CO", "u1", 2**7), ("CV", "<u4", 2**31)])
def test_unsigned_values(path, samples_of, code, dtype, half):
    path.write_bytes(blue(np.array([half, half // 2], dtype).tobytes(), code))
    np.testing.assert_allclose(samples_of(path), [-0.5j], atol=1e-9)


def test_a_header_with_samples_of_its_own_does_not_stand_in_for_a_det_file(path):
    path.write_bytes(blue(bytes(8)))
    path.with_suffix(".det").write_bytes(bytes(80))
    assert open_recording(f"cf32:{path.with_suffix('.det')}").samples == 10
