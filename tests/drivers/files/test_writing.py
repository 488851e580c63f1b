import contextlib
import json
import resource
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import sigmf

from chanbank.config.errors import ChanbankError
from chanbank.drivers.files import writing
from chanbank.drivers.files.metadata import Capture, Description
from chanbank.drivers.files.opening import open_recording
from chanbank.drivers.files.writing import ChannelFiles, refuse_overwriting

START = 1_700_000_000_123_456_789
RATE, CENTER = Fraction(1000), Fraction(5_800_000_001)
DOOR = {"door": (RATE, CENTER)}


def bank(count):
    return {f"band/{number}": (RATE, Fraction(number)) for number in range(count)}


def validated(stem):
    recording = sigmf.fromfile(f"{stem}.sigmf-meta")
    recording.validate()
    return recording


@contextlib.contextmanager
def limited(kind, limit):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", [Fraction(48_000), Fraction(13_000_000, 24), Fraction(10**17 + 1, 3 * 10**11 + 7)])
@pytest.mark.parametrize("center", [Fraction(2_400_000_001), -5_800_000_001 - Fraction(1, 65_521)])
def test_a_pair_is_valid_and_reads_back_exactly(tmp_path, samples_of, ramp, rate, center):
    with ChannelFiles(tmp_path / "new", {"band/7": (rate, center)}, START) as files:
        for index, part in ((0, ramp[:1]), (9, ramp[1:1]), (1, np.repeat(ramp[1:], 2)[::2])):
            files.append("band/7", part, index)
    stem = tmp_path / "new/band/7"
    np.testing.assert_array_equal(validated(stem).read_samples(), ramp)
    np.testing.assert_array_equal(samples_of(stem), ramp)
    recording = open_recording(str(stem))
    assert (recording.rate, recording.center, recording.start_time_ns) == (rate, center, START)


def test_an_edited_rate_beats_the_exact_one(tmp_path):
    document = json.loads(Description("", Fraction(10**17 + 1, 3 * 10**11 + 7), [Capture(0, CENTER)]).encode())
    document["global"]["core:sample_rate"] = 8000
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(document))
    (tmp_path / "x.sigmf-data").touch()
    assert open_recording(str(tmp_path / "x")).rate == 8000


def test_4096_channels_under_1024_descriptors_in_bounded_memory(tmp_path, monkeypatch, ramp):
    monkeypatch.setattr(writing, "BUFFER_BYTES", 2**22)
    channels, block = bank(4096), np.tile(ramp, 2)
    with limited(resource.RLIMIT_NOFILE, 1024), ChannelFiles(tmp_path, channels, None) as files:
        tracemalloc.start()
        for turn in range(3):
            for number, channel in enumerate(channels):
                files.append(channel, block + number, turn * len(block))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2**23
    for number in (0, 1234, 4095):
        np.testing.assert_array_equal(validated(tmp_path / f"band/{number}").read_samples(), np.tile(block + number, 3))


def test_an_earlier_run_is_replaced(tmp_path, samples_of, ramp):
    for samples in (ramp, ramp[:3]):
        with ChannelFiles(tmp_path, DOOR, None) as files:
            files.append("door", samples, 0)
    np.testing.assert_array_equal(samples_of(tmp_path / "door"), ramp[:3])


def test_a_gap_starts_a_capture_with_its_own_index_and_time(tmp_path, ramp):
    with ChannelFiles(tmp_path, DOOR, 10**9) as files:
        for index in (0, 100, 3000, 3100):
            files.append("door", ramp, index)
    keys = ("core:sample_start", "core:global_index", "core:datetime")
    assert [[capture[key] for key in keys] for capture in validated(tmp_path / "door").get_captures()] == [
        [0, 0, "1970-01-01T00:00:01.000000Z"],
        [200, 3000, "1970-01-01T00:00:04.000000Z"],
    ]
    assert open_recording(str(tmp_path / "door")).lost == 2800


def test_files_are_valid_before_closing_and_after_an_interrupt(tmp_path, ramp):
    with contextlib.suppress(KeyboardInterrupt), ChannelFiles(tmp_path, DOOR, START) as files:
        files.append("door", np.tile(ramp, 1000), 0)
        assert validated(tmp_path / "door").sample_count == 100_000
        files.append("door", ramp, 100_000)
        raise KeyboardInterrupt
    assert validated(tmp_path / "door").sample_count == 100_100


def test_running_out_of_room_gives_one_line_and_whole_samples(tmp_path, ramp):
    files = ChannelFiles(tmp_path, DOOR | bank(1), START)
    files.append("door", np.tile(ramp, 2), 0)
    files.append("band/0", ramp, 0)
    with limited(resource.RLIMIT_FSIZE, 1003), pytest.raises(ChanbankError, match=r"^cannot write .*door.sigmf-data: "):
        files.close()
    assert (tmp_path / "door.sigmf-data").stat().st_size == 1000
    assert validated(tmp_path / "band/0").sample_count == 100
    assert open_recording(str(tmp_path / "door")).partial


def test_a_channel_that_got_nothing_before_a_failure_leaves_no_empty_pair(tmp_path, ramp):
    files = ChannelFiles(tmp_path, bank(2), None)
    files.append("band/1", ramp, 0)
    files.close(finished=False)
    assert sorted(path.name for path in (tmp_path / "band").iterdir()) == ["1.sigmf-data", "1.sigmf-meta"]
    assert validated(tmp_path / "band/1").get_global_field("chanbank:partial")


def test_no_sample_after_a_gap_is_written_if_the_gap_cannot_be(tmp_path, ramp):
    files = ChannelFiles(tmp_path, DOOR, START)
    files.append("door", ramp[:5], 0)
    files.append("door", ramp[:5], 100)
    with limited(resource.RLIMIT_FSIZE, 200), pytest.raises(ChanbankError):
        files.close()
    assert not list(tmp_path.iterdir())


def test_samples_are_synced_before_the_mark_goes_and_the_metadata_after(tmp_path, monkeypatch, ramp):
    seen, sync = [], writing.sync_filesystem

    def look_and_sync(folder):
        recording = open_recording(str(tmp_path / "door"))
        seen.append((recording.samples, recording.partial))
        sync(folder)

    monkeypatch.setattr(writing, "sync_filesystem", look_and_sync)
    with ChannelFiles(tmp_path, DOOR, START, lambda _: '\n    "chanbank:partial": true,') as files:
        files.append("door", ramp, 0)
    assert seen == [(100, True), (100, False)]
    assert "chanbank:partial" not in validated(tmp_path / "door").get_global_info()


def test_the_clock_readings_of_a_long_recording_stay_few_and_span_it():
    description = Description("", Fraction(1))
    for index in range(0, 100_000, 5):
        description.add_clock(index, 0.001)
    assert 256 <= len(description.clock) <= 512
    assert (description.clock[0][0], description.clock[-1][0] > 99_000) == (0, True)


@pytest.mark.parametrize("folder", ["file", "file/below"])
def test_a_folder_that_cannot_be_made(tmp_path, folder):
    (tmp_path / "file").touch()
    with pytest.raises(ChanbankError, match=f"cannot write .*{folder}: "):
        ChannelFiles(tmp_path / folder, DOOR, None)


def test_an_output_that_is_the_input_is_found(tmp_path):
    ChannelFiles(tmp_path / "out", bank(2), None).close()
    (tmp_path / "link").symlink_to("out")
    recording = open_recording(str(tmp_path / "out/band/1"))
    with pytest.raises(ChanbankError, match=r"replace the input .*out/band/1\.sigmf-data"):
        refuse_overwriting(recording, tmp_path / "link", ["band/0", "band/1"], ".sigmf-data")
    refuse_overwriting(recording, tmp_path / "out", ["band/0", "door"], ".sigmf-data")
    refuse_overwriting(recording, tmp_path / "other", ["band/1"], ".sigmf-data")
