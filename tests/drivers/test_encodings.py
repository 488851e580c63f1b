import subprocess
import sys

import numpy as np
import pytest

from chanbank.drivers.encodings import encoding_named

pytestmark = pytest.mark.filterwarnings("error")
RANGES = {"cu8": (0, 255), "cs8": (-128, 127), "cs16": (-32768, 32767), "ci32_le": (-(2**31), 2**31 - 1)}


def decode(name, data):
    encoding = encoding_named(name)
    out = np.empty(len(data) // encoding.sample_bytes, np.float32 if encoding.real else np.complex64)
    encoding.decode(np.frombuffer(data, np.uint8), out)
    return out


def encode(name, samples, gain=1.0):
    values, clipped = encoding_named(name).encode(np.array(samples, np.complex64), gain)
    return values.tolist(), clipped


def test_unsigned_samples_gain_no_dc_bias():
    assert decode("cu8", bytes([127, 128, 128, 127] * 50)).mean() == 0


@pytest.mark.parametrize("name", RANGES)
def test_full_scale_saturates_and_is_counted(name):
    low, high = RANGES[name]
    values, clipped = encode(name, [1.5 - 1.5j, 0.1 + 1.5j, 0.1, complex(np.inf, -3e38)])
    assert (values[:2], values[3], values[6:], clipped) == ([high, low], high, [high, low], 3)


@pytest.mark.parametrize("name", RANGES)
def test_an_amplitude_of_one_is_not_clipped(name):
    values, clipped = encode(name, [1 - 1j])
    assert (values[0], clipped) == (RANGES[name][1], 0)


def test_cs16_is_32767_times_the_value_rounded():
    assert encode("cs16", [0.25 - 1j, 1e-5 + 2e-5j]) == ([8192, -32767, 0, 1], 0)


@pytest.mark.parametrize("name", RANGES)
def test_nan_is_stored_as_zero(name):
    assert encode(name, [complex(np.nan, np.nan), 2]) == encode(name, [0, 2])


@pytest.mark.parametrize("name", [*RANGES, "cf32", "cf64_be", "cu16_be", "cs16_qi"])
def test_samples_come_back_times_the_gain(name):
    samples = (0.09 * np.exp(1j * np.arange(400))).astype(np.complex64)[::2]
    before = samples.copy()
    values, clipped = encoding_named(name).encode(samples, gain=10)
    np.testing.assert_allclose(decode(name, values.tobytes()), 10 * samples, atol=0.015 if "8" in name else 1e-4)
    np.testing.assert_array_equal(samples, before)
    assert clipped == 0


def test_floats_pass_unchanged():
    assert encode("cf32", [1.5 - 2j]) == ([1.5, -2], 0)


@pytest.mark.parametrize("name", ["cf32", "cs16", "cs16_qi"])
def test_no_samples(name):
    assert encode(name, []) == ([], 0)


@pytest.mark.parametrize(("suffix", "order"), [("_le", "little"), ("_be", "big")])
def test_packed_24_bits(suffix, order):
    codes = [-(2**23), 2**23 - 1, -1, 0x123456]
    data = b"".join(code.to_bytes(3, order, signed=True) for code in codes)
    assert (decode(f"ri24{suffix}", data) * 2**23).tolist() == codes


def test_q_before_i():
    assert decode("cs8_qi", bytes([64, 32])) == [0.25 + 0.5j]


@pytest.mark.parametrize("name", ["", "cf16", "cu24", "rf32_qi", "wav"])
def test_unknown_names_are_refused(name):
    with pytest.raises(ValueError, match="cu8, cs8, cs16, cf32"):
        encoding_named(name)


def test_importing_does_not_load_numba():
    code = "import sys, chanbank.drivers.encodings; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
