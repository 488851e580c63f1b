"""Whose each folder is, and the quota."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from chanbank.config.errors import ChanbankError
from chanbank.config.recording import RecordingRequest
from chanbank.service.outputs.archive import quota
from chanbank.service.outputs.archive.shelves import MARKER
from support.archives import Kept, tree


def test_a_recording_reuses_only_its_own_folder(tmp_path):
    with Kept(tmp_path / "out") as kept:
        folder = kept.archive.folder
        (folder / "empty").mkdir()
        (folder / "file").touch()
        shutil.copytree(kept.shelf.path, folder / "copy")
        kept.claim("link").path.rename(tmp_path / "link")
        (folder / "link").symlink_to(tmp_path / "link")
        (kept.claim("torn").path / MARKER).write_text('{"format": 1, "rec')
        newer = kept.claim("newer").path / MARKER
        newer.write_text(newer.read_text().replace('"format": 1', '"format": 2'))
        for name in ("empty", "file", "copy", "link", "torn", "newer"):
            with pytest.raises(FileExistsError):
                kept.claim(name)
        with pytest.raises(FileExistsError):
            kept.claim("calls", reuse=False)
        assert kept.claim("calls") == kept.shelf
        assert [shelf.name for shelf in kept.archive.shelves()] == ["calls", "copy"]


def test_a_planned_recording_and_a_posted_one_do_not_take_each_others_folders(tmp_path):
    request = RecordingRequest(channels=["*"], resume=True)
    with Kept(tmp_path) as kept:
        posted = kept.archive.claim("posted", request, reuse=False)
        # The marker that is made again must say the same.
        (posted.path / MARKER).unlink()
        kept.archive.spend(posted, 1)
        with pytest.raises(FileExistsError):
            kept.claim("posted", keep_seconds=1)
        with pytest.raises(FileExistsError):
            kept.archive.claim("calls", request, reuse=True)
        assert kept.archive.claim("posted", request, reuse=True) == posted


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "rename")])
def test_a_crash_while_a_folder_is_made_does_not_cost_its_name(tmp_path, monkeypatch, owner, step):
    def die(*_):
        raise SystemExit

    with Kept(tmp_path) as kept:
        with monkeypatch.context() as dying:
            dying.setattr(owner, step, die)
            with pytest.raises(SystemExit):
                kept.claim("new")
        assert kept.claim("new") in kept.archive.shelves()


def test_only_folders_that_no_service_holds_are_unattended(tmp_path):
    def unattended():
        return [shelf.name for shelf in kept.archive.unattended()]

    with Kept(tmp_path) as kept:
        with Kept(tmp_path) as other:
            theirs = other.claim("theirs")
            assert unattended() == []
            kept.archive.release(kept.shelf)
            other.archive.release(theirs)
            assert unattended() == ["theirs"]
        assert unattended() == ["calls", "theirs"]


@pytest.mark.parametrize("how", ["deleted", "moved", "all deleted"])
def test_a_folder_that_goes_while_recording_is_marked_again(tmp_path, how):
    with Kept(tmp_path / "out", keep_bytes=5000) as kept:
        for at in range(3):
            kept.give(at=at)
        kept.settle()
        if how == "moved":
            kept.shelf.path.rename(tmp_path / "out/old")
        else:
            kept.archive.call(lambda: shutil.rmtree(kept.shelf.path if how == "deleted" else tmp_path / "out"))
        for at in range(3, 7):
            kept.give(at=at)
        assert kept.times(recording="calls") == [4, 5, 6]
        assert kept.shelf not in list(kept.archive.unattended())
    with Kept(tmp_path / "out", keep_bytes=5000) as again:
        assert (again.shelf, again.times(recording="old")) == (kept.shelf, [0, 1, 2] * (how == "moved"))


def test_a_file_that_is_found_before_it_is_told_of_counts_once(tmp_path):
    def tend(stock):
        advance = stock.advance
        stock.advance = lambda _: ([kept.give(at=at) for at in range(3)], stock.recheck(kept.shelf), advance(60))
        kept.archive._tend(stock)
        del stock.advance

    with Kept(tmp_path, keep_bytes=5000) as kept:
        kept.settle()
        kept.archive.call(lambda: kept.archive._upkeep.run(tend))
        assert kept.times() == [0, 1, 2]


def test_nothing_is_spent_on_a_symlink_that_takes_the_folders_place(tmp_path):
    with Kept(tmp_path / "out") as kept:
        kept.shelf.path.rename(tmp_path / "away")
        kept.shelf.path.symlink_to(tmp_path / "away")
        with pytest.raises(ChanbankError, match="symlink"):
            kept.give()
    assert not tree(tmp_path / "away")


def test_the_quota_deletes_nothing_and_sees_room_that_is_made(tmp_path):
    (tmp_path / "foreign").write_bytes(bytes(17_000))
    with Kept(tmp_path, limit=20_000) as kept:
        kept.give()
        kept.settle()
        before = tree(tmp_path)
        for refused in (kept.archive.check_room, lambda: kept.archive.spend(kept.shelf, 2000)):
            with pytest.raises(ChanbankError, match=r"20,000 bytes \(recordings_bytes\)"):
                refused()
        kept.archive.spend(kept.shelf, -1)
        assert tree(tmp_path) == before
        (tmp_path / "foreign").unlink()
        kept.archive.check_room()
        kept.archive.spend(kept.shelf, 2000)


def test_a_full_disk_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**10, free=4096))
    with Kept(tmp_path) as kept, pytest.raises(ChanbankError, match=r"disk .* is full"):
        kept.archive.check_room()


def test_many_files_are_not_counted_at_each_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(quota, "_SMALL_COUNT", 10)
    monkeypatch.setattr(quota, "_REST_WHEN_FULL", 10**9)
    for number in range(20):
        (tmp_path / str(number)).write_text("full")
    full = quota.Quota(tmp_path, 80)
    monkeypatch.setattr(os, "scandir", lambda _: pytest.fail("it walked the folder"))
    for refused in (full.check_room, lambda: full.spend(1)):
        with pytest.raises(ChanbankError):
            refused()


def test_threads_lose_no_byte(tmp_path):
    with Kept(tmp_path) as kept, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: [kept.archive.spend(kept.shelf, 3) for _ in range(5000)], range(4)))
        assert kept.archive.quota.used == 60_000
