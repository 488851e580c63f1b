"""The survey's store through crashes, damage, limits and other services."""

import contextlib
import os
import shutil
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from chanbank.config.errors import ChanbankError, UnavailableError
from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.service.outputs.archive import ages
from support.service import until
from support.surveys import (
    SECOND,
    add,
    assert_reduces,
    at,
    burst,
    bytes_in,
    noisy_row,
    open_store,
    stored_bursts,
    stored_rows,
)

WIDE = FrequencyAxis(430e6, 1000.0, 2048, 1500.0)
SAMPLE = Path(__file__).with_name("history-format-1.sql")
FILE = ".chanbank/survey/history.sqlite"


def wide_rows(numbers):
    return [noisy_row(10 * number, axis=WIDE) for number in numbers]


def starts(store):
    return [row.start_ns for row in stored_rows(store)]


def test_the_first_format_is_read_and_carried_on(tmp_path):
    (tmp_path / FILE).parent.mkdir(parents=True)
    with contextlib.closing(sqlite3.connect(tmp_path / FILE)) as db:
        db.executescript(SAMPLE.read_text())
    axis = FrequencyAxis(433e6, 1000.0, 260, 1500.0)
    with open_store(tmp_path) as store:
        first, *_, last = stored_rows(store)
        assert (first.start_ns, last.stop_ns, first.seen, first.sighting.axis) == (at(40), at(70), 0.5, axis)
        assert first.sighting.mean[[0, 100]] == pytest.approx([1e-9, 1e-4], rel=1e-5)
        assert (first.sighting.peak[100], first.sighting.occupancy[100]) == pytest.approx((1e-3, 0.25), rel=1e-3)
        assert stored_bursts(store) == [burst("a", 41, file="f"), burst("b", 45, 25, cut=True)]
        add(store, [noisy_row(200_000, axis=axis)])
        merged, _ = stored_rows(store, rows=2)
        assert (merged.sighting.samples, merged.sighting.peak[100]) == (3000, pytest.approx(1e-3, rel=1e-5))


@pytest.mark.parametrize(("torn", "kept"), [(0, 9), (100, 8)])
def test_a_crash_loses_at_most_the_torn_write_and_cuts_open_bursts(tmp_path, torn, kept):
    with open_store(tmp_path / "running") as store:
        store.put_burst(burst("carrier", 0, 80, open=True))
        rows = add(store, wide_rows(range(8))) + add(store, wide_rows([8]))
        shutil.copytree(tmp_path / "running", tmp_path / "crashed")
    log = tmp_path / f"crashed/{FILE}-wal"
    os.truncate(log, log.stat().st_size - torn)
    with open_store(tmp_path / "crashed") as store:
        rows = rows[:kept] + add(store, wide_rows([20_000]))
        assert starts(store) == [row.start_ns for row in rows]
        assert_reduces(stored_rows(store, rows=3), rows)
        assert stored_bursts(store) == [burst("carrier", 0, 80, cut=True)]


@pytest.mark.parametrize("place", [0, 200])
def test_a_damaged_file_is_set_aside_at_the_start(tmp_path, caplog, place):
    with open_store(tmp_path) as store:
        add(store, wide_rows(range(3)))
    damaged = bytearray((tmp_path / FILE).read_bytes())
    damaged[place:4096] = b"\xff" * (4096 - place)
    (tmp_path / FILE).write_bytes(damaged)
    with open_store(tmp_path) as store:
        add(store, wide_rows([5]))
        assert starts(store) == [at(50)]
    (aside,) = (tmp_path / FILE).parent.glob("*damaged*")
    assert aside.read_bytes() == damaged
    assert aside.name in caplog.text


def test_damage_that_a_query_meets_is_set_aside_too(tmp_path):
    with open_store(tmp_path) as store:
        add(store, wide_rows(range(3)))
    with contextlib.closing(sqlite3.connect(tmp_path / FILE)) as db:
        (page,) = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'spectra'").fetchone()
    with open(tmp_path / FILE, "r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
    with open_store(tmp_path) as store:
        with pytest.raises(UnavailableError, match="malformed"):
            stored_rows(store)
        add(store, wide_rows([5]))
        assert (starts(store), store.error) == ([at(50)], None)
    assert list((tmp_path / FILE).parent.glob("*damaged*"))


def test_a_spoilt_row_is_not_observed_and_spares_the_rest(tmp_path):
    with open_store(tmp_path) as store:
        rows = add(store, wide_rows(range(3)))
        with contextlib.closing(sqlite3.connect(tmp_path / FILE)) as db, db.blobopen("spectra", "tiles", 2) as blob:
            blob[1000] ^= 1
        assert starts(store) == [at(0), at(20)]
        rows = rows[::2] + add(store, wide_rows([20_000]))
        assert_reduces(stored_rows(store, rows=3), rows)


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    with open_store(tmp_path), contextlib.closing(sqlite3.connect(tmp_path / FILE)) as db:
        db.execute("PRAGMA user_version = 2")
    before = (tmp_path / FILE).read_bytes()
    with pytest.raises(ChanbankError, match="format 2"):
        open_store(tmp_path)
    assert (tmp_path / FILE).read_bytes() == before


def test_a_second_service_is_refused_until_the_first_has_stopped(tmp_path):
    with open_store(tmp_path) as store:
        store.put_burst(burst("carrier", 0, open=True))
        add(store, wide_rows([0]))
        with pytest.raises(ChanbankError, match=r"another service.*own recordings_dir"):
            open_store(tmp_path)
        assert stored_bursts(store)[0].open
    with open_store(tmp_path) as store:
        assert starts(store) == [at(0)]


def test_a_deleted_folder_is_made_again(tmp_path):
    with open_store(tmp_path) as store:
        add(store, wide_rows([0]))
        shutil.rmtree(tmp_path / ".chanbank/survey")
        add(store, wide_rows([1]))
    with open_store(tmp_path) as store:
        assert starts(store) == [at(10)]


@pytest.mark.parametrize("capture", [False, True])
def test_keep_bytes_holds_on_the_disk_and_the_oldest_go(tmp_path, capture):
    rows, limit = wide_rows(range(40)), 250_000
    with open_store(tmp_path, keep_bytes=limit * (1 + capture), capture=capture) as store:
        store.put_burst(burst("carrier", 0, open=True))
        for number, row in enumerate(rows):
            for each in range(10):
                store.put_burst(burst(f"{number}-{each}", 10 * number + each / 2))
            add(store, [row])
            assert bytes_in(tmp_path) <= limit
        assert bytes_in(tmp_path) > 0.7 * limit
        kept = rows[-len(starts(store)) :]
        assert 5 < len(kept) < 20
        assert starts(store) == [row.start_ns for row in kept]
        carrier, oldest, *_, newest = stored_bursts(store)
        assert (carrier.id, newest.id) == ("carrier", "39-9")
        assert abs(oldest.time_ns - kept[0].start_ns) <= at(10) - at(0)
        # Nothing that was deleted lives on in a merged row, and nothing that was kept is missing from them.
        add(store, [noisy_row(10**6)])
        merged, _ = stored_rows(store, rows=2, bins=256)
        assert merged.sighting.samples == 1000 * (len(starts(store)) - 1)


def test_without_keep_bytes_the_history_keeps_to_a_quarter_of_the_quota(tmp_path):
    with open_store(tmp_path, quota=1_000_000) as store:
        for row in wide_rows(range(40)):
            add(store, [row])
        assert 0.7 * 250_000 < bytes_in(tmp_path) <= 250_000
        assert (starts(store)[-1], store.error) == (at(390), None)


def test_endless_queries_do_not_let_the_journal_grow(tmp_path):
    with open_store(tmp_path, keep_bytes=250_000) as store, ThreadPoolExecutor() as pool:
        done, sizes = threading.Event(), []

        def ask():
            while not done.is_set():
                stored_rows(store, rows=1, bins=1)

        readers = [pool.submit(ask) for _ in range(2)]
        try:
            for row in wide_rows(range(30)):
                add(store, [row])
                sizes.append(bytes_in(tmp_path))
        finally:
            done.set()
        assert [reader.result() for reader in readers] == [None, None]
    # The writer waits only so long, so on a starved machine a reader may outlast one flush.
    assert sorted(sizes)[-10] <= 250_000


def test_a_lowered_keep_bytes_gives_the_disk_back(tmp_path):
    with open_store(tmp_path) as store:
        add(store, wide_rows(range(50)))
    with open_store(tmp_path, keep_bytes=200_000) as store:
        store.flush()
        assert bytes_in(tmp_path) <= 200_000
        assert starts(store)[-1] == at(490)
    with open_store(tmp_path, keep_bytes=1000) as store:
        add(store, wide_rows([50]))
        assert (starts(store), "keep_bytes" in store.error) == ([], True)


def test_keep_seconds_goes_by_the_time_that_has_passed_whatever_the_date(tmp_path, monkeypatch):
    year, up = 365 * 86_400, [1000]
    monkeypatch.setattr(ages, "uptime_ns", lambda: up[0] * SECOND)
    with open_store(tmp_path, keep_seconds=104) as store:
        store.put_burst(burst("carrier", 0, open=True))
        for number in range(20):
            up[0] += 10
            store.put_burst(burst(number, 10 * number))
            add(store, [noisy_row(10 * number)])
        assert starts(store) == [at(10 * number) for number in range(9, 20)]
        assert [each.id for each in stored_bursts(store)] == ["carrier", *map(str, range(9, 20))]
    # A reboot, with the date a year ahead.
    up[0] = 5
    monkeypatch.setattr(ages, "boot_id", lambda: "another")
    monkeypatch.setattr(time, "time_ns", lambda: at(year))
    monkeypatch.setattr(time, "time", lambda: at(year) / SECOND)
    with open_store(tmp_path, keep_seconds=104) as store:
        up[0] += 15
        add(store, [noisy_row(year)])
        assert starts(store) == [*(at(10 * number) for number in range(11, 20)), at(year)]
        up[0] += 105
        store.flush()
        assert (starts(store), stored_bursts(store)) == ([], [])


def test_a_full_disk_is_told_and_the_store_goes_on_after_it(tmp_path):
    with open_store(tmp_path) as store:
        store.put_burst(burst("carrier", 0, open=True))
        add(store, wide_rows([0]))
        with store._database.changing() as db:
            db.execute("PRAGMA max_page_count = 1")
        store.put_burst(burst("carrier", 0, 20))
        add(store, wide_rows([1]))
        assert "disk is full" in store.error
        db.execute("PRAGMA max_page_count = 1000000")
        add(store, wide_rows([2]))
        assert (starts(store), store.error) == ([at(0), at(20)], None)
        assert stored_bursts(store) == [burst("carrier", 0, 20)]


def test_a_burst_keeps_its_first_file_whichever_comes_first(tmp_path):
    with open_store(tmp_path) as store:
        store.set_file("early", "one")
        store.put_burst(burst("late", 1, open=True))
        store.flush()
        store.put_burst(burst("early", 0))
        store.set_file("late", "two")
        store.flush()
        store.put_burst(burst("late", 1, 5))
        store.set_file("late", "three")
        store.flush()
        assert stored_bursts(store) == [burst("early", 0, file="one"), burst("late", 1, 5, file="two")]


def test_a_full_quota_is_told_once_deletes_nothing_and_lets_bursts_close(tmp_path, caplog):
    (tmp_path / "recording").write_bytes(bytes(500_000))
    with open_store(tmp_path, quota=1_000_000, keep_bytes=10**9) as store:
        store.put_burst(burst("carrier", 0, open=True))
        for row in wide_rows(range(50)):
            add(store, [row])
        assert 300_000 < bytes_in(tmp_path) <= 500_000
        assert "recordings_bytes" in store.error
        assert caplog.text.count("recordings_bytes") == 1
        assert starts(store)[0] == at(0)
        store.put_burst(burst("carrier", 0, 500))
        add(store, wide_rows([50]))
        assert stored_bursts(store) == [burst("carrier", 0, 500)]
        (tmp_path / "recording").unlink()
        # A full quota is counted again only after a short rest.
        until(lambda: add(store, wide_rows([51])) and not store.error)
        assert starts(store)[-1] == at(510)
