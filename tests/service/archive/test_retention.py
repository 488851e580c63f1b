"""What retention deletes, and all that it must not."""

import os
import shutil
import time

import pytest

from chanbank.config.recording import RecordingSettings
from chanbank.service.outputs.archive import ages
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.runtime.events import EventBus
from support.archives import START_NS, Kept, give, tree, write
from support.service import until

DAY, YEAR = 86_400, 365 * 86_400


class Clocks:
    """The computer's date, and how long it has been up."""

    def __init__(self, monkeypatch):
        self.date, self.uptime, self.boot = START_NS // 10**9, 50, 0
        monkeypatch.setattr(time, "time", lambda: self.date)
        monkeypatch.setattr(time, "time_ns", lambda: self.date * 10**9)
        monkeypatch.setattr(ages, "uptime_ns", lambda: self.uptime * 10**9)
        monkeypatch.setattr(ages, "boot_id", lambda: f"boot {self.boot}")

    def wait(self, seconds):
        self.date, self.uptime = self.date + seconds, self.uptime + seconds

    def reboot(self):
        self.boot, self.uptime = self.boot + 1, 20

    def record(self, kept):
        """A file that is dated by this clock, and then an hour."""
        path = kept.give(at=self.date - START_NS // 10**9)
        os.utime(path, (self.date, self.date))
        kept.settle()
        self.wait(3600)
        return path


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


def size_of(path):
    return path.stat().st_size + path.with_suffix(".sigmf-data").stat().st_size


def left(paths):
    return [number for number, path in enumerate(paths) if path.exists()]


def test_without_the_keys_nothing_goes(tmp_path, clocks):
    with Kept(tmp_path) as kept:
        paths = [clocks.record(kept) for _ in range(3)]
        clocks.wait(30 * YEAR)
        kept.settle()
        assert left(paths) == [0, 1, 2]


def test_the_oldest_go_with_both_halves_and_the_folders_that_they_leave_empty(tmp_path):
    with Kept(tmp_path, keep_bytes=5000) as kept:
        paths = [kept.give(f"band/{number % 4}", at=number * DAY) for number in range(10)]
        assert kept.times() == [7 * DAY, 8 * DAY, 9 * DAY]
        assert 3 * size_of(paths[-1]) <= 5000 < 4 * size_of(paths[-1])
        files = [each for path in paths[7:] for each in (path, path.with_suffix(".sigmf-data"))]
        names = [file.relative_to(tmp_path) for file in files]
        wanted = {str(each) for name in names for each in [name, *name.parents]}
        assert tree(tmp_path) == wanted - {"."}
        assert kept.archive.retention.deleted["keep_bytes"] == 7
        assert kept.archive.quota.used == sum(map(size_of, paths[7:]))


def test_a_file_that_is_found_before_it_is_announced_is_not_taken_for_the_oldest(tmp_path):
    archive = Archive(tmp_path, 10**9, EventBus())
    shelf = archive.claim("calls", RecordingSettings(channels=["*"], keep_bytes=5000), reuse=True)
    paths = [*(give(archive, shelf, at=at) for at in range(3)), write(shelf, at=3)[0]]
    os.utime(paths[-1], (time.time() + 1,) * 2)
    archive.start(print)
    try:
        until(lambda: archive.retention.deleted["keep_bytes"])
    finally:
        archive.stop()
        archive.join(30)
    assert left(paths) == [1, 2, 3]


def test_what_is_being_written_counts_until_it_is_found_to_be_gone(tmp_path):
    with Kept(tmp_path, keep_bytes=5000) as kept:
        paths = [kept.give(at=at) for at in range(3)]
        kept.settle()
        kept.archive.spend(kept.shelf, 1500)
        (growing := kept.shelf.path / "t.sigmf-data").write_bytes(bytes(1500))
        kept.settle()
        assert left(paths) == [1, 2]
        growing.unlink()
        kept.archive._doubt(kept.shelf)
        kept.settle()
        paths.append(kept.give(at=3))
        kept.settle()
        assert left(paths) == [1, 2, 3]


@pytest.mark.parametrize("catalogue", ["current", "stale", "lost"])
@pytest.mark.parametrize("limit", [{"keep_bytes": 1}, {"keep_seconds": DAY}])
def test_only_what_the_recording_wrote_goes(tmp_path, clocks, catalogue, limit):
    folder, outside = tmp_path / "recordings", tmp_path / "outside"
    outside.mkdir()

    def surround(kept):
        shelf, day = kept.shelf, doomed[0].parent
        (day / "notes.txt").write_text("mine")
        (day / "20270115T080059.000Z.wav").write_text("not even audio")
        (day / "20270115T080058.000Z.sigmf-meta").write_text('{"global": {"chanbank:file": []}}')
        os.mkfifo(day / "20270115T080057.000Z.flac")
        (shelf.path / "empty").mkdir()
        shutil.copytree(others[0].parent, day, dirs_exist_ok=True)
        shutil.copytree(day, shelf.path / "favourites", ignore=shutil.ignore_patterns("*.flac"))
        shutil.copy(doomed[1], day / f"{doomed[1].stem} (copy).wav")
        shutil.copytree(shelf.path, folder / "backup", ignore=shutil.ignore_patterns("*.flac"))
        # Its own files, now behind a symlink at each level.
        for number, place in enumerate([linked[0], linked[1].parent, linked[2].parent.parent, data(linked[3])]):
            place.rename(outside / str(number))
            place.symlink_to(outside / str(number))
        shutil.copy(others[1], changed[0])
        data(changed[1]).write_bytes(b"something else")
        changed[2].write_bytes(write(shelf, "scratch", at=12, seconds=0.5, form="wav")[0].read_bytes()[:2000])
        shutil.rmtree(shelf.path / "scratch")
        changed[3].rename(changed[3].with_name("keep this.wav"))

    def data(path):
        return path.with_suffix(".sigmf-data")

    with Kept(folder) as kept:
        other = kept.claim("other")
        others = [give(kept.archive, other, at=50), give(kept.archive, other, at=51, form="wav")]
        doomed = [kept.give(at=0), kept.give(at=1, form="wav")]
        linked = [kept.give(name, at=5, form=form) for name, form in zip("abcd", ["wav"] * 3 + ["sigmf"], strict=True)]
        changed = [kept.give(at=10 + n, form="sigmf" if n == 1 else "wav") for n in range(4)]
    if catalogue != "current":
        surround(kept)
    if catalogue == "lost":
        shutil.rmtree(folder / ".chanbank")
    with Kept(folder, **{"keep_bytes": 10**6} if "keep_bytes" in limit else limit) as kept:
        kept.settle()
        if catalogue == "current":
            surround(kept)
        before = tree(tmp_path)
        kept.archive.spend(kept.shelf, 10**7)
        clocks.wait(2 * DAY)
        kept.settle()
    assert before - tree(tmp_path) == {str(path.relative_to(tmp_path)) for path in [*doomed, data(doomed[0])]}


@pytest.mark.parametrize("jump", [YEAR, -YEAR])
@pytest.mark.parametrize("meanwhile", ["running", "restart", "reboot"])
def test_files_last_their_time_whatever_the_date_does(tmp_path, clocks, jump, meanwhile):
    with Kept(tmp_path, keep_seconds=5.5 * 3600) as kept:
        paths = [clocks.record(kept) for _ in range(3)]
        if meanwhile != "running":
            kept.close()
        if meanwhile == "reboot":
            clocks.reboot()
        clocks.date += jump
        kept = kept if meanwhile == "running" else kept.enter_context(Kept(tmp_path, keep_seconds=5.5 * 3600))
        for hour in range(3, 10):
            kept.settle()
            assert left(paths) == list(range(max(0, hour - 5), hour))
            paths.append(clocks.record(kept))


def test_time_counts_while_the_service_is_stopped_and_the_computer_is_not(tmp_path, clocks):
    with Kept(tmp_path, keep_seconds=DAY) as kept:
        paths = [clocks.record(kept) for _ in range(3)]
    clocks.wait(DAY - 5400)
    with Kept(tmp_path, keep_seconds=DAY) as kept:
        kept.settle()
    assert left(paths) == [2]


@pytest.mark.parametrize("jump", [YEAR, -YEAR])
@pytest.mark.parametrize("lost", [False, True])
def test_files_go_in_the_order_in_which_they_were_written(tmp_path, clocks, jump, lost):
    with Kept(tmp_path) as kept:
        paths = [clocks.record(kept) for _ in range(2)]
        clocks.date += jump
        paths += [clocks.record(kept) for _ in range(2)]
    if lost:
        shutil.rmtree(tmp_path / ".chanbank")
    with Kept(tmp_path, keep_seconds=DAY, keep_bytes=4 * size_of(paths[0]) + 100) as kept:
        for first in range(5):
            kept.settle()
            assert left(paths) == list(range(first, first + 4))
            paths.append(clocks.record(kept))


def test_files_that_were_deleted_by_hand_make_room(tmp_path):
    with Kept(tmp_path) as kept:
        paths = [kept.give(at=number * DAY) for number in range(6)]
    for path in paths[3:]:
        shutil.rmtree(path.parent)
    with Kept(tmp_path, keep_bytes=5000) as kept:
        assert kept.times() == [0, DAY, 2 * DAY]


def test_a_file_that_cannot_be_deleted_costs_no_other(tmp_path, monkeypatch, caplog):
    def unlink(name, real=os.unlink, **keys):
        if "T080000" in str(name):
            raise PermissionError(1, "Operation not permitted")
        real(name, **keys)

    monkeypatch.setattr(os, "unlink", unlink)
    with Kept(tmp_path, keep_bytes=5000) as kept:
        for at in range(6):
            kept.give(at=at)
        assert kept.times() == [0, 3, 4, 5]
    assert caplog.text.count("cannot delete a file: Operation not permitted") == 1


def test_a_pair_that_a_crash_left_half_deleted_goes(tmp_path):
    with Kept(tmp_path) as kept:
        kept.give().with_suffix(".sigmf-data").unlink()
    with Kept(tmp_path, keep_bytes=1) as kept:
        assert kept.times() == []
    assert tree(tmp_path) == {"calls"}
