"""What a take of I/Q leaves on disk, whatever befalls it."""

import errno
import os
import shutil
import sys

import numpy as np
import pytest

from chanbank.config.errors import ChanbankError
from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.recording.iq import reel, series
from chanbank.service.outputs.recording.iq.recovery import recover
from chanbank.service.streaming import past
from support.contract import assert_tone
from support.feeding import MINUTE_NS, RATE, Feeder, described, fill, filled

SQUELCH = {"level_db": -20, "hold_seconds": 0.05}


def calls(*spans):
    return lambda indices: sum((start <= indices) & (indices < stop) for start, stop in spans)


def on_disk(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_losses_in_the_middle_and_at_the_end_are_in_the_file_and_the_ledger(tmp_path):
    feeder = Feeder(tmp_path, [3, 9], seconds=1)
    feeder.feed(0, 1000)
    feeder.drop(1000)
    feeder.feed(1500, 2000)
    feeder.drop(2000)
    feeder.close(9000)
    for member, pair in zip([3, 9], feeder.pairs(), strict=True):
        assert (pair.spans, pair.true, pair.partial) == ([(0, 1000), (1500, 2000)], True, False)
        assert (pair.captures[1]["chanbank:lost_samples"], pair.overall["chanbank:lost_after"]) == (500, 2000)
        assert (pair.facts["lost_samples"], pair.facts["seconds"], pair.samples[0].imag) == (2500, 0.375, member + 1)
        assert pair.facts["power_db"] == pytest.approx(10 * np.log10(np.mean(abs(pair.samples) ** 2)), abs=0.06)
    assert (feeder.ledger.lost_samples, feeder.ledger.bytes) == (5000, 24_000)
    assert sum(feeder.spent) == on_disk(tmp_path)


@pytest.mark.parametrize("keys", [{}, {"split": "transmission"}])
@pytest.mark.parametrize("told", [False, True])
def test_a_take_that_got_nothing_says_so(tmp_path, keys, told):
    feeder = Feeder(tmp_path, **keys)
    if told:
        feeder.drop(0)
    feeder.close(700)
    (pair,) = feeder.pairs()
    assert (pair.spans, pair.lost, feeder.ledger.lost_samples, len(feeder.added)) == ([(0, 0)], 700, 700, 1)


def test_a_loss_that_a_retune_ends_is_counted(tmp_path):
    feeder = Feeder(tmp_path)
    feeder.feed(0, 100)
    feeder.drop(100)
    fill(feeder.ring, 16 * 900)
    feeder.ring = filled(0)
    feeder.feed(0, 50)
    feeder.close(50)
    assert [(pair.spans, pair.lost) for pair in feeder.pairs()] == [([(0, 100)], 800), ([(0, 50)], 0)]


@pytest.mark.parametrize("seed", range(9))
def test_every_sample_is_written_or_lost_once(tmp_path, seed):
    random, keys = (
        np.random.default_rng(seed),
        [{}, {"split": 1}, {"split": "transmission", "max_seconds": 1}][seed % 3],
    )
    feeder = Feeder(tmp_path, [2, 3, 12], **keys, **({"squelch": SQUELCH} if seed % 3 == 2 else {}))
    index, dropped = 0, 0
    for size in random.integers(70, 900, 60).tolist():
        if index and random.random() < 0.2:
            feeder.drop(index)
            dropped += size
        else:
            for rows in [range(16)] if random.random() < 0.7 else [range(3), range(3, 16)]:
                feeder.feed(index, index + size, block=300, rows=rows)
        if random.random() < 0.3:
            feeder.take.flush()
        index += size
    feeder.close(index)
    pairs = feeder.pairs()
    assert all(pair.true and not pair.partial for pair in pairs)
    assert sum(pair.lost for pair in pairs) == feeder.ledger.lost_samples == 3 * dropped
    for member in (2, 3, 12):
        kept = np.concatenate([pair.samples.real for pair in pairs if pair.facts["channel"] == f"b/{member}"])
        assert (len(kept), (np.diff(kept) > 0).all()) == (index - dropped, True)


def test_files_split_on_the_minute_to_the_sample(tmp_path):
    feeder = Feeder(tmp_path, ring=filled(0, MINUTE_NS + 37 * 10**9 + 100_000), split=60)
    feeder.feed(0, 90 * RATE, block=7001)
    feeder.close(90 * RATE)
    names = ["080037.000", "080100.000", "080200.000"]
    assert feeder.ledger.files == [f"r/b/9/2027-01-15/20270115T{name}Z.sigmf-meta" for name in names]
    assert [len(pair.samples) / RATE for pair in feeder.pairs()] == [23, 60, 7]


def test_a_squelched_file_ends_on_time_and_tells_pauses_from_losses(tmp_path):
    feeder, loud = Feeder(tmp_path, split=2, squelch=SQUELCH), calls((1280, 1920), (5120, 5760), (15_360, 16_640))
    feeder.feed(0, 3000, loud=loud)
    feeder.feed(3500, 10_000, loud=loud)
    feeder.take.flush()
    assert len(feeder.added) == 1
    feeder.feed(10_000, 20_000, loud=loud)
    feeder.close(20_000)
    first, second, third = feeder.pairs()
    (start, stop), (resumed, _) = first.spans
    assert (start, resumed, first.lost, first.true) == (880, 4720, 500, True)
    assert first.captures[1]["chanbank:paused_samples"] == resumed - stop - 500
    assert (second.spans, third.spans[0][0]) == ([(14_960, 16_000)], 16_000)


def test_calls_in_one_second_get_a_file_each_and_a_long_one_is_cut(tmp_path):
    feeder = Feeder(tmp_path, split="transmission", squelch=SQUELCH, max_seconds=1)
    feeder.feed(0, 20_000, loud=calls((640, 1440), (2640, 3440), (8000, 17_000)))
    feeder.take.flush()
    assert len({path for path, _ in feeder.added}) == 5
    pairs = feeder.pairs()
    assert [int((pair.samples != 0).sum()) for pair in pairs] == [800, 800, 3600, 4000, 1400]
    assert all(pair.true and len(pair.captures) == 1 for pair in pairs)


@pytest.mark.parametrize("what", ["data", "meta", "both", "folder", "tail"])
@pytest.mark.parametrize("moved", [False, True])
def test_a_pair_that_is_taken_away_is_followed_by_a_new_one(tmp_path, what, moved):
    feeder = Feeder(tmp_path / "out")
    feeder.feed(0, 500)
    feeder.take.flush()
    data, meta = (tmp_path / f"out/r/b/9.sigmf-{kind}" for kind in ("data", "meta"))
    for path in {"data": [data], "meta": [meta], "both": [data, meta], "folder": [feeder.shelf.path]}.get(what, []):
        shutil.move(path, tmp_path) if moved else shutil.rmtree(path) if path.is_dir() else path.unlink()
    if what == "tail":
        os.truncate(data, 800)
    feeder.feed(500, 900)
    feeder.close(900)
    *left, new = feeder.pairs()
    assert (feeder.ledger.files[-1], new.spans, new.true) == ("r/b/9~2.sigmf-meta", [(500, 900)], True)
    assert [pair.spans for pair in left] == {"meta": [[(0, 500)]], "tail": [[(0, 100)]]}.get(what, [])
    assert all(described(path).true for path in (tmp_path / "out").rglob("*.sigmf-meta"))
    assert all(path.with_suffix(".sigmf-meta").exists() for path in (tmp_path / "out").rglob("*.sigmf-data"))
    kept = sum(len(pair.samples) for pair in [*left, new])
    assert sum(pair.lost for pair in [*left, new]) == feeder.ledger.lost_samples == 900 - kept
    assert feeder.ledger.bytes == 8 * kept
    assert "was moved" in feeder.ledger.notices[0]


@pytest.mark.parametrize("full", ["quota", "disk"])
def test_after_a_failure_the_file_is_partial_and_its_loss_exact(tmp_path, monkeypatch, full):
    feeder, write = Feeder(tmp_path), os.write

    def spend(shelf, size):
        if sum(feeder.spent) + size > 30_000:
            raise ChanbankError("full")
        feeder.spent.append(size)

    def no_room(*_):
        raise OSError(errno.ENOSPC, "full")

    def write_some(descriptor, data):
        if not (room := 20_003 - os.fstat(descriptor).st_size):
            no_room()
        return write(descriptor, data[:room])

    if full == "quota":
        feeder.take._rack.spend = lambda size: spend(None, size)
    else:
        monkeypatch.setattr(reel.os, "write", write_some)
    feeder.feed(0, 5000)
    feeder.feed(6000, 8000)
    with pytest.raises((OSError, ChanbankError), match="full"):
        feeder.take.flush()
    if full == "disk":
        monkeypatch.setattr("chanbank.drivers.files.pair.create", no_room)
    feeder.close(9000, failed=True)
    (pair,) = feeder.pairs()
    assert (pair.partial, pair.true, len(pair.captures), len(pair.samples) >= 2500) == (True, True, 1, True)
    assert pair.lost == feeder.ledger.lost_samples == 9000 - len(pair.samples)
    assert sum(feeder.spent) == on_disk(tmp_path)


def test_a_crash_between_any_two_changes_to_the_disk_is_recovered(tmp_path, monkeypatch):
    live, copies = tmp_path / "live", []

    def copying(function):
        def call(*given):
            result = function(*given)
            if sys._getframe(1).f_globals["__name__"].startswith("chanbank"):
                copies.append(shutil.copytree(live, tmp_path / str(len(copies))))
            return result

        return call

    with monkeypatch.context() as patch:
        for name in ("write", "replace", "close", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        feeder = Feeder(live, split=1)
        for start, stop in [(0, 1000), (1500, 4500)]:
            feeder.feed(start, stop)
            feeder.take.flush()
        feeder.close(4500)
    assert len(copies) > 15
    for copy in copies:
        before = {path: path.read_bytes() for path in copy.rglob("*.sigmf-meta")}
        assert all((b"chanbank:partial" in text) != (b"chanbank:file" in text) for text in before.values())
        after = Feeder(copy)
        recover(after.archive, after.shelf)
        changed = [path for path in sorted(copy.rglob("*.sigmf-meta")) if path.read_bytes() != before[path]]
        assert [(path, facts.partial) for path, facts in after.added] == [(path, True) for path in changed]
        files = [path for path in copy.rglob("*") if path.is_file()]
        assert {path.suffix for path in files} <= {".sigmf-meta", ".sigmf-data"}
        for pair in (described(path.with_suffix(".sigmf-meta")) for path in files):
            assert (pair.true, pair.facts["seconds"]) == (True, len(pair.samples) / RATE)
            assert all(start < stop for start, stop in pair.spans)


@pytest.mark.parametrize("sizes", [[8003], [8000, 8192], [8000, 8 * RATE]], ids=["short", "a page", "all of it"])
def test_a_finished_pair_that_a_power_cut_shortened_or_ended_with_zeros_is_made_true(tmp_path, sizes):
    feeder = Feeder(tmp_path, split=1)
    feeder.feed(0, RATE)
    feeder.take.flush()
    for size in sizes:
        os.truncate(feeder.added[0][0].with_suffix(".sigmf-data"), size)
    recover(feeder.archive, feeder.shelf)
    (pair,) = feeder.pairs()
    assert (pair.spans, pair.lost, pair.partial, pair.facts["seconds"]) == ([(0, 1000)], 3000, True, 0.25)


def test_nothing_is_overwritten_by_a_take_with_the_same_times(tmp_path):
    for count in (300, 200):
        feeder = Feeder(tmp_path, resume=True)
        feeder.feed(0, count)
        feeder.close(count)
    sizes = {path.stem: path.stat().st_size for path in tmp_path.rglob("*.sigmf-data")}
    assert sizes == {"20270115T080000.000Z": 2400, "20270115T080000.000Z~2": 1600}


@pytest.mark.parametrize("reseated", [False, True])
def test_a_channel_may_go_and_come_back(tmp_path, reseated):
    feeder = Feeder(tmp_path)
    feeder.feed(0, 300)
    feeder.drop(300, Flag.ENDED)
    assert feeder.take.complete
    for members in [[], [9]] * reseated:
        feeder.seat(members)
    feeder.feed(1000, 1200)
    feeder.close(1200)
    assert [(pair.spans, pair.lost) for pair in feeder.pairs()] == [([(0, 300)], 0), ([(1000, 1200)], 0)]


def test_the_ledger_lists_only_the_latest_files(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_LISTED_FILES", 3)
    feeder = Feeder(tmp_path, split=1)
    feeder.feed(0, 10 * RATE + 5, block=RATE)
    feeder.take.flush()
    assert [pair.spans[0][0] // RATE for pair in feeder.pairs()] == [7, 8, 9, 10]


@pytest.mark.parametrize("keys", [{}, {"squelch": SQUELCH}])
def test_a_block_takes_no_more_python_for_more_channels_and_metadata_is_left_alone(tmp_path, keys):
    counts = []
    for members in (range(2), range(16)):
        feeder, made = Feeder(tmp_path / str(len(members)), members, **keys), []
        feeder.feed(0, 1000)
        feeder.take.flush()
        metadata, batch = (feeder.shelf.path / "b/0.sigmf-meta").stat(), feeder.batch(1000, 1100)
        sys.setprofile(lambda *given, made=made: made.append(1))
        feeder.take.feed(batch)
        sys.setprofile(None)
        counts.append(len(made))
        feeder.take.flush()
        assert (feeder.shelf.path / "b/0.sigmf-meta").stat().st_ino == metadata.st_ino
    assert counts[0] == counts[1]


@pytest.mark.parametrize(("lead", "notices"), [(0.5, 0), (1.5, 1)])
def test_a_bank_is_recalled_once_and_a_short_lead_in_is_told(tmp_path, monkeypatch, lead, notices):
    recalls, recall = [], past.recall
    monkeypatch.setattr(past, "recall", lambda *given: recalls.append(given) or recall(*given))
    feeder = Feeder(tmp_path, range(16), filled(130_000), 128_000, lead_seconds=lead)
    feeder.feed(8000, 8100)
    feeder.close(8100)
    assert (len(recalls), len(feeder.ledger.notices), feeder.ledger.lost_samples) == (1, notices, 0)
    samples = described(tmp_path / "r/b/9.sigmf-meta").samples[:-100]
    assert notices or len(samples) == 2000
    assert_tone(samples, 8000 - len(samples), 4000, 100)


def test_a_stop_just_after_a_retune_keeps_what_was_queued(tmp_path):
    feeder, new = Feeder(tmp_path), filled(0)
    feeder.take.interval.stop_at(new, 160)
    feeder.feed(0, 100)
    feeder.ring = new
    feeder.feed(0, 100)
    assert feeder.take.complete
    feeder.take.close(False)
    assert [len(pair.samples) for pair in feeder.pairs()] == [100, 10]
