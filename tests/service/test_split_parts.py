"""`split` for part of a recording, some of its channels, one signal, or audio."""

import json
from fractions import Fraction

import numpy as np
import pytest
import soundfile

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.files.source import FileSource
from chanbank.service.cli.options import ListFlags
from chanbank.service.cli.split import split
from chanbank.service.cli.splitting.flags import CutFlags, SplitChoice, input_and_selection, plan_of, seconds_in
from support.contract import tone
from support.definitions import noise
from support.service import assert_one_line, run

RATE = 96_000
NOON = "2026-03-01T12:00:00Z"
PLAN = {
    "banks": {"b": {"count": 4}},
    "tuners": {
        "odd": {"center": "100.011M", "rate": "13k/3"},
        "framed": {"center": "99.98M", "bandwidth": "5k", "route": "convolution"},
    },
}
IDS = ["b/0", "b/3", "odd", "framed"]


def recording(folder, samples, *later, rate=RATE, datetime=NOON, datatype="cf32_le"):
    first = {"core:sample_start": 0, "core:frequency": 1e8, "core:global_index": 0}
    captures = [first | ({"core:datetime": datetime} if datetime else {}), *later]
    samples.tofile(folder / "in.sigmf-data")
    overall = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.2.0"}
    (folder / "in.sigmf-meta").write_text(json.dumps({"global": overall, "captures": captures}))
    return str(folder / "in.sigmf-meta")


def cut(path, out, plan=PLAN, **selection):
    return split(path, load_plan(plan), Stated(), out, SplitChoice(**selection))


def written(out, channel):
    """Its rate, its captures, and the index and value of each sample."""
    meta = json.loads((out / f"{channel}.sigmf-meta").read_text())
    samples, captures = np.fromfile(out / f"{channel}.sigmf-data", "<c8"), meta["captures"]
    indices = np.arange(len(samples))
    for capture in captures:
        start = capture["core:sample_start"]
        indices[start:] = capture.get("core:global_index", 0) + np.arange(len(samples) - start)
    return Fraction(meta["global"]["core:sample_rate"]).limit_denominator(100), captures, indices, samples


def assert_same_range(whole, part, channel, start, stop, tolerance=3e-6):
    (rate, _, all_indices, every), (_, _, indices, samples) = written(whole, channel), written(part, channel)
    within = np.array([start * rate <= index < stop * rate for index in all_indices.tolist()])
    np.testing.assert_array_equal(indices, all_indices[within])
    assert len(samples) > 100
    np.testing.assert_allclose(samples, every[within], atol=tolerance)


GAP = {"core:sample_start": RATE, "core:global_index": RATE * 3 // 2, "chanbank:lost_samples": RATE // 2}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Three seconds, of which the half after the first is lost."""
    folder = tmp_path_factory.mktemp("whole")
    path = recording(folder, noise(0, RATE * 5 // 2), GAP)
    cut(path, folder / "out")
    return path, folder / "out"


@pytest.mark.parametrize(
    ("start", "seconds"),
    [(None, "0.3"), ("0.0001", "0.2"), ("0.3337", "0.25"), ("0.9", "1"), ("1.2", "0.6"), ("0.8", "0.4"), ("2.5", None)],
)
def test_a_part_equals_the_same_range_of_the_whole(whole, tmp_path, start, seconds):
    cut(whole[0], tmp_path, start=start, seconds=seconds)
    for channel in IDS:
        assert_same_range(
            whole[1], tmp_path, channel, Fraction(start or 0), Fraction(start or 0) + Fraction(seconds or 9)
        )


def test_a_part_has_true_times_and_tells_only_of_the_loss_within_it(whole, tmp_path):
    assert cut(whole[0], tmp_path, start="2026-03-01T13:00:00.75+01:00", seconds="1").startswith(
        "Wrote 6 channels of 0.5 s"
    )
    rate, (first, second), *_ = written(tmp_path, "b/1")
    assert (first["core:global_index"], first["core:datetime"]) == (rate * 3 / 4, "2026-03-01T12:00:00.750000Z")
    assert "chanbank:lost_samples" not in first
    assert second["chanbank:lost_samples"] == written(whole[1], "b/1")[1][1]["chanbank:lost_samples"]


def test_dc_removal_has_settled_by_the_start_of_a_part(tmp_path):
    path, plan = recording(tmp_path, noise(1, 3 * RATE) / 10 + 0.3), PLAN | {"source": {"dc_removal": True}}
    cut(path, tmp_path / "whole", plan)
    cut(path, tmp_path / "part", plan, start="2", seconds="0.2")
    assert_same_range(tmp_path / "whole", tmp_path / "part", "b/2", 2, Fraction("2.2"))


def test_the_end_of_100_gigabytes_takes_no_more_reading_than_the_start(tmp_path, monkeypatch):
    path, last = recording(tmp_path, np.zeros(0, "<c8")), tone(1000, RATE, 11 * RATE)
    seconds = 10**11 // 8 // RATE
    with open(tmp_path / "in.sigmf-data", "r+b") as file:
        file.seek((seconds - 11) * RATE * 8)
        file.write(last.tobytes())
    counts, read = [], FileSource.read
    monkeypatch.setattr(FileSource, "read", lambda *given: counts.append((result := read(*given)).count) or result)
    cut(path, tmp_path / "out", start=str(seconds - 10), seconds="10", only=["b/2"])
    assert 10 * RATE < sum(counts) < 10.1 * RATE
    rate, _, indices, samples = written(tmp_path / "out", "b/2")
    assert (indices[0], len(samples)) == ((seconds - 10) * rate, 10 * rate)
    np.testing.assert_allclose(
        samples[:-99], 0.5 * np.exp(2j * np.pi * (1000 * indices[:-99] % int(rate)) / int(rate)), atol=0.01
    )


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"start": "3"}, "--start: lies outside .* lasts 3 s and begins at 2026-03-01T12"),
        ({"start": "2026-03-01T11:59:59Z"}, "--start: lies outside"),
        ({"start": "soon"}, "--start: must be seconds"),
        ({"start": "-1"}, "--start: must be seconds"),
        ({"seconds": "0"}, "--seconds: must be above 0"),
        ({"start": "1.1", "seconds": "0.2"}, "holds no samples in that part"),
        ({"only": ["b/4"]}, "--only: there is no channel 'b/4'; there are b/0 to b/3, odd, framed"),
        ({"only": ["b/x"]}, "--only: there is no channel"),
        ({"only": [""]}, "--only: there is no channel"),
        ({"audio": "wav"}, "--audio: no `audio` is set .* --set banks.b.audio.mode=nfm"),
    ],
)
def test_what_cannot_be_cut_is_refused_and_writes_nothing(whole, tmp_path, selection, words):
    with pytest.raises(ChanbankError, match=words):
        cut(whole[0], tmp_path / "out", **selection)
    assert not (tmp_path / "out").exists()


def test_a_time_needs_a_recording_that_has_one(tmp_path):
    with pytest.raises(PlanError, match="does not say when it was made"):
        cut(recording(tmp_path, noise(0, 100), datetime=None), tmp_path, start=NOON)


def test_seconds_are_read_as_people_write_them():
    texts = {"90": 90, "1.5s": 1.5, ".5": 0.5, "1:30": 90, "1:02:03.5": 3723.5, "1:5": None, "1:75": None, "1,5": None}
    assert {text: seconds_in(text) for text in texts} == texts


def test_only_writes_those_channels_with_the_same_samples(whole, tmp_path):
    assert cut(whole[0], tmp_path, only=["odd", "b/3", "b/3"]).startswith("Wrote 2 channels")
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*-data")) == [
        "b/3.sigmf-data",
        "odd.sigmf-data",
    ]
    for channel in ("b/3", "odd"):
        assert_same_range(whole[1], tmp_path, channel, 0, 3)


@pytest.mark.parametrize(
    ("words", "only"), [(["in.cu8", "b"], ["a"]), (["b", "in.cu8"], ["a"]), (["in.cu8"], ["a, b"])]
)
def test_the_ids_of_only_may_lie_on_either_side_of_the_input(words, only):
    assert input_and_selection(words, SplitChoice(only)) == ("in.cu8", SplitChoice(["a", "b"]))


def test_tune_cuts_out_one_signal_and_center_says_that_it_does_not(tmp_path):
    path = recording(tmp_path, tone(20_500, RATE, RATE))
    result = run("split", path, "--tune", "100.02M", "--bandwidth", "8k", "--start", "0.5", "--out", tmp_path / "one")
    assert (result.returncode, result.stderr) == (0, "")
    rate, (capture,), indices, samples = written(tmp_path / "one", "signal")
    assert capture["core:frequency"] == 100.02e6
    np.testing.assert_allclose(samples[:-99], 0.5 * np.exp(2j * np.pi * 500 * indices[:-99] / float(rate)), atol=0.01)
    flags = "split", path, "--center", "100.02M", "--bandwidth", "8k", "--out", tmp_path / "two"
    assert_one_line(run(*flags), "--center only says where the radio was tuned", "--tune HZ --bandwidth HZ")
    result = run(*flags, "--count", 2)
    assert "in place of the file's 100 MHz" in result.stderr
    assert "--tune" in result.stderr
    assert written(tmp_path / "two", "band/1")[1][0]["core:frequency"] == 100.02e6


CALLS = [(1, 1.8), (5, 5.6)]
VOICES = {
    "tuners": {
        "calls": {"center": "100.02M", "bandwidth": "11k", "label": "Yard", "audio": {"mode": "nfm"}},
        "steady": {"center": "99.98M", "bandwidth": "8k", "audio": {"mode": "am", "squelch": False}},
        "bare": {"center": "100M", "bandwidth": "8k"},
    }
}


def voices(folder, **options):
    times = np.arange(7 * RATE) / RATE
    keyed = sum((start <= times) & (times < stop) for start, stop in CALLS)
    fm = keyed * np.exp(2j * np.pi * 20_000 * times + 2j * np.sin(2 * np.pi * 700 * times))
    am = (1 + 0.5 * np.sin(2 * np.pi * 400 * times)) * np.exp(-2j * np.pi * 20_000 * times)
    return recording(folder, (0.1 * (fm + am) + noise(2, len(times)) / 300).astype("<c8"), **options)


def pitch_and_length(path):
    samples, rate = soundfile.read(path)
    return np.argmax(np.abs(np.fft.rfft(samples))) * rate / len(samples), len(samples) / rate


@pytest.mark.parametrize("form", ["wav", "flac", "opus"])
def test_audio_is_a_file_for_each_transmission_or_one_for_all(tmp_path, caplog, form):
    assert cut(voices(tmp_path), tmp_path / "out", VOICES, audio=form).endswith("as 3 audio files")
    assert "no `audio` is set for bare" in caplog.text
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["calls", f"steady.{form}"]
    assert pitch_and_length(tmp_path / f"out/steady.{form}") == (pytest.approx(400, abs=1), 7)
    for path, (start, stop) in zip(sorted((tmp_path / "out/calls").iterdir()), CALLS, strict=True):
        assert path.name.startswith("20260301T1200")
        assert start - 0.07 <= float(path.stem[13:-1]) <= start
        pitch, seconds = pitch_and_length(path)
        assert pitch == pytest.approx(700, abs=2)
        assert stop - start <= seconds < stop - start + 1
        assert soundfile.SoundFile(path).artist == "Yard"


def test_the_audio_of_a_part_is_that_of_the_whole_and_undated_calls_are_named_by_seconds(tmp_path):
    path = voices(tmp_path, datetime=None)
    cut(path, tmp_path / "whole", VOICES, audio="wav")
    cut(path, tmp_path / "part", VOICES, audio="wav", start="4.5", seconds="1")
    (call,) = (tmp_path / "part/calls").iterdir()
    assert call.name.startswith("000004.9")
    assert soundfile.SoundFile(call).date == ""
    for name, offset in ((f"calls/{call.name}", 0), ("steady.wav", 36_000)):
        every, samples = (soundfile.read(tmp_path / each / name)[0] for each in ("whole", "part"))
        assert len(samples) == (8000 if offset else round((5.5 - float(call.stem[:-1])) * 8000))
        np.testing.assert_allclose(samples, every[offset : offset + len(samples)], atol=0.002)


def test_audio_never_replaces_its_input(tmp_path):
    soundfile.write(tmp_path / "steady.wav", np.zeros((1000, 2)), RATE)
    plan = load_plan(VOICES | {"source": {"center": "100M"}})
    with pytest.raises(ChanbankError, match="would replace the input"):
        split(str(tmp_path / "steady.wav"), plan, Stated(), tmp_path, SplitChoice(audio="wav"))


def test_audio_that_starts_in_a_gap_starts_with_its_silence(tmp_path):
    path = recording(tmp_path, tone(-19_000, RATE, 2 * RATE), GAP)
    cut(path, tmp_path, VOICES, audio="wav", only=["steady"], start="1.2", seconds="0.8")
    with soundfile.SoundFile(tmp_path / "steady.wav") as sound:
        assert (sound.frames, sound.date) == (6400, "2026-03-01T12:00:01.200Z")
        assert 2400 <= json.loads(sound.comment)["lost_samples"] < 2500
        assert not sound.read(2400).any()


def test_audio_after_a_long_gap_is_named_by_its_time(tmp_path):
    later = {"core:sample_start": RATE // 2, "core:global_index": 120 * RATE}
    path = recording(tmp_path, tone(-19_000, RATE, RATE), later)
    cut(path, tmp_path / "out", VOICES, audio="wav", only=["steady"], start="10")
    (file,) = tmp_path.rglob("*.wav")
    assert file.match("out/steady/20260301T120200.0*Z.wav")


@pytest.mark.parametrize(("mode", "note"), [("usb", 2500), ("lsb", -2500)])
def test_the_width_of_a_tuned_sideband_lies_on_its_side(tmp_path, mode, note):
    plan = plan_of(None, CutFlags(tune="100.02M", bandwidth="3k"), ListFlags(bandwidth="3k", channel_mode=mode), [])
    path = recording(tmp_path, tone(20_000 + note, RATE, RATE) + tone(20_000 + note // 5, RATE, RATE) / 2)
    split(path, plan, Stated(), tmp_path, SplitChoice(audio="wav"))
    assert pitch_and_length(tmp_path / "signal.wav") == (2500, 1)


def test_a_mode_goes_to_both_a_bank_and_a_list_and_is_refused_by_name_with_a_plan(tmp_path):
    (tmp_path / "list.csv").write_text("name,frequency\nyard,100.02M\n")
    listed = ListFlags(str(tmp_path / "list.csv"), bandwidth="8k", channel_mode="am")
    plan = plan_of(None, CutFlags(count=4, bandwidth="8k"), listed, [])
    assert plan.banks["band"].audio.mode == plan.tuners["yard"].audio.mode == "am"
    with pytest.raises(PlanError, match=r"--channel-mode: goes with .* --set"):
        plan_of("pmr446", CutFlags(), ListFlags(channel_mode="nfm"), [])
