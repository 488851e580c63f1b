"""The Survey view, on a service that has surveyed a file and finds an older history in its folder."""

import datetime
import io
import os
import re
import tarfile
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from heavy.console.browsing import PHONE, SET_HIDDEN
from heavy.console.pixels import loud, no_data, pixels_of, place, runs
from playwright.sync_api import expect

from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting
from support.in_process import client_of, running
from support.player import RATE, Player
from support.scenes import CENTER, Scene
from support.service import Service, until, write_plan
from support.surveys import SECOND, open_store

CALLS = [(1.0, 1.05, 40_000), (2.6, 2.7, -70_000), (4.1, 5.1, 10_000)]
"""Start, stop and offset."""
AXIS_HEIGHT = 18
OLD_AXIS = FrequencyAxis(CENTER - RATE / 2, 2000.0, 128, 6000.0)
OLD_MINUTES = [*range(-170, -150), *range(-140, -130)]
"""Before the present. A carrier is on in the five from -160, of which only half was seen."""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    scene = Scene(7, RATE)
    for start, stop, offset in CALLS:
        scene.add(offset, scene.keyed((start, stop)) * scene.fm(3000 * scene.sine(1000)), 45, 8000)
    return scene.source(tmp_path_factory.mktemp("scene"))


@pytest.fixture(scope="module")
def minute_ns():
    return int(datetime.datetime.now(datetime.UTC).timestamp()) // 60 * 60 * SECOND


@pytest.fixture(scope="module")
def service(source, minute_ns, tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    with open_store(folder) as store:
        for minute in OLD_MINUTES:
            levels = np.full(OLD_AXIS.bins, 1e-7, np.float32)
            levels[96], seen = (1e-3, 0.5) if -160 <= minute < -155 else (1e-7, 1)
            sighting = Sighting(OLD_AXIS, 1000, levels / 2, levels, 0 * levels)
            for start in range(minute_ns + 60 * minute * SECOND, minute_ns + 60 * (minute + 1) * SECOND, 10 * SECOND):
                store.add_row(start, start + 10 * SECOND, sighting, seen)
        store.flush()
    server = {"recordings_dir": str(folder), "survey": {"capture": True, "interval_seconds": 0.1}}
    plan = write_plan(tmp_path_factory.mktemp("plan") / "plan.toml", {"source": source, "server": server})
    tokens = {"CHANBANK_TOKEN": "may-change", "CHANBANK_READ_TOKEN": "may-only-read"}
    with Service(plan, env=os.environ | tokens) as started:
        started.http.headers["Authorization"] = "Bearer may-change"
        until(lambda: sum(bool(burst["file"]) for burst in started.get("/v1/bursts")["bursts"]) == len(CALLS))
        until(lambda: "ended" in (started.get("/v1/status")["trouble"] or ""))
        yield started


class SurveyView:
    def __init__(self, console, token=None):
        self.console, self.page = console, console.page
        if token:
            self.page.locator("dialog input").fill(token)
            console.press("Connect")
        self.picture, self.readout = self.page.locator("#survey-picture"), self.page.locator("#survey-readout")
        self.panel, self.count = self.page.locator("#survey-burst"), self.page.locator("#survey-count")

    def load(self, action):
        """Do something, and wait for the rows and the bursts that it calls for. Returns the query for the rows."""
        with self.page.expect_response(lambda reply: "v1/survey" in reply.url and "min_hz" in reply.url) as rows:
            action()
        self.page.wait_for_event("requestfinished", lambda request: "limit=1000" in request.url)
        return dict(parse_qsl(urlsplit(rows.value.url).query))

    def span(self, text):
        self.load(lambda: self.page.get_by_label("Time shown").select_option(label=text))

    def pixels(self):
        return pixels_of(self.picture)[:-AXIS_HEIGHT]


@pytest.fixture
def view(service, visit):
    def start(token="may-change", **options):
        opened = SurveyView(visit(f"{service.url}/#survey", timezone_id="UTC", **options), token)
        expect(opened.count).to_have_text("3 bursts")
        return opened

    return start


def end_of(service):
    row = service.get("/v1/survey", **{"from": service.get("/v1/bursts")["bursts"][-1]["time_ns"]})["rows"][-1]
    return row["time_ns"] / 1e9 + row["seconds"]


def middle_of(burst, end, seconds, shape):
    height, width = shape[:2]
    y = (end - burst["time_ns"] / 1e9 - burst["seconds"] / 2) / seconds * height
    return int((0.5 + (burst["center"] - CENTER) / RATE) * width), int(y)


def test_bursts_are_drawn_and_boxed_and_give_their_figures_their_file_and_a_tuner(service, view):
    opened = view()
    opened.span("10 s")
    page, pixels, end = opened.page, opened.pixels(), end_of(service)
    bursts = service.get("/v1/bursts")["bursts"]
    white = (pixels[..., :3] == 255).all(axis=-1)
    for burst, (start, stop, _) in zip(bursts, CALLS, strict=True):
        x, y = middle_of(burst, end, 10, pixels.shape)
        lines = np.flatnonzero(loud(pixels[:-40, x]))
        assert lines[0] - 2 <= y <= lines[-1] + 2
        assert (lines[-1] - lines[0]) * 10 / len(pixels) == pytest.approx(stop - start, abs=0.25)
        assert np.flatnonzero(white[y, 80:]).mean() + 80 == pytest.approx(x, abs=1.5)
    # The file is 7 s long.
    (unseen,) = runs(no_data(pixels[:, 100:-120]).all(axis=1))
    assert (unseen.start / len(pixels), unseen.stop) == (pytest.approx(0.7, abs=0.025), len(pixels))

    burst = bursts[1]
    page.mouse.click(*place(opened.picture, *middle_of(burst, end, 10, pixels.shape)))
    expect(opened.panel).to_contain_text(f"{burst['power_db']:.1f} dBFS")
    moment = datetime.datetime.fromtimestamp(burst["time_ns"] // SECOND, datetime.UTC)
    expect(opened.panel).to_contain_text(f"{moment:%Y-%m-%d %H:%M:%S}")
    with page.expect_download() as fetched:
        opened.console.press("Download")
    contents = fetched.value.path().read_bytes()
    assert contents == service.http.get(f"/v1/files/{burst['file']}").content
    with tarfile.open(fileobj=io.BytesIO(contents)) as archive:
        assert any(name.endswith(".sigmf-data") for name in archive.getnames())

    page.get_by_role("button", name="Add a tuner").dblclick()
    expect(opened.panel).to_contain_text("tuner1 is on it")
    (tuner,) = service.get("/v1/plan")["resolved"]["tuners"].values()
    assert tuner["center"] == pytest.approx(CENTER + CALLS[1][2], abs=500)
    assert burst["bandwidth"] < tuner["bandwidth"] < 3 * burst["bandwidth"]
    # The name passes to another burst's tuner.
    page.locator("#undo").click()
    expect(opened.panel).not_to_contain_text("is on it")
    opened.picture.press("n")
    opened.console.press("Add a tuner")
    expect(opened.panel).to_contain_text("tuner1 is on it")
    assert service.get("/v1/plan")["resolved"]["tuners"]["tuner1"]["center"] == pytest.approx(
        bursts[0]["center"], abs=50
    )
    opened.picture.press("p")
    expect(opened.panel.get_by_role("button", name="Add a tuner")).to_be_enabled()
    service.ask("DELETE", "/v1/tuners/tuner1")


def test_it_scrolls_back_to_an_older_history_with_its_gaps_marked(service, view, minute_ns):
    opened = view()
    page, now = opened.page, opened.page.get_by_role("button", name="Now", exact=True)
    opened.span("1 hour")
    expect(now).to_have_attribute("aria-pressed", "true")
    assert no_data(opened.pixels()[12:-40, 80:]).all()
    opened.load(lambda: [opened.console.press("Older") for _ in range(4)])
    expect(now).to_have_attribute("aria-pressed", "false")
    expect(opened.count).to_have_text("0 bursts")
    top = end_of(service) - 7200

    def minutes(stretches, height):
        return [
            [(top - y * 3600 / height - minute_ns / 1e9) / 60 for y in (each.stop, each.start)] for each in stretches
        ]

    until(lambda: loud(opened.pixels()[:-40]).any())
    pixels = opened.pixels()
    x = int(96 / 128 * pixels.shape[1])
    striped = no_data(pixels[:, 300:316])
    measured = runs(~striped.all(axis=1))
    np.testing.assert_allclose(minutes(measured, len(pixels)), [[-140, -130], [-170, -150]], atol=0.3)
    (carrier,) = runs(loud(pixels[:, x]))
    np.testing.assert_allclose(minutes([carrier], len(pixels)), [[-160, -155]], atol=0.3)
    partly_seen = runs(striped.any(axis=1) & ~striped.all(axis=1))
    np.testing.assert_allclose(minutes([max(partly_seen, key=len)], len(pixels)), [[-160, -155]], atol=0.3)
    page.mouse.move(*place(opened.picture, x, carrier.start + 9))
    expect(opened.readout).to_contain_text("-30.0 dBFS · 50% seen")
    page.get_by_label("Level shown").select_option(label="Mean")
    expect(opened.readout).to_contain_text("-33.0 dBFS")
    page.mouse.move(*place(opened.picture, x, measured[0].stop + 9))
    expect(opened.readout).to_contain_text("no data")
    opened.picture.press("Home")
    expect(opened.count).to_have_text("3 bursts")

    def bounds_after(action):
        """In minutes from the present, and in shares of the band."""
        query = opened.load(action)
        to = datetime.datetime.fromisoformat(query["to"]).timestamp()
        return [(to - minute_ns / 1e9) / 60, *(0.5 + (int(query[key]) - CENTER) / RATE for key in ("min_hz", "max_hz"))]

    entered = datetime.datetime.fromtimestamp(minute_ns // SECOND - 60 * 145, datetime.UTC)
    field = page.get_by_label("The time at the top")
    assert bounds_after(lambda: field.fill(f"{entered:%Y-%m-%dT%H:%M}")) == [-145, 0, 1]
    field.blur()
    page.mouse.move(*place(opened.picture, x, 100))
    assert bounds_after(lambda: page.mouse.wheel(0, -len(pixels) / 4)) == pytest.approx([-130, 0, 1], abs=0.1)
    assert (datetime.datetime.fromisoformat(f"{field.input_value()}Z") - entered).seconds == pytest.approx(900, abs=6)
    page.keyboard.down("Control")
    _, low, high = bounds_after(lambda: page.mouse.wheel(0, -200))
    assert (high - low, (0.75 - low) / (high - low)) == pytest.approx((1 / np.e, 0.75), abs=0.01)


def test_keys_choose_a_burst_and_zoom_on_it_but_a_reader_adds_no_tuner(service, view):
    opened = view("may-only-read")
    bursts = service.get("/v1/bursts", order="newest")["bursts"]
    for key, number in [("n", 0), ("n", 1), ("n", 2), ("p", 1)]:
        opened.picture.press(key)
        expect(opened.page.locator('#survey-bursts [aria-pressed="true"]')).to_have_attribute(
            "data-burst", bursts[number]["id"]
        )
    opened.page.get_by_label("Time shown").select_option(label="1 day")
    moment = datetime.datetime.fromtimestamp(bursts[0]["time_ns"] // SECOND, datetime.UTC)
    expect(opened.page.locator("#survey-bursts button").first).to_contain_text(f"{moment:%m-%d %H:%M}")
    opened.picture.press("+")
    opened.picture.press("+")
    expect(opened.count).to_have_text("1 burst")
    expect(opened.panel).to_contain_text(f"{bursts[1]['power_db']:.1f} dBFS")
    expect(opened.panel.get_by_role("button", name="Add a tuner")).to_be_disabled()
    with opened.page.expect_download() as fetched:
        opened.panel.get_by_role("button", name="Download").press("Enter")
    assert fetched.value.path().read_bytes() == service.http.get(f"/v1/files/{bursts[1]['file']}").content


def test_on_a_phone_a_tap_chooses_a_drag_scrolls_back_and_a_pinch_zooms(service, view):
    opened = view(**PHONE)
    opened.span("10 s")
    page, bursts = opened.page, service.get("/v1/bursts")["bursts"]
    burst = bursts[0]
    x, y = place(opened.picture, *middle_of(burst, end_of(service), 10, opened.pixels().shape))
    page.touchscreen.tap(x + 8, y + 8)
    expect(opened.panel).to_contain_text(f"{burst['power_db']:.1f} dBFS")
    touches = opened.console.context.new_cdp_session(page)

    def touch(*steps):
        for kind, places in zip(["Start", *["Move"] * (len(steps) - 1), "End"], [*steps, []], strict=True):
            points = [{"x": across, "y": down, "id": finger} for finger, (across, down) in enumerate(places)]
            touches.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    touch([(x, y)], [(x, y - 50)], [(x, y - 170)])
    expect(opened.count).to_have_text(re.compile("^(1 burst|2 bursts)"))
    now = page.get_by_role("button", name="Now", exact=True)
    # Chromium may take a tap just after a quick drag as only stopping its fling.
    now.click()
    expect(opened.count).to_have_text("3 bursts")
    # The finger that rests is on the oldest burst, which keeps its place.
    touch(*([(x, y), (x - apart, y)] for apart in (40, 100, 160)))
    expect(opened.count).to_have_text("2 bursts")
    # A pan that is not quite level does not stop it from following the present.
    touch([(100, y)], [(200, y - 4)], [(340, y - 8)])
    expect(opened.count).to_have_text("1 burst")
    expect(page.locator("#survey-bursts button")).to_have_attribute("data-burst", bursts[2]["id"])
    expect(now).to_have_attribute("aria-pressed", "true")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_it_follows_the_present_until_it_is_scrolled_back(source, visit, tmp_path):
    server = {"recordings_dir": str(tmp_path), "history_seconds": 10, "survey": {"interval_seconds": 0.1}}
    player = Player()

    def pixels_at_rest():
        """The banner of a file that waits takes some of the picture's height. It comes once two polls agree."""
        for _ in range(3):
            opened.page.wait_for_event("request", lambda request: request.url.endswith("v1/status"))
        expect(opened.page.locator("#connection")).to_have_text("Waiting")
        return opened.pixels()[:-40]

    with running({"source": source, "server": server}, player.attach) as receiver, client_of(receiver) as http:
        player.play(2.2)
        opened = SurveyView(visit(f"{http.base_url}/#survey"))
        expect(opened.count).to_have_text("1 burst")
        opened.span("10 s")
        player.play(3.9)
        expect(opened.count).to_have_text("2 bursts")
        # Rows that came one poll after another leave no seam.
        assert len(runs(no_data(opened.pixels()[20:, 100:-120]).all(axis=1))) == 1
        opened.load(lambda: opened.picture.press("ArrowDown"))
        expect(opened.page.get_by_role("button", name="Now", exact=True)).to_have_attribute("aria-pressed", "false")
        before = pixels_at_rest()
        player.play(6.5)
        until(lambda: len(http.get("/v1/bursts").json()["bursts"]) == 3)
        # Being shown again makes it ask at once.
        with opened.page.expect_request(lambda request: "limit=1&" in f"{request.url}&"):
            opened.page.evaluate(SET_HIDDEN, False)
        opened.page.wait_for_event("requestfinished", lambda request: "limit=1000" in request.url)
        assert np.array_equal(no_data(pixels_at_rest()), no_data(before))
        opened.console.press("Now")
        expect(opened.count).to_have_text("3 bursts")
        opened.picture.press("n")
        expect(opened.panel).to_contain_text("capture = true")
        opened.page.goto("about:blank")
