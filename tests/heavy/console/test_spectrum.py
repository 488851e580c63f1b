"""The spectrum and the waterfall, pixel by pixel against a signal that is played a step at a time."""

import contextlib
import datetime
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from heavy.console.browsing import PHONE, SET_HIDDEN
from heavy.console.pixels import loud, no_data, pixels_of, place, runs
from playwright.sync_api import expect

from chanbank.service.streaming.watching import watches
from support.in_process import client_of, running
from support.player import RATE, Player
from support.scenes import CENTER, Scene
from support.service import until

OFFSET, LINE_SECONDS, STEP = 6_333, 0.05, 0.1
LEVELS_DB = -20, -32


class Watched:
    """A page, and the file that it watches."""

    def __init__(self, player, http, console):
        self.player, self.http, self.console, self.page = player, http, console, console.page
        self.waterfall, self.spectrum, self.readout = map(self.page.locator, ("#waterfall", "#spectrum", "#readout"))
        self.now = self.play(0.4)

    def play(self, seconds):
        """Up to that time, and until the page has all of it. Returns the time that was reached."""
        self.now = self.player.play(seconds)

        def is_from_the_head(request):
            (since,) = parse_qs(urlsplit(request.url).query).get("since", ["now"])
            return since != "now" and "v1/spectrum" in request.url and int(since.split("-")[1], 16) >= head

        head = round(self.now * self.player.rate)
        self.page.wait_for_event("request", is_from_the_head)
        return self.now

    def step_to(self, seconds):
        """A frame a step. Between them it is enough that the service has answered, which saves a poll each."""
        *steps, last = np.arange(self.now + STEP, seconds + STEP, STEP)
        meters = self.player.receiver.watches

        def has_answered():
            head = self.player.receiver.engine.ring.contents.head
            return any(cursor.sample >= head for each in meters._watches for cursor in list(each.accounts))

        for each in steps:
            self.player.play(each)
            until(has_answered)
        self.play(last)

    def zoom(self, times):
        """About the middle. It waits until the page asks for the finest bins."""
        with self.page.expect_request(lambda request: "bins=8192" in request.url):
            for _ in range(times):
                self.console.press("Zoom in")

    def read(self, canvas, x, y):
        self.page.mouse.move(*place(canvas, x, y))
        self.page.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return self.readout.text_content()

    def column(self, span=RATE):
        return int((0.5 + OFFSET / span) * self.waterfall.bounding_box()["width"])


@pytest.fixture
def watch(visit, tmp_path):
    with contextlib.ExitStack() as stack:

        def start(starts, seconds, source=(), rate=RATE, length=6, held_at=0, **options):
            scene, player = Scene(length, rate), Player(rate)
            for number, begin in enumerate(starts):
                during = slice(round(begin * rate), round((begin + seconds) * rate))
                wave = np.exp(2j * np.pi * OFFSET * scene.times[during])
                scene.samples[during] += 10 ** (LEVELS_DB[number % 2] / 20) * wave
            if "real" in source:
                scene.samples = scene.samples.real
            plan = {"source": scene.source(tmp_path, **dict(source)), "server": {"history_seconds": 1}}
            http = stack.enter_context(client_of(stack.enter_context(running(plan, player.attach))))
            if held_at:
                player.play(held_at)
            console = visit(str(http.base_url), timezone_id="UTC", **options)
            stack.callback(console.page.goto, "about:blank")
            return Watched(player, http, console)

        yield start


def has_a_trace(spectrum):
    pixels = pixels_of(spectrum)[:-18, 40:]
    return ((pixels[..., 3] > 200) & (np.ptp(pixels[..., :3], axis=-1) > 100)).any()


def level_in(text, word=""):
    return float(re.search(rf"{word} ?(-\d+\.\d) dBFS", text)[1])


@pytest.mark.parametrize(
    ("seconds", "period", "zooms", "rate", "end"),
    [(0.005, 0.3137, 0, RATE, 4.2), (0.1, 0.5137, 4, RATE, 3.7), (0.005, 0.3137, 0, 6_400_000, 2)],
    ids=["5 ms", "100 ms, zoomed in", "5 ms, in a fast source"],
)
def test_every_burst_is_in_the_waterfall_at_its_time_and_level(watch, seconds, period, zooms, rate, end):
    starts = np.arange(0.65, end - 0.3, period)
    watched = watch(starts, seconds, rate=rate, length=end + 0.4)
    if zooms:
        watched.zoom(zooms)
    watched.step_to(end)
    assert ("shortest=0.005" in [url for url in watched.console.requests if "v1/spectrum" in url][-1]) == (rate > RATE)
    x = watched.column(rate / 2**zooms)
    pixels = pixels_of(watched.waterfall)
    found = runs(loud(pixels[:, x]))[::-1]
    assert len(found) == len(starts)
    origin = watched.player.receiver.engine.ring.start_time_ns / 1e9
    colours = set(), set()
    for number, (start, lines) in enumerate(zip(starts, found, strict=True)):
        middle = watched.now - LINE_SECONDS * (lines.start + lines.stop) / 2
        assert middle == pytest.approx(start + seconds / 2, abs=1.5 * STEP)
        texts = {y: watched.read(watched.waterfall, x, y) for y in lines}
        y = max(texts, key=lambda y: level_in(texts[y]))
        assert level_in(texts[y]) == pytest.approx(LEVELS_DB[number % 2], abs=0.5)
        colours[number % 2].add(tuple(pixels[y, x]))
        clock = datetime.time.fromisoformat(re.search(r"\d\d:\d\d:\d\d\.\d", texts[y])[0])
        told = 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
        assert (told - origin - start + 43_200) % 86_400 - 43_200 == pytest.approx(0, abs=seconds + 2.5 * STEP)
    assert all(np.ptp(list(each), axis=0).max() < 20 for each in colours)
    assert abs(np.subtract(*map(min, colours))).max() > 60
    # The scale's ticks are at the even seconds of the source's clock.
    ticks = np.flatnonzero((pixels[:, :2, :3] == 255).all(axis=(1, 2)))
    assert len(ticks) >= 3
    assert (origin + watched.now - LINE_SECONDS * ticks + 1) % 2 == pytest.approx(1, abs=1.01 * LINE_SECONDS)


def test_peak_hold_is_read_and_kept_through_zooms(watch):
    watched = watch([0.8], 0.005)
    watched.page.locator("#peaks").check()
    watched.step_to(1.1)
    text = watched.read(watched.spectrum, watched.column(), 100)
    assert level_in(text, "held") == pytest.approx(-20, abs=0.5)
    assert level_in(text, "now") < -65
    watched.zoom(4)
    watched.step_to(1.4)
    x = watched.column(RATE / 16)
    assert level_in(watched.read(watched.spectrum, x, 100), "held") == level_in(text, "held")
    # The held trace is darker than the grid.
    pixels = pixels_of(watched.spectrum)
    drawn = (pixels[..., 3] > 90) & (pixels[..., 0] < 150)
    assert drawn[:, x].argmax() < drawn[:, 200].argmax() - 60
    watched.page.locator("#peaks").uncheck()
    assert "held" not in watched.read(watched.spectrum, x, 100)


def test_a_burst_out_of_view_is_held_and_there_when_zooming_out(watch):
    watched = watch([0.9], 0.1)
    watched.page.locator("#peaks").check()
    watched.zoom(6)
    watched.step_to(1.3)
    assert not loud(pixels_of(watched.waterfall)[:, 80:]).any()
    watched.page.locator("#pause").check()
    # What was off screen came in 1,024 bins.
    expect(watched.readout).to_contain_text("RBW 93.8 Hz")
    for _ in range(10):
        watched.page.locator("#plot").press("Shift+ArrowLeft")
    expect(watched.readout).to_contain_text("RBW 250 Hz")
    watched.console.press("Full span")
    assert len(runs(loud(pixels_of(watched.waterfall)[:, watched.column()]))) == 1
    assert level_in(watched.read(watched.spectrum, watched.column(), 100), "held") == pytest.approx(-20, abs=0.5)


def test_time_that_was_not_watched_is_marked_as_no_data(watch):
    watched = watch([], 0)
    page, pause = watched.page, watched.page.locator("#pause")

    def cut_off():
        with page.expect_event("requestfailed", lambda request: "v1/spectrum" in request.url):
            page.route("**/v1/spectrum*", lambda route: route.abort())

    def show(view):
        page.locator("#views").get_by_role("link", name=view).click()
        expect(page.locator(f"#{view.lower()}-view")).to_be_visible()

    gaps = []
    for leave, come_back in [
        (pause.check, pause.uncheck),
        (lambda: page.evaluate(SET_HIDDEN, True), lambda: page.evaluate(SET_HIDDEN, False)),
        (lambda: show("Survey"), lambda: show("Spectrum")),
        (cut_off, lambda: page.unroute("**/v1/spectrum*")),
    ]:
        begun = watched.play(watched.now + 0.3)
        leave()
        gaps.append((begun, ended := watched.player.play(begun + 0.6)))
        if page.locator("#survey-view").is_visible():
            expect(page.locator("#survey-view")).to_contain_text("[server.survey]")
            watched.console.requests.clear()
            page.wait_for_event("requestfinished", lambda request: "v1/status" in request.url)
            page.wait_for_event("request", lambda request: "v1/status" in request.url)
            assert not [url for url in watched.console.requests if re.search("v1/(spectrum|survey|bursts)", url)]
        come_back()
        watched.play(ended)
    watched.play(watched.now + 0.3)
    marked = no_data(pixels_of(watched.waterfall)[:, 80:])
    assert (marked.all(axis=1) == marked.any(axis=1)).all()
    *found, _before_the_page = runs(marked.all(axis=1))
    times = [(watched.now - LINE_SECONDS * each.stop, watched.now - LINE_SECONDS * each.start) for each in found]
    np.testing.assert_allclose(times[::-1], gaps, atol=1.01 * LINE_SECONDS)
    assert "no data" in watched.read(watched.waterfall, 300, found[0].start + 2)


def test_another_zone_has_no_data_until_it_is_measured(watch):
    watched = watch([0.5], 7, {"real": True, "center": 0, "nyquist_zone": [1, 2]})
    page = watched.page
    watched.step_to(0.8)
    x = int(OFFSET / (RATE / 2) * watched.spectrum.bounding_box()["width"])
    mirrored = int(watched.spectrum.bounding_box()["width"]) - 1 - x
    assert level_in(watched.read(watched.spectrum, x, 100)) == pytest.approx(-20, abs=0.5)
    page.locator("#pause").check()
    page.locator("#zone").select_option("1")
    for _ in range(2):
        assert watched.read(watched.spectrum, mirrored, 100).endswith("no data")
        assert no_data(pixels_of(watched.waterfall)[:, 80:]).all()
        assert not has_a_trace(watched.spectrum)
        page.locator("#plot").press("+")
        page.locator("#plot").press("Shift+ArrowLeft")
    watched.console.press("Full span")
    page.locator("#pause").uncheck()
    watched.play(watched.now)
    watched.step_to(1.2)
    assert level_in(watched.read(watched.spectrum, mirrored, 100)) == pytest.approx(-20, abs=0.5)
    shown = runs(loud(pixels_of(watched.waterfall)[:, mirrored]))
    assert [len(each) * LINE_SECONDS < 0.6 for each in shown] == [True]


def test_a_spectrum_that_is_refused_says_why_and_leaves_no_trace(watch, monkeypatch):
    monkeypatch.setattr(watches, "MOST_METERS", 2)
    monkeypatch.setattr(watches, "KEPT_SECONDS", 600)
    watched = watch([0], 7)
    # The page has one question, and would need another to zoom in.
    watched.http.get("/v1/spectrum", params={"since": "now", "bins": 16}).raise_for_status()
    watched.console.press("Zoom in")
    expect(watched.readout).to_contain_text("No spectrum: at most 2 different")
    assert not has_a_trace(watched.spectrum)
    watched.console.press("Full span")
    expect(watched.readout).to_contain_text("RBW")
    assert has_a_trace(watched.spectrum)


def test_a_file_that_waits_shows_its_spectrum_and_a_touch_gives_a_readout(watch):
    watched = watch([0], 7, held_at=0.4, **PHONE)
    expect(watched.readout).to_contain_text("RBW")
    assert no_data(pixels_of(watched.waterfall)).all()
    watched.page.touchscreen.tap(*place(watched.spectrum, watched.column(), 100))
    expect(watched.readout).to_contain_text("dBFS")
    text = watched.readout.text_content()
    assert float(text.split()[0]) * 1e6 == pytest.approx(CENTER + OFFSET, abs=1000)
    assert level_in(text) == pytest.approx(-20, abs=0.5)
