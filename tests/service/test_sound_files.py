"""Recordings of audio: where they are cut, what they say of themselves, and what faults leave."""

import os
import shutil

import numpy as np
import pytest
import soundfile

from chanbank.config.errors import ChanbankError
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.recording.sound import cutting, encoding, finishing
from chanbank.service.outputs.recording.sound.recovery import recover
from support.listening import amplitude, sine
from support.service import until
from support.sound_takes import MINUTE_NS, Session, finished, run_from

FORMATS = pytest.mark.parametrize("form", ["wav", "flac", "opus"])
NOISE = np.random.default_rng(0).integers(1, 9000, 100 * 8000).astype(np.int16)


@FORMATS
def test_files_are_cut_on_the_minute(tmp_path, form):
    start = MINUTE_NS + 37 * 10**9 + 30_000
    with Session(tmp_path, start_ns=start, format=form, split=60) as session:
        session.play(0, NOISE[:8000], [(0, 8000)])
        session.play(8000, np.zeros(83 * 8000, np.int16), [])
        files = session.close()
    assert [len(file.samples) for file in files] == [23 * 8000, 60 * 8000, 8000]
    assert files[1].facts["time_ns"] == MINUTE_NS + 60 * 10**9 + 30_000
    assert files[1].path == tmp_path / f"calls/t/2027-01-15/20270115T080100.000Z.{form}"
    assert not any(file.facts["partial"] or file.facts["lost_samples"] for file in files)


@FORMATS
def test_calls_in_one_second_have_a_file_each(tmp_path, form):
    with Session(tmp_path, format=form, split="transmission") as session:
        session.play(0, sine(1000, 8000, 1), [(800, 2800), (3200, 5200), (6000, 6001)])
        files = session.close()
    assert [(file.facts["time_ns"] - MINUTE_NS) // 10**6 for file in files] == [100, 400, 750]
    assert [len(file.samples) for file in files] == [2000, 2000, 1]
    assert amplitude(files[0].samples[:400], 1000, 8000) > 6000
    assert len(set(session.ledger.files)) == 3
    assert session.ledger.bytes == sum(file.path.stat().st_size for file in files)


@FORMATS
@pytest.mark.parametrize("label", ["Tour d'Orléans 塔", "😀" * 256, '\1"\0\n' * 64], ids=["accents", "long", "odd"])
def test_tags_keep_any_label(tmp_path, form, label):
    with Session(tmp_path, format=form, label=label) as session:
        session.play(0, NOISE[:800])
        (file,) = session.close()
    assert (file.facts["label"], file.facts["center"], file.facts["key"]) == (label, 120.7e6, session.shelf.key)
    with soundfile.SoundFile(file.path) as sound:
        assert (sound.title, sound.date) == (label.replace("\0", " ") + " 120.700 MHz", "2027-01-15T08:00:00.000Z")


@pytest.mark.parametrize(("form", "rate", "stored"), [("opus", 11_025, 12_000), ("flac", 100_001, 100_010)])
def test_a_rate_that_the_format_lacks_is_resampled(tmp_path, form, rate, stored):
    with Session(tmp_path, format=form) as session:
        session.tune(rate)
        session.play(0, sine(1000, rate, 1))
        (file,) = session.close()
    assert (file.rate, len(file.samples)) == (stored, stored)
    assert np.corrcoef(file.samples, sine(1000, stored, 1))[0, 1] > 0.99


@pytest.mark.parametrize("split", [{}, {"split": 2}, {"split": "transmission", "max_seconds": 2}])
def test_a_loss_shifts_nothing_and_is_counted(tmp_path, split):
    with Session(tmp_path, format="flac", seconds=5, **split) as session:
        session.play(0, NOISE[:12_000])
        session.take.hear(session.sound(12_000, NOISE[:80]).emptied(Flag.LOST))
        session.play(20_000, NOISE[20_000:36_000])
        files = session.close()
    expected = NOISE[:36_000].copy()
    expected[12_000:20_000] = 0
    assert np.array_equal(np.concatenate([file.samples for file in files]), expected)
    assert [file.facts["lost_samples"] for file in files] == ([4000] * 3 if split else [12_000])
    assert (session.ledger.lost_samples, session.ledger.lost_seconds) == (12_000, 1.5)


@pytest.mark.parametrize(("first", "lost"), [(160, 0), (8000, 8000)])
def test_audio_that_begins_late_is_a_loss(tmp_path, first, lost):
    with Session(tmp_path, format="wav") as session:
        session.play(first, NOISE[:800])
        (file,) = session.close()
    assert (file.facts["lost_samples"], session.ledger.lost_samples, len(file.samples)) == (lost, lost, lost + 800)
    assert file.facts["time_ns"] - MINUTE_NS == (first - lost) * 125_000


def test_a_long_loss_ends_the_file(tmp_path):
    with Session(tmp_path, format="wav") as session:
        session.play(0, NOISE[:800])
        session.play(800_800, NOISE[:800])
        files = session.close()
    told = [(file.facts["time_ns"] - MINUTE_NS, len(file.samples), file.facts["lost_samples"]) for file in files]
    assert told == [(0, 800, 800_000), (100_100_000_000, 800, 0)]


def test_it_is_complete_at_its_last_sample_once_that_is_in_a_file(tmp_path):
    with Session(tmp_path, format="wav", seconds=0.5) as session:
        session.play(0, NOISE[:3999])
        assert not session.take.complete
        session.play(3999, NOISE[3999:8000])
        until(lambda: session.take.complete)
        assert np.array_equal(finished(tmp_path)[0].samples, NOISE[:4000])
        assert (len(session.close()), session.ledger.lost_samples) == (1, 0)


def test_another_frequency_rate_or_run_has_another_file(tmp_path, monkeypatch):
    monkeypatch.setattr(cutting, "_MOST_WAV_SAMPLES", 5000)
    with Session(tmp_path, format="wav") as session:
        for step, center in enumerate([120.7e6, 120.702e6, 120.704e6, 121e6]):
            session.tune(center=center)
            session.take.hear(session.sound(800 * step, NOISE[:800]))
        session.tune(16_000, 121e6)
        session.play(6400, NOISE[:800])
        session.ring = run_from(MINUTE_NS + 10**9)
        session.play(0, NOISE[:6000])
        told = [(file.facts["center"] / 1e6, file.rate, len(file.samples)) for file in session.close()]
    assert told[:3] == [(120.7, 8000, 1600), (120.704, 8000, 800), (121, 8000, 800)]
    assert told[3:] == [(121, 16_000, 800), (121, 16_000, 5000), (121, 16_000, 1000)]
    assert not session.ledger.lost_samples


def test_nothing_is_overwritten(tmp_path):
    foreign = tmp_path / "calls/t/2027-01-15/20270115T080000.000Z.wav"
    with Session(tmp_path, format="wav") as session:
        foreign.parent.mkdir(parents=True)
        foreign.write_text("mine")
        session.play(0, NOISE[:800])
        session.take.close(False)
    assert (foreign.read_text(), session.ledger.files) == ("mine", ["calls/t/2027-01-15/20270115T080000.000Z~2.wav"])


@pytest.mark.parametrize("harm", [shutil.rmtree, lambda folder: os.truncate(next(folder.iterdir()), 100)])
def test_a_spool_that_is_taken_away_is_a_counted_loss(tmp_path, harm):
    with Session(tmp_path, format="flac") as session:
        session.play(0, NOISE[:8000])
        harm(tmp_path / "calls/.sound")
        session.play(8000, NOISE[8000:12_000])
        (file,) = session.close()
    assert np.array_equal(file.samples, NOISE[8000:12_000])
    assert (file.facts["time_ns"] - MINUTE_NS, file.facts["lost_samples"]) == (10**9, 8000)
    assert session.ledger.lost_samples == 8000
    assert "moved or deleted" in session.ledger.notices[0]


@FORMATS
def test_a_full_quota_leaves_a_true_partial_file(tmp_path, form):
    with Session(tmp_path, format=form, limit=2_000_000) as session:
        session.play(0, NOISE[:8000])
        session.take.hear(session.sound(8000, np.tile(NOISE, 2)))
        with pytest.raises(ChanbankError, match="recordings_bytes"):
            session.take.flush()
        (file,) = session.close(201, failed=True)
    assert (len(file.samples), file.facts["partial"]) == (8000, True)
    assert file.facts["lost_samples"] == session.ledger.lost_samples == 200 * 8000


@FORMATS
def test_an_encoder_that_meets_a_full_disk_says_so(tmp_path, form):
    class Full(type(tmp_path)):
        def open(self, *_, **options):
            return open("/dev/full", "wb", **options)

    with Session(tmp_path, format=form) as session:
        session.play(0, NOISE[:8000])
        (spool,) = (tmp_path / "calls/.sound").iterdir()
        with pytest.raises(OSError, match="No space"):
            encoding.encode(Full(tmp_path), finishing.summary(spool)[0], finishing.entries(spool))


@FORMATS
@pytest.mark.parametrize("tail", [lambda data: data[:-5], lambda data: data[:-4000] + bytes(4000)], ids=["cut", "zero"])
def test_a_torn_spool_is_recovered_up_to_the_tear(tmp_path, form, tail):
    with Session(tmp_path, format=form, split="transmission") as session:
        session.play(0, NOISE[:8000])
        session.play(8000, NOISE[:8000])
        assert not finished(tmp_path)
        (spool,) = (tmp_path / "calls/.sound").iterdir()
        spool.write_bytes(tail(spool.read_bytes()))
        spool.with_suffix(".part").write_text("half")
        recover(session.archive, session.shelf)
        (file,) = until(lambda: finished(tmp_path))
    assert (len(file.samples), file.facts["partial"]) == (8000, True)
    assert not list(spool.parent.iterdir())


@pytest.mark.parametrize("spool_left", [True, False])
def test_a_crash_after_encoding_gives_one_file(tmp_path, spool_left):
    with Session(tmp_path, format="flac") as session:
        session.play(0, NOISE[:8000])
        (spool,) = (tmp_path / "calls/.sound").iterdir()
        encoding.encode(spool.with_suffix(".flac"), finishing.summary(spool)[0], finishing.entries(spool))
        if not spool_left:
            spool.unlink()
        recover(session.archive, session.shelf)
        until(lambda: not list(spool.parent.iterdir()))
    (file,) = finished(tmp_path)
    assert np.array_equal(file.samples, NOISE[:8000])
