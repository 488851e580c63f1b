"""The catalogue agrees with the files, whatever has happened to either."""

import contextlib
import itertools
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from chanbank.service.outputs.archive import database, disk, upkeep
from chanbank.service.outputs.archive.catalogue import Search
from chanbank.service.runtime.events import Selection
from support.archives import SECOND, START_NS, Kept, give, write

FORMS = ("sigmf", "wav", "flac", "opus")
CATALOGUE = ".chanbank/catalogue.sqlite"


def told(kept):
    return [(row.id, row.own, row.told()) for row in kept.rows()]


def spoil(path, how):
    if how == "deleted":
        shutil.rmtree(path.parent)
    elif how in ("overwritten", "scrambled"):
        with path.open("r+b") as file:
            file.seek(4096 * (how == "scrambled"))
            file.write(b"\xa5" * path.stat().st_size)
    else:
        with contextlib.closing(sqlite3.connect(path)) as connection:
            connection.executescript(how)


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize(
    "how", ["deleted", "overwritten", "scrambled", "DROP TABLE files", "UPDATE files SET facts = 7"]
)
def test_it_is_made_again_with_the_same_ids(tmp_path, how, running):
    with Kept(tmp_path) as kept:
        for at, form in enumerate(FORMS):
            kept.give("band/3", at, 0.1, form, label="Tür/“1”")
        before = told(kept)
        assert [each["format"] for _, _, each in before] == list(FORMS)
        if running:
            kept.archive.call(lambda: kept.archive._upkeep.run(forget_pages))
            spoil(tmp_path / CATALOGUE, how)
            kept.rows()
            assert told(kept) == before
    if not running:
        spoil(tmp_path / CATALOGUE, how)
    with Kept(tmp_path) as kept:
        kept.rows()
        assert told(kept) == before
    with contextlib.closing(sqlite3.connect(tmp_path / CATALOGUE)) as connection:
        assert connection.execute("SELECT count(*) FROM files").fetchone() == (4,)


def forget_pages(stock):
    stock.catalogue.connection.executescript("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA shrink_memory")


def test_a_start_reads_only_what_has_changed(tmp_path, monkeypatch):
    with Kept(tmp_path) as kept:
        paths = [kept.give(at=at, form="wav") for at in range(4)]
    unlisted, _ = write(kept.shelf, at=4)
    paths[0].unlink()
    paths[1].rename(moved := kept.shelf.path / "mine.wav")
    read = []
    monkeypatch.setattr(disk, "read", lambda spot, at, real=disk.read: read.append(spot.name) or real(spot, at))
    with Kept(tmp_path) as kept:
        assert [tmp_path / row.spot.file for row in kept.rows()] == [moved, *paths[2:], unlisted]
    assert sorted(read) == sorted(path.name for path in [*paths[:2], moved, unlisted])


def test_files_and_folders_that_go_while_it_runs_leave_the_list(tmp_path):
    with Kept(tmp_path) as kept:
        other = kept.claim("other")
        paths = [give(kept.archive, shelf, at=at) for at, shelf in enumerate([kept.shelf] * 3 + [other])]
        kept.settle()
        paths[0].unlink()
        paths[1].with_suffix(".sigmf-data").unlink()
        shutil.rmtree(other.path)
        page = kept.archive.find(Search(limit=1))
        assert [tmp_path / row.spot.file for row in page.rows] == [paths[2]]
        assert kept.times() == [2]


def test_a_newer_catalogue_is_left_as_it_is(tmp_path, caplog):
    with Kept(tmp_path) as kept:
        kept.give()
    spoil(tmp_path / CATALOGUE, "PRAGMA user_version = 2; DROP TABLE shelves")
    before = (tmp_path / CATALOGUE).read_bytes()
    with Kept(tmp_path) as kept:
        kept.give(at=1)
        assert kept.times() == [0, 1]
    assert (tmp_path / CATALOGUE).read_bytes() == before
    assert "newer chanbank" in caplog.text


@pytest.mark.parametrize("when", ["running", "starting"])
def test_on_a_full_disk_it_goes_on_in_memory_and_knows_each_files_age(tmp_path, monkeypatch, caplog, when):
    def cramp(connection):
        connection.execute("PRAGMA max_page_count = 1")
        return connection

    def refuse(_):
        raise OSError(28, "No space left on device")

    def oldest():
        return kept.archive.call(lambda: kept.archive._upkeep.run(lambda stock: stock.catalogue.oldest(kept.shelf)))

    with Kept(tmp_path) as kept:
        kept.give()
        kept.settle()
        first = oldest()
    with monkeypatch.context() as full:
        full.setattr(
            database, "on_disk", refuse if when == "starting" else lambda at, real=database.on_disk: cramp(real(at))
        )
        with Kept(tmp_path) as kept:
            for at in range(1, 30):
                kept.give(at=at)
            assert (kept.times(), oldest()) == (list(range(30)), first)
            assert "kept in memory" in caplog.text
            full.undo()
            kept.archive._upkeep._retry_at -= upkeep.RETRY_SECONDS
            assert (kept.times(), oldest()) == (list(range(30)), first)
    with contextlib.closing(sqlite3.connect(tmp_path / CATALOGUE)) as connection:
        assert connection.execute("SELECT count(*) FROM files").fetchone() == (30,)


def test_add_does_not_wait_for_the_catalogue(tmp_path):
    with Kept(tmp_path) as kept:
        kept.settle()
        with contextlib.closing(sqlite3.connect(tmp_path / CATALOGUE)) as other:
            other.execute("BEGIN IMMEDIATE")
            kept.give(label="Tower")
            (entry,), _ = kept.events.read(0, Selection(), 10, 10**6)
        (row,) = kept.rows()
    assert json.loads(entry.text) == {"id": 1, "event": "file", "file_id": row.id} | row.told()


def test_two_services_share_it_and_one_limit(tmp_path):
    with Kept(tmp_path, keep_bytes=5000) as first, Kept(tmp_path, keep_bytes=5000) as second:
        for at, kept in enumerate([first, second] * 3):
            kept.give(f"band/{at}", at)
            kept.settle()
        assert first.times() == second.times() == [3, 4, 5]


def test_every_search_finds_what_a_plain_filter_does_page_by_page(tmp_path):
    with Kept(tmp_path) as kept:
        shelves = kept.shelf, kept.claim("other")
        made = list(itertools.product(shelves, ["band/1", "band/10", "bandit"], [(0, 25), (10, 1), (20, 1)]))
        for shelf, channel, (at, seconds) in made:
            give(kept.archive, shelf, channel, at, seconds)
        everything = kept.rows()
        periods = (None, None), (11, 20), (10.5, 20.5), (25, None), (None, 0)
        for recording, channel, (start, stop), newest in itertools.product(
            (None, "other"), (None, "band", "band/1"), periods, (False, True)
        ):
            start, stop = (None if each is None else START_NS + round(each * SECOND) for each in (start, stop))
            wanted = [
                row
                for row in everything
                if recording in (None, row.facts.recording)
                and channel in (None, row.facts.channel, row.facts.channel.split("/")[0])
                and (start is None or row.facts.time_ns + round(row.facts.seconds * SECOND) > start)
                and (stop is None or row.facts.time_ns < stop)
            ]
            pages = [kept.archive.find(Search(recording, channel, start, stop, newest, None, 4))]
            while after := pages[-1].after:
                pages.append(kept.archive.find(Search(recording, channel, start, stop, newest, after, 4)))
            assert [row for page in pages for row in page.rows] == wanted[:: -1 if newest else 1]
        assert len(everything) == len(made)


def test_the_first_format_is_opened_and_its_ids_stand(tmp_path):
    sample = Path(__file__).with_name("format-1")
    shutil.copytree(sample / "calls", tmp_path / "calls")
    (tmp_path / ".chanbank").mkdir()
    with contextlib.closing(sqlite3.connect(tmp_path / CATALOGUE)) as connection:
        connection.executescript((sample / "catalogue.sql").read_text())
        (stored,) = connection.execute("SELECT id, born FROM files").fetchall()
    with Kept(tmp_path) as kept:
        (row,) = kept.rows()
        _, born = kept.archive.call(lambda: kept.archive._upkeep.run(lambda stock: stock.catalogue.oldest(kept.shelf)))
    assert (row.id, born) == stored
