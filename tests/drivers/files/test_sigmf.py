import json
import tarfile
import zipfile
from fractions import Fraction

import numpy as np
import pytest
import sigmf

from chanbank.config.errors import SourceError
from chanbank.drivers.files.opening import Stated, open_recording
from chanbank.drivers.source import Read

DATATYPES = [
    domain + value + order
    for domain in "cr"
    for value in ("f32", "f64", "i32", "i16", "u32", "u16", "i8", "u8")
    for order in ([""] if value[1] == "8" else ["_le", "_be"])
]


def core(fields):
    return {f"core:{key}": value for key, value in fields.items()}


@pytest.fixture
def pair(tmp_path, ramp):
    def pair(data=None, captures=({"sample_start": 0},), annotations=(), stem="x", **fields):
        document = {
            "global": core({"datatype": "cf32_le", "version": "1.2.0", "sample_rate": 1000} | fields),
            "captures": [core(capture) for capture in captures],
            "annotations": [core(annotation) for annotation in annotations],
        }
        (tmp_path / f"{stem}.sigmf-meta").write_text(json.dumps(document, indent=1))
        (tmp_path / f"{stem}.sigmf-data").write_bytes(ramp.tobytes() if data is None else data)
        return str(tmp_path / f"{stem}.sigmf-meta")

    return pair


def packed(folder, suffix, stems=("x",)):
    path, names = folder / f"all{suffix}", [stem + end for stem in stems for end in (".sigmf-meta", ".sigmf-data")]
    if suffix.endswith("zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name in names:
                archive.write(folder / name, f"deep/er/{name}")
    else:
        with tarfile.open(path, f"w:{suffix[7:]}") as archive:
            archive.add(folder / names[0], "./deep/er/._x.sigmf-meta")
            for name in names:
                archive.add(folder / name, f"./deep/er/{name}")
    return path


@pytest.mark.parametrize("datatype", DATATYPES)
def test_every_datatype(pair, samples_of, ramp, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    scale = 1 if kind == "f" else 2 ** (bits - 1)
    codes = (ramp.view(np.float32).astype(float) + (kind == "u")) * scale
    data = codes.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}").tobytes()
    samples = samples_of(pair(data, datatype=datatype))
    assert samples.dtype == (np.complex64 if datatype[0] == "c" else np.float32)
    expected = ramp.view(np.float32) + (0.5 / scale if kind == "u" else 0)
    np.testing.assert_allclose(samples.view(np.float32), expected, atol=1e-7)


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", "", "."])
def test_either_file_or_the_stem_names_the_pair(pair, tmp_path, suffix):
    capture = {"frequency": 5_800_000_001, "datetime": "1970-01-01T01:00:01.123456789+01:00"}
    pair(captures=[capture], stem="x_1.5M", sample_rate=13e6 / 24)
    recording = open_recording(str(tmp_path / f"x_1.5M{suffix}"))
    assert (recording.rate, recording.center, recording.samples) == (Fraction(13_000_000, 24), 5_800_000_001, 100)
    assert (recording.format, recording.start_time_ns, recording.warnings) == ("sigmf cf32_le", 1_123_456_789, ())


def test_the_name_fills_in_what_the_metadata_lacks(pair):
    recording = open_recording(pair(captures=[], stem="gqrx_20240102_030405_145500000_1800000_fc", sample_rate=None))
    assert (recording.rate, recording.center) == (1_800_000, 145_500_000)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "cp1252"])
def test_metadata_saved_on_windows(pair, tmp_path, codec):
    path = pair(author="AUTHOR")
    text = (tmp_path / path).read_text().replace("AUTHOR", "Zoë").replace("\n", "\r\n")
    (tmp_path / path).write_bytes(text.encode(codec))
    assert open_recording(path).rate == 1000


@pytest.mark.parametrize("offset", [0, 7000])
def test_a_dataset_with_headers_and_a_trailer(pair, tmp_path, samples_of, ramp, offset):
    (tmp_path / "x.dat").write_bytes(b"head" + ramp[:60].tobytes() + b"again" + ramp[60:].tobytes() + b"the trailer")
    captures = [{"sample_start": offset, "header_bytes": 4}, {"sample_start": offset + 60, "header_bytes": 5}]
    for path in (pair(b"", captures, dataset="x.dat", trailing_bytes=11, offset=offset), tmp_path / "x.dat"):
        np.testing.assert_array_equal(samples_of(path), ramp)
        assert not open_recording(str(path)).warnings


def test_metadata_of_another_file_is_not_used(pair, tmp_path):
    pair()
    (tmp_path / "x.cu8").write_bytes(bytes(4))
    assert open_recording(str(tmp_path / "x.cu8")).format == "cu8"


@pytest.mark.parametrize("first", [{}, {"global_index": 0}])
def test_a_jump_in_the_global_index_is_a_loss(pair, source_of, ramp, first):
    source = source_of(pair(captures=[first, {"sample_start": 60, "global_index": 560}]))
    out = np.empty(1000, np.complex64)
    assert [source.read(out), source.read(out)] == [Read(60), Read(40, lost=500, ended=True)]
    np.testing.assert_array_equal(out[:40], ramp[60:])


def test_the_first_of_several_channels_is_read(pair, samples_of, ramp, caplog):
    np.testing.assert_array_equal(samples_of(pair(num_channels=4)), ramp[::4])
    assert "only the first" in caplog.text


def test_two_real_channels_need_a_format(pair, samples_of, ramp):
    path = pair(datatype="rf32_le", num_channels=2)
    with pytest.raises(SourceError, match=r"2 real channels.*--format cf32_le"):
        open_recording(path)
    np.testing.assert_array_equal(samples_of(path, format="cf32_le"), ramp)
    np.testing.assert_array_equal(samples_of(path, format="rf32_le"), ramp.real)


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"captures": [{"frequency": 1e6}, {"sample_start": 5, "frequency": 2e6}]}, "retuned to 2 MHz at sample 5"),
        ({"captures": [{"datetime": "yesterday"}]}, "core:datetime"),
        ({"annotations": [{"sample_start": 90, "sample_count": 20}]}, "cut off"),
    ],
)
def test_warnings(pair, fields, warning):
    recording = open_recording(pair(**fields))
    assert recording.samples == 100
    assert warning in recording.warnings[0]


@pytest.mark.parametrize(
    "fields",
    [
        {"datatype": "cf16_le"},
        {"datatype": None},
        {"sample_rate": -1},
        {"sample_rate": "fast"},
        {"sample_rate": float("nan")},
        {"sample_rate": 10**400},
        {"sample_rate": [1]},
        {"num_channels": 1.5},
        {"trailing_bytes": -1},
        {"dataset": "../x.sigmf-data"},
        {"metadata_only": True},
    ],
)
def test_a_bad_field_is_named(pair, fields):
    with pytest.raises(SourceError, match=f"core:{next(iter(fields))}"):
        open_recording(pair(**fields))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"global": {},\n}', "line .*comma too many"),
        ("// mine\n{}", "no comments"),
        ('{"global": {', "cut off"),
        ("```json\n{}", "at '```json"),
        ("[]", "global"),
        pytest.param("[" * 10**5, "nesting", id="deep"),
    ],
)
def test_text_that_is_not_metadata(pair, tmp_path, text, message):
    (tmp_path / pair()).write_text(text)
    with pytest.raises(SourceError, match=message):
        open_recording(str(tmp_path / "x"))


def test_half_a_pair(pair, tmp_path):
    path = pair()
    (tmp_path / "x.sigmf-data").rename(tmp_path / "y.sigmf-data")
    with pytest.raises(SourceError, match=r"x\.sigmf-data is missing"):
        open_recording(path)
    assert open_recording(str(tmp_path / "y.sigmf-data"), Stated("cf32")).samples == 100


def test_a_collection_lists_its_recordings(tmp_path):
    (tmp_path / "c.sigmf-collection").write_text('{"collection": {"core:streams": [{"name": "a"}, {"name": "b"}]}}')
    with pytest.raises(SourceError, match="a, b"):
        open_recording(str(tmp_path / "c.sigmf-collection"))


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_archives_play_and_loop(pair, tmp_path, source_of, ramp, suffix):
    pair()
    out = np.empty(300, np.complex64)
    assert source_of(packed(tmp_path, suffix), loop=True).read(out) == Read(300)
    np.testing.assert_array_equal(out, np.tile(ramp, 3))


def test_an_archive_from_the_sigmf_package(pair, tmp_path, samples_of, ramp):
    sigmf.fromfile(pair()).archive(str(tmp_path / "theirs.sigmf"))
    np.testing.assert_array_equal(samples_of(tmp_path / "theirs.sigmf"), ramp)


def test_one_of_several_recordings_is_chosen_by_name(pair, tmp_path):
    pair(stem="a")
    pair(stem="b", sample_rate=5)
    path = packed(tmp_path, ".sigmf", "ab")
    with pytest.raises(SourceError, match=r"deep/er/a, deep/er/b; choose one as .*#NAME"):
        open_recording(str(path))
    assert open_recording(f"{path}#b").rate == 5


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz"])
def test_a_cut_off_archive_gives_what_it_holds(pair, tmp_path, samples_of, caplog, suffix):
    noise = np.random.default_rng(0).random(40_000, np.float32).view(np.complex64)
    pair(noise.tobytes())
    path = packed(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[:100_001])
    samples = samples_of(path)
    assert 10_000 < len(samples) < 20_000
    np.testing.assert_array_equal(samples, noise[: len(samples)])
    assert "cut off" in caplog.text
