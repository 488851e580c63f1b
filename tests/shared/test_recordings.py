"""Every public recording in the manifest, read with flags only for what it does not state."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from chanbank.config.errors import SourceError
from chanbank.config.source import SourceSettings
from chanbank.drivers.files.opening import Stated, open_recording
from chanbank.drivers.files.source import FileSource

FOLDER = Path(__file__).parents[3] / "shared" / "recordings"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
RADIO = [entry for entry in MANIFEST if "sigmf_logo" not in entry["file"]]
UNSTATED = {
    "gfile": Stated(rate=Fraction(250_000), center=Fraction(433_920_000)),
    "test_1641427457780.iq": Stated("cs16_qi", Fraction(2_400_000), Fraction(1_090_000_000)),
    "modes1.bin": Stated("cu8", Fraction(2_000_000), Fraction(1_090_000_000)),
    "vdl2_model": Stated(rate=Fraction(1_050_000)),
}
each_recording = pytest.mark.parametrize("entry", RADIO, ids=lambda entry: entry["file"])


def flags(entry):
    return next((given for name, given in UNSTATED.items() if name in entry["file"]), Stated())


def samples_of(name, given):
    source = FileSource(SourceSettings(kind="file", path=str(FOLDER / name)), given, Stated(rate=Fraction(1)))
    out = np.empty(2**20, np.complex64)
    result = source.read(out)
    source.close()
    assert result.ended
    return out[: result.count]


@each_recording
def test_values_match_the_manifest(entry):
    found = open_recording(str(FOLDER / entry["file"]), flags(entry)).describe()
    assert found["format"] == entry["format"].replace(" (Q,I order)", "_qi")
    assert found["rate"] == entry["sample_rate"]
    assert found["center"] == entry["center_frequency"]
    assert found["samples"] == entry["samples"]
    assert bool(found["warnings"]) == ("malformed" in entry["file"])


@each_recording
def test_every_sample_is_read(entry):
    samples = samples_of(entry["file"], flags(entry))
    assert len(samples) == entry["samples"]
    assert 1e-4 < np.abs(samples).max() < 2


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize(
    ("name", "zero", "scale"),
    [("is7spino.wav", 0, 1), ("2ch4-part.wav", 127.5, 128), ("vdl2_model_16b_1050kHz.wav", 0, 32768)],
)
def test_wav_samples_match_scipy(name, zero, scale):
    expected = (wavfile.read(FOLDER / "formats" / name)[1] - zero) / scale
    np.testing.assert_array_equal(samples_of(f"formats/{name}", Stated()), expected @ [1, 1j])


def test_sdriq_full_scale_is_23_bits():
    np.testing.assert_array_equal(samples_of("formats/constant.sdriq", Stated()), np.full(8, 1 / 128))


def test_a_rate_in_a_name_is_not_taken_for_a_centre():
    recording = open_recording(str(FOLDER / "formats/vdl2_model_16b_1050kHz.wav"))
    assert (recording.rate, recording.center) == (44100, None)
    assert "1050kHz" in recording.warnings[0]


@pytest.mark.parametrize("name", ["formats/modes1.bin", "decodable/adsb/test_1641427457780.iq"])
def test_a_format_is_not_guessed(name):
    with pytest.raises(SourceError, match="--format"):
        open_recording(str(FOLDER / name))


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
def test_the_logo_is_refused_by_name_unless_a_format_is_given(suffix):
    path = str(FOLDER / f"formats/sigmf_logo{suffix}")
    with pytest.raises(SourceError, match=r"sigmf_logo.*2 real channels"):
        open_recording(path)
    for name in ("ci16_le", "ri16_le"):
        recording = open_recording(path, Stated(name))
        assert (recording.rate, recording.center, recording.samples) == (48000, None, 288000)
