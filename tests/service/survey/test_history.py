"""The history's answers, against the definition of each figure."""

from dataclasses import replace

import numpy as np
import pytest

from chanbank.dsp.processors.survey.findings import FrequencyAxis
from chanbank.service.outputs.survey.history import tiles
from chanbank.service.outputs.survey.history.bounds import SurveyBounds
from support.surveys import AXIS, EVERYTHING, SECOND, add, assert_reduces, at, noisy_row, open_store, stored_rows

WIDE = FrequencyAxis(430e6, 1220.703125, 4099, 1831.0)
YEAR = 365 * 86_400


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Three stretches in two days, with a restart in each and shares seen from 0.1 to 1."""
    folder = tmp_path_factory.mktemp("days")
    starts = [start + 10 * count for start in (3000, 50_370, 172_000) for count in range(130)]
    rows = [noisy_row(start, seen=(1 + start // 10 % 10) / 10) for start in starts]
    for part in range(0, len(rows), 100):
        with open_store(folder) as store:
            add(store, rows[part : part + 100])
    with open_store(folder) as store:
        yield store, rows


@pytest.mark.parametrize("count", [1, 3, 100, 2048, None])
@pytest.mark.parametrize("times", [(0, 200_000), (3333, 3777), (50_000, 172_500), (3012, 3013)])
def test_any_time_is_reduced_by_the_definition(days, count, times):
    store, rows = days
    grid = store.reader.grid(SurveyBounds(*map(at, times)), count, 20)
    reduced = list(store.reader.rows(grid))
    assert_reduces(reduced, rows)
    assert grid.rows <= (count or 20_000)
    assert grid.rows >= min(count or 20_000, (times[1] - times[0]) // 10) / 2
    slack = max(10, (times[1] - times[0]) / 256) * SECOND
    assert 0 <= at(times[0]) - grid.bounds.start_ns < slack
    assert 0 <= grid.bounds.stop_ns - at(times[1]) < slack
    inside = [row for row in rows if grid.bounds.start_ns <= row.start_ns < grid.bounds.stop_ns]
    seen = sum(row.seen * (row.stop_ns - row.start_ns) for row in reduced)
    assert seen == pytest.approx(sum(row.seen * 10 * SECOND for row in inside))


def test_a_long_query_reads_merged_rows(days, monkeypatch):
    unpacked, unpack = [], tiles.unpack
    monkeypatch.setattr(tiles, "unpack", lambda *given: unpacked.append(1) or unpack(*given))
    assert sum(row.sighting.samples for row in stored_rows(days[0], rows=100)) == 390_000
    assert len(unpacked) < 39
    unpacked.clear()
    assert stored_rows(days[0], SurveyBounds(at(3010), at(4290)), rows=1)[0].sighting.samples == 128_000
    assert len(unpacked) < 32


@pytest.mark.parametrize("bounds", [SurveyBounds(at(5000), at(50_000)), SurveyBounds(low=434e6), SurveyBounds(0, 0)])
def test_what_was_never_observed_has_no_rows(days, bounds):
    assert stored_rows(days[0], bounds) == []


def test_any_frequencies_are_reduced_by_the_definition(tmp_path):
    with open_store(tmp_path) as store:
        rows = add(store, [noisy_row(10 * count, axis=WIDE) for count in range(8)])
        for low, high in [(-np.inf, np.inf), (431.2e6, 431.3e6), (420e6, 432.51e6), (435e6, 435e6)]:
            for bins in (1, 7, 300, 5000):
                grid = store.reader.grid(SurveyBounds(low=low, high=high), 2, bins)
                reduced = list(store.reader.rows(grid))
                assert len(reduced) == 2
                assert grid.axis.bins <= bins
                assert_reduces(reduced, rows, grid.bounds.high)
                if np.isfinite(low):
                    slack = max(WIDE.bin_width, (high - low) / 256)
                    assert 0 <= low - grid.bounds.low < slack
                    assert 0 <= grid.bounds.high - high < slack


def test_retunes_leave_null_where_the_radio_was_not(tmp_path):
    other = replace(AXIS, first=AXIS.first + 100_300)
    with open_store(tmp_path) as store:
        rows = add(store, [noisy_row(5 * count, 5, (AXIS, other)[count % 2]) for count in range(60)])
        for count in (None, 1):
            reduced = stored_rows(store, rows=count)
            assert_reduces(reduced, rows)
            assert {row.seen for row in reduced} == {0.5}
            assert np.isfinite(reduced[0].sighting.mean).sum() == 128
            assert np.isnan(reduced[0].sighting.mean[66:98]).all()


def test_other_resolutions_and_intervals_share_one_answer(tmp_path):
    fine, rows = FrequencyAxis(433e6, 250.0, 256, 375.0), []
    for start, interval, axis in [(0, 0.5, fine), (70, 7, AXIS), (280, 10, fine)]:
        with open_store(tmp_path, interval_seconds=interval) as store:
            rows += add(store, [noisy_row(start + interval * count, interval, axis) for count in range(30)])
    with open_store(tmp_path) as store:
        reduced = stored_rows(store)
        assert_reduces(reduced, rows)
        assert {(row.stop_ns - row.start_ns, row.sighting.axis.bin_width) for row in reduced} == {(10 * SECOND, 1000)}
        assert [row.seen for row in reduced] == pytest.approx([1, 0.5] + [1] * 51)
        early = stored_rows(store, SurveyBounds(at(0), at(15)))
        assert_reduces(early, rows)
        assert (len(early), early[0].sighting.axis) == (30, fine)


def test_a_clock_that_jumps_loses_no_row(tmp_path):
    starts = [start + 10 * count for start in (0, YEAR, -YEAR, 100) for count in range(20)]
    with open_store(tmp_path) as store:
        rows = add(store, map(noisy_row, starts))
        for count, expected in ((None, 70), (5, 3)):
            reduced = stored_rows(store, rows=count)
            assert_reduces(reduced, rows)
            assert len(reduced) == expected
            assert max(row.seen for row in reduced) <= 1


def test_silence_and_overload_are_kept_but_nan_and_blind_rows_are_not(tmp_path):
    rows = [noisy_row(10 * count) for count in range(4)]
    rows[0].sighting.mean[:2], rows[0].sighting.occupancy[:2] = (0, np.inf), (0, 1e-9)
    rows[1].sighting.mean[5] = np.nan
    rows[2:] = replace(rows[2], seen=0), replace(rows[3], sighting=replace(rows[3].sighting, samples=0))
    with open_store(tmp_path) as store:
        add(store, rows)
        (kept,) = stored_rows(store, EVERYTHING)
    assert kept.sighting.mean[:2] == pytest.approx([1e-30, 1e30], rel=1e-5, abs=0)
    assert kept.sighting.occupancy[0] == 0 < kept.sighting.occupancy[1]
