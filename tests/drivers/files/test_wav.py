import contextlib
import io
import os
import struct

import numpy as np
import pytest
from scipy.io import wavfile

from chanbank.config.errors import SourceError
from chanbank.drivers.files.opening import Stated, open_recording
from chanbank.drivers.files.readers import FileReader
from chanbank.drivers.files.times import to_iso

RIFF = b"RIFF\0\0\0\0WAVE"
TAGS = b"LIST\4\0\0\0INFO"


class HoleSkipper(io.FileIO):
    """Steps over the first 4 GiB, since reading a hole fills the page cache with zeros."""

    def readinto(self, out):
        if self.tell() + len(out) > 2**32:
            return super().readinto(out)
        self.seek(len(out), os.SEEK_CUR)
        return len(out)


def chunk(kind, body=b"", size=None, order="<"):
    return kind + struct.pack(f"{order}I", len(body) if size is None else size) + body + bytes(len(body) % 2)


def fmt(tag=1, bits=16, channels=2, rate=48_000, order="<", extra=b""):
    frame = channels * bits // 8
    fields = struct.pack(f"{order}HHIIHH", tag, channels, rate, rate * frame, frame, bits)
    return chunk(b"fmt ", fields + extra, order=order)


def auxi(center, hour=3):
    return chunk(b"auxi", struct.pack("<8H16xI128x", 2024, 1, 2, 2, hour, 4, 5, 678, center))


def integers(samples, bits=16, order="little"):
    codes = (int(value * 2 ** (bits - 1)) for value in samples.view(np.float32))
    return b"".join(code.to_bytes(bits // 8, order, signed=True) for code in codes)


@pytest.fixture
def wav(tmp_path):
    def wav(*chunks, name="x.wav", start=RIFF):
        (tmp_path / name).write_bytes(start + b"".join(chunks))
        return str(tmp_path / name)

    return wav


@pytest.mark.parametrize(("dtype", "scale"), [("int16", 2**15), ("int32", 2**31), ("float32", 1), ("float64", 1)])
def test_files_from_another_writer(tmp_path, samples_of, ramp, dtype, scale):
    wavfile.write(tmp_path / "x.wav", 96_000, (ramp.view(np.float32).reshape(-1, 2) * scale).astype(dtype))
    recording = open_recording(str(tmp_path / "x.wav"))
    assert (recording.format, recording.rate, recording.warnings) == (f"wav {dtype} 2ch", 96_000, ())
    np.testing.assert_array_equal(samples_of(tmp_path / "x.wav"), ramp)


def test_eight_bits_are_unsigned(wav, samples_of):
    assert samples_of(wav(fmt(bits=8), chunk(b"data", bytes([0, 255])))) == [(-1 + 1j) * 127.5 / 128]


def test_extensible_24_bits_after_an_odd_chunk(wav, samples_of, ramp):
    form = fmt(0xFFFE, 24, extra=struct.pack("<HHII12x", 22, 20, 3, 1))
    path = wav(chunk(b"JUNK", b"odd"), form, chunk(b"data", integers(ramp, 24)), TAGS)
    np.testing.assert_array_equal(samples_of(path), ramp)


def test_big_endian(wav, samples_of, ramp):
    path = wav(fmt(order=">"), chunk(b"data", integers(ramp, order="big"), order=">"), start=b"RIFX\0\0\0\0WAVE")
    np.testing.assert_array_equal(samples_of(path), ramp)


def test_channels(wav, samples_of, ramp):
    data = chunk(b"data", integers(ramp))
    np.testing.assert_array_equal(samples_of(wav(fmt(channels=1), data)), ramp.view(np.float32))
    np.testing.assert_array_equal(samples_of(wav(fmt(), data), real=True), ramp.real)
    np.testing.assert_array_equal(samples_of(wav(fmt(channels=4), data)), ramp[::2])


def test_kiwi_chunks_are_joined_without_being_listed(wav, samples_of, ramp):
    parts = [chunk(b"kiwi", bytes(10)) + chunk(b"data", integers(part)) for part in np.split(ramp, range(8, 100, 8))]
    path = wav(fmt(), *parts)
    np.testing.assert_array_equal(samples_of(path), ramp)
    assert len(open_recording(path).extents) == 2


@pytest.mark.parametrize(
    ("size", "after", "samples", "warning"),
    [
        (0, b"", 100, "no length"),
        (0xFFFFFFFF, b"", 100, "no length"),
        (4000, b"x", 100, "cut off"),
        (400, bytes(400), 100, ""),
        (400, TAGS, 100, ""),
        (200, b"", 50, "200 bytes follow"),
    ],
)
def test_which_size_is_believed(wav, ramp, size, after, samples, warning):
    recording = open_recording(wav(fmt(), chunk(b"data", integers(ramp), size), after))
    assert recording.samples == samples
    assert [warning in text for text in recording.warnings] == ([True] if warning else [])


@pytest.mark.parametrize("after", [b"", TAGS])
def test_no_samples(wav, samples_of, after):
    assert len(samples_of(wav(fmt(), chunk(b"data"), after))) == 0


@pytest.mark.parametrize(("rf64", "after"), [(True, TAGS), (False, b""), (False, TAGS)])
def test_a_file_past_4_gib_is_read_to_its_end(wav, rf64, after):
    size, marker = 2**32 + 8000, np.complex64([0.5 - 0.25j])
    if rf64:
        sizes = chunk(b"ds64", struct.pack("<QQQI", 0, size, size // 8, 0))
        path = wav(sizes, fmt(3, 32), chunk(b"data", size=0xFFFFFFFF), start=b"RF64\xff\xff\xff\xffWAVE")
    else:
        path = wav(fmt(3, 32), chunk(b"data", size=size % 2**32))
    with open(path, "r+b") as file:
        file.seek(size - 8, os.SEEK_END)
        file.write(marker.tobytes() + after)
    recording, out, total = open_recording(path), np.zeros(2**16, np.complex64), 0
    assert ["wrapped" in text for text in recording.warnings] == ([] if rf64 else [True])
    with contextlib.closing(FileReader(recording, lambda: HoleSkipper(path), loop=False)) as reader:
        while not (result := reader.read(out.view(np.uint8).data)).ended:
            total += result.count
    os.unlink(path)
    assert total + result.count == recording.samples == size // 8
    assert out[result.count - 1] == marker[0]


def test_auxi_beats_the_name(wav):
    recording = open_recording(wav(fmt(), auxi(7_100_123), chunk(b"data"), name="HDSDR_20240102_030405Z_7100kHz.wav"))
    assert (recording.center, recording.origins["center"]) == (7_100_123, "header")
    assert to_iso(recording.start_time_ns) == "2024-01-02T03:04:05.678000Z"


def test_perseus_gives_its_centre_and_time(wav):
    receiver = chunk(b"rcvr", struct.pack("<3I22x", 1_100_000, 0, 1_704_164_645))
    recording = open_recording(wav(fmt(bits=24), receiver, chunk(b"data")))
    assert (recording.center, to_iso(recording.start_time_ns)) == (1_100_000, "2024-01-02T03:04:05.000000Z")


def test_the_name_mends_a_wrapped_centre_and_a_local_clock(wav):
    name = "x_5800000kHz_2024-01-02T03_04_05_678.wav"
    recording = open_recording(wav(fmt(), auxi(5_800_000_001 % 2**32, hour=5), chunk(b"data"), name=name))
    assert recording.center == 5_800_000_001
    assert to_iso(recording.start_time_ns) == "2024-01-02T03:04:05.678000Z"


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16"])
def test_auxi_as_xml(wav, codec):
    text = '<?xml version="1.0"?><Root><Definition RadioCenterFreq="10489750000" UTCSeconds="17"/></Root>\0'
    recording = open_recording(wav(fmt(), chunk(b"auxi", text.encode(codec)), chunk(b"data")))
    assert (recording.center, recording.start_time_ns) == (10_489_750_000, 17 * 10**9)


def test_a_rate_of_zero_is_unknown(wav):
    assert open_recording(wav(fmt(rate=0), chunk(b"data"))).rate is None


@pytest.mark.parametrize(
    ("name", "given", "warning"),
    [
        ("x_AF.wav", Stated(), "audio"),
        ("x_250k.wav", Stated(), "250 kS/s"),
        ("x.wav", Stated("cu8"), "header says wav int16"),
    ],
)
def test_disagreements_are_told(wav, name, given, warning):
    assert warning in open_recording(wav(fmt(), chunk(b"data"), name=name), given).warnings[0]


@pytest.mark.parametrize(("form", "message"), [(fmt(7, 8), "type 7"), (fmt(channels=3), "3 channels"), (b"", "fmt")])
def test_refusals(wav, form, message):
    with pytest.raises(SourceError, match=message):
        open_recording(wav(form, chunk(b"data", bytes(12))))


def test_a_cut_anywhere_gives_what_is_there_or_one_line(wav, samples_of, ramp):
    whole = RIFF + fmt() + auxi(1) + chunk(b"data", integers(ramp[:4]))
    for length in range(len(whole)):
        path, held = wav(start=whole[:length]), 4 + (length - len(whole)) // 4
        if held < 0:
            with pytest.raises(SourceError):
                open_recording(path)
        else:
            np.testing.assert_array_equal(samples_of(path), ramp[:held])
