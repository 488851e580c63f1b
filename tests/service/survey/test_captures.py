"""Bursts whose figures are known, from a real ring to real files. Samples are checked against the closed form."""

import json
import logging
import shutil
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Span
from chanbank.config.survey import SurveySettings
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.archive.catalogue import Search
from chanbank.service.outputs.recording import syncing
from chanbank.service.outputs.recording.iq.recovery import recover
from chanbank.service.outputs.survey.capture import Capturer
from chanbank.service.outputs.survey.ladder import Ladder
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.ring import Ring, new_buffer
from support.service import PATIENCE, until
from support.takes import read

RATE, CENTER, NOON_NS = 250_000, 100_000_000, 1_748_779_200 * 10**9
SPAN = Span(Fraction(RATE), Fraction(CENTER))
TONE = CENTER + 41_000
STEP = RATE // 10


def burst(start, stop, center=TONE - 1000, bandwidth=5000, **fields):
    return Burst(0, round(start * RATE), round(stop * RATE), center, bandwidth, -20, 30, **fields)


class Bench:
    """A steady tone in a ring of one second, and a capturer."""

    def __init__(self, folder, span=SPAN, tone=TONE, quota=10**9, **settings):
        self.folder, self.tone, self.files, self.failures = folder, tone, [], []
        self.ring = Ring(span, new_buffer(span, RATE))
        self.ring.start_time_ns = NOON_NS
        self.archive = Archive(folder, quota, EventBus())
        self.syncer = syncing.Syncer(folder, 1)
        self.capturer = Capturer(
            self.archive, self.syncer, SurveySettings(**settings), lambda *file: self.files.append(file)
        )
        self.capturer.start(self.failures.append)

    def play(self, until_seconds, lost=0):
        while (head := self.ring.contents.head + lost) < round(until_seconds * RATE):
            room = self.ring.room(min(STEP, round(until_seconds * RATE) - head))
            wave = 0.1 * np.exp(2j * np.pi * (self.tone - CENTER) / RATE * (head + np.arange(len(room))))
            room[:] = wave.real if self.ring.span.real else wave
            self.ring.commit(len(room), lost)
            lost = 0

    def offer(self, burst, id="a"):
        self.capturer.offer(self.ring, burst, id)
        self.capturer.drain()

    def follow(self, open_burst, until_seconds, id="a"):
        while self.ring.contents.head < until_seconds * RATE:
            self.play((self.ring.contents.head + STEP) / RATE)
            self.offer(replace(open_burst, stop=self.ring.contents.head, open=True), id)

    def stop(self):
        self.capturer.stop()
        self.capturer.join(PATIENCE)
        assert self.failures == []

    def kept(self):
        """Each file's global table, and the start and end in seconds of each stretch, whose samples are checked."""
        found = []
        for path in self.folder.rglob("*.sigmf-meta"):
            overall, stretches = json.loads(path.read_text())["global"], []
            rate = overall["core:sample_rate"]
            for capture, samples in read(path):
                indices = capture["core:global_index"] + np.arange(len(samples))
                wave = 0.1 * np.exp(2j * np.pi * (self.tone - capture["core:frequency"]) / rate * indices)
                np.testing.assert_allclose(
                    np.abs(samples) if self.ring.span.real else samples,
                    np.abs(samples[0]) if self.ring.span.real else wave,
                    atol=0.0012,
                )
                stretches.append((round(indices[0] / rate, 3), round((indices[-1] + 1) / rate, 3)))
            found.append((overall, stretches))
        return sorted(found, key=lambda file: file[1])

    def times(self):
        return [stretches for _, stretches in self.kept()]


@pytest.fixture
def bench(tmp_path):
    made = []

    def make(**options):
        made.append(Bench(tmp_path / str(len(made)), **options))
        return made[-1]

    yield make
    for each in made:
        each.stop()


def test_a_burst_is_kept_with_a_lead_and_a_tail_at_its_final_centre(bench):
    air = bench()
    air.play(0.45)
    air.offer(burst(0.4, 0.45, center=TONE + 30_000, open=True))
    air.play(0.55)
    air.offer(burst(0.4, 0.5))
    assert air.files == []
    air.play(0.7)
    until(lambda: air.capturer.captured)
    ((overall, stretches),) = air.kept()
    facts = overall["chanbank:file"]
    assert (stretches, overall["core:sample_rate"]) == ([(0.3, 0.6)], 31_250)
    assert (facts["recording"], facts["center"], facts["time_ns"]) == ("survey", TONE - 1000, NOON_NS + 3 * 10**8)
    assert (facts["label"], facts["lost_samples"], facts["partial"], facts["power_db"]) == ("a", 0, False, -20)
    assert ([id for id, _ in air.files], air.capturer.skipped) == (["a"], 0)


def test_a_burst_longer_than_the_ring_is_whole_in_files_of_bounded_length(bench):
    air = bench(keep_bytes=8 * 8 * 68_750)
    air.play(0.3)
    air.follow(burst(0.3, 0), 3)
    air.play(3.2)
    air.offer(burst(0.3, 3))
    assert air.times() == [[(0.2, 2.4)], [(2.4, 3.1)]]
    assert (len(air.files), air.capturer.captured) == (2, 1)


def test_an_endless_carrier_is_kept_once_and_then_holds_nothing(bench):
    air = bench(capture_seconds=1.5, most_captures=1)
    air.play(0.3)
    air.follow(burst(0.3, 0), 3)
    assert (air.times(), air.capturer.captured) == ([[(0.2, 1.9)]], 1)
    air.offer(burst(2.7, 2.8), "b")
    air.offer(burst(0.3, 3))
    assert ([id for id, _ in air.files], air.capturer.skipped) == (["a", "b"], 0)


def test_bursts_beyond_the_limit_are_counted_once_and_a_long_one_gives_way(bench):
    air = bench(most_captures=1)
    air.play(0.3)
    air.follow(burst(0.3, 0), 1)
    for _ in range(2):
        air.offer(burst(0.8, 0.9, open=True), "b")
    air.offer(burst(0.8, 0.9), "b")
    air.follow(burst(0.3, 0), 11)
    air.offer(burst(10.7, 10.8), "c")
    assert (sorted(id for id, _ in air.files), air.capturer.skipped) == (["a", "c"], 1)
    assert air.times()[0][0][1] <= 11


def test_a_burst_that_outgrows_its_passband_goes_on_in_a_wider_file(bench):
    air = bench()
    air.play(0.3)
    air.follow(burst(0.3, 0), 1)
    air.play(1.6)
    air.offer(burst(0.3, 1.4, bandwidth=30_000))
    (narrow, [(_, seam)]), (wide, rest) = air.kept()
    assert (narrow["core:sample_rate"], wide["core:sample_rate"], rest) == (31_250, 125_000, [(seam, 1.5)])


def test_what_was_overwritten_is_lost_and_never_made_up(bench):
    air = bench()
    air.play(0.3)
    air.follow(burst(0.3, 0), 1)
    air.capturer.call(lambda: air.play(3))
    air.offer(burst(0.3, 2.5))
    air.offer(burst(1.2, 1.95), "gone")
    ((overall, [(start, held), (resumed, stop)]),) = air.kept()
    assert (start, held, resumed, stop) == pytest.approx((0.2, 1, 2, 2.6), abs=0.002)
    assert overall["chanbank:file"]["lost_samples"] == pytest.approx((resumed - held) * 31_250, abs=32)
    assert (air.capturer.captured, air.capturer.skipped) == (1, 1)


def test_a_gap_or_the_end_of_a_run_shortens_the_lead_and_the_tail(bench):
    air = bench()
    air.play(0.4)
    air.play(0.6, lost=RATE // 50)
    air.offer(burst(0.3, 0.38))
    air.offer(burst(0.45, 0.55), "b")
    air.capturer.end_run(air.ring)
    air.capturer.drain()
    np.testing.assert_allclose(air.times(), [[(0.2, 0.4)], [(0.42, 0.6)]], atol=0.002)
    assert [overall["chanbank:file"]["lost_samples"] for overall, _ in air.kept()] == [0, 0]


def test_stopping_finishes_an_open_burst_and_a_crash_leaves_what_recovery_mends(bench, tmp_path):
    air = bench()
    air.play(0.3)
    air.follow(burst(0.3, 0), 1)
    shutil.copytree(air.folder, tmp_path / "crashed")
    air.stop()
    assert [overall["chanbank:file"]["partial"] for overall, _ in air.kept()] == [False]
    assert not list(air.folder.rglob(".unfinished*"))
    air.folder = tmp_path / "crashed"
    archive = Archive(air.folder, 10**9, EventBus())
    for shelf in archive.shelves():
        recover(archive, shelf)
    ((overall, [(start, _)]),) = air.kept()
    assert (overall["chanbank:file"]["partial"], overall["chanbank:file"]["label"], start) == (True, "a", 0.2)


def test_a_full_quota_costs_captures_and_one_warning(bench, caplog):
    air = bench(quota=1000, keep_bytes=10**9)
    air.play(0.9)
    with caplog.at_level(logging.WARNING):
        for id in "abc":
            air.offer(burst(0.3, 0.5), id)
    assert (air.capturer.skipped, air.files, list(air.folder.rglob("*.sigmf-*"))) == (3, [], [])
    assert sum("cannot keep its bursts" in line and "recordings_bytes" in line for line in caplog.messages) == 1


def test_the_catalogue_lists_the_newest_that_fit_in_half_of_keep_bytes(bench):
    air = bench(keep_bytes=400_000)
    air.archive.start(air.failures.append)
    try:
        for second, id in enumerate("abcd"):
            air.play(second + 0.7)
            air.offer(burst(second + 0.4, second + 0.5), id)
        # Each is 0.3 s of 250 kB/s.
        until(lambda: len(list(air.folder.rglob("*.sigmf-data"))) == 2)
        assert [(row.facts.label, row.id) for row in air.archive.find(Search()).rows] == air.files[2:]
    finally:
        air.archive.stop()
        air.archive.join(PATIENCE)


def test_without_keep_bytes_captures_stop_at_a_quarter_of_the_quota_and_none_is_deleted(bench):
    air = bench(quota=4 * 160_000)
    air.archive.start(air.failures.append)
    try:
        for second, id in enumerate("abc"):
            assert air.capturer.trouble is None
            air.play(second + 0.7)
            air.offer(burst(second + 0.4, second + 0.5), id)
        # Each is 0.3 s of 250 kB/s.
        assert [row.facts.label for row in air.archive.find(Search()).rows] == ["a", "b"]
        assert (air.capturer.skipped, "set server.survey.keep_bytes" in air.capturer.trouble) == (1, True)
        air.archive.delete(air.files[0][1])
        until(lambda: air.archive.bytes_on(air.archive.shelves()[0]) < 80_000)
        air.offer(burst(2.4, 2.5), "d")
        assert (air.files[-1][0], air.capturer.trouble) == ("d", None)
    finally:
        air.archive.stop()
        air.archive.join(PATIENCE)


def test_a_capture_is_synced_as_a_recording_is(bench, monkeypatch):
    air, synced = bench(), []
    monkeypatch.setattr(syncing, "sync_filesystem", lambda folder: synced.append(list(folder.rglob("*.sigmf-data"))))
    air.syncer.start(air.failures.append)
    try:
        air.play(0.7)
        air.offer(burst(0.4, 0.5))
        assert len(until(lambda: synced)[0]) == 1
    finally:
        air.syncer.stop()
        air.syncer.join(PATIENCE)


def test_a_strange_folder_is_not_taken(tmp_path):
    (tmp_path / "survey").mkdir()
    (tmp_path / "survey/notes").touch()
    with pytest.raises(PlanError, match="move it"):
        Capturer(Archive(tmp_path, 10**9, EventBus()), syncing.Syncer(tmp_path, 1), SurveySettings(), print)


@pytest.mark.parametrize(
    ("span", "offset", "bandwidth", "center"),
    [
        (SPAN, 121_000, 6000, 121_000),
        (SPAN, -110_000, 25_000, -110_000),
        (SPAN, 30_000, 180_000, 12_500),
        (replace(SPAN, real=True), 100_000, 30_000, 100_000),
        (replace(SPAN, real=True, zones=(2,)), 140_000, 20_000, 140_000),
    ],
)
def test_at_the_edge_of_the_band_the_passband_slides_inwards(bench, span, offset, bandwidth, center):
    air, found = bench(span=span, tone=CENTER + offset), burst(0.3, 0.4, CENTER + offset, bandwidth)
    air.play(0.6)
    air.offer(found)
    ((overall, stretches),) = air.kept()
    assert (overall["chanbank:file"]["center"], stretches) == (CENTER + center, [(0.2, 0.5)])
    group, [(low, high)] = Ladder(Fraction(2000)).route(found, span).group, span.bands
    assert low <= group.first + group.passband[0] < group.first + group.passband[1] <= high


def test_bursts_of_about_one_width_share_their_filters():
    ladder = Ladder(Fraction(2000))
    first, _, second = (
        ladder.route(burst(0, 1, CENTER + offset, width), SPAN).design()
        for offset, width in ((-50_123, 10_000), (0, 3000), (70_007, 12_000))
    )
    assert all(one is other for one, other in zip(first, second, strict=True))
