"""Listening, judged by what reaches the speaker. Each station has a note of its own."""

import re
import tomllib

import pytest
from heavy.console.browsing import PHONE
from playwright.sync_api import expect

from support.listening import two_calls
from support.service import PATIENCE, Service, until, write_plan

STATIONS = {"b/0": ("99.976M", 500), "b/1": ("99.988M", 1000), "tower": ("100.024M", 1500), "bare": ("100.012M", 2000)}
LABEL = "<img src=x>\u202e" + "long" * 40
PLAN = {
    "source": {"rate": "96k", "center": "100M", "signals": []},
    "banks": {"b": {"first": "99.976M", "spacing": "12k", "count": 3, "audio": {"mode": "am"}}},
    "tuners": {
        "tower": {"center": "100.024M", "bandwidth": "8k", "label": LABEL, "audio": {"mode": "am"}},
        "bare": {"center": "100.012M", "rate": "16k"},
        "hiss": {"center": "100.036M", "bandwidth": "3k", "audio": {"mode": "usb"}},
    },
}
# `note` is what is on its way to the speaker: 0 for silence, and null for anything but one pure note.
TAP_THE_SPEAKER = """() => {
  const connect = AudioNode.prototype.connect;
  let tap = null;
  Object.assign(window, { note: 0, notes: [] });
  AudioNode.prototype.connect = function (to) {
    if (to instanceof AudioDestinationNode) connect.call(this, (tap = new AnalyserNode(this.context)));
    return connect.call(this, to);
  };
  setInterval(() => {
    const rate = tap?.context.sampleRate ?? 8000;
    const samples = new Float32Array(rate / 25);
    if (tap?.context.state === "running") tap.getFloatTimeDomainData(samples);
    const sum = (term) => samples.reduce((total, sample, k) => total + sample * term(k), 0);
    const power = sum((k) => samples[k]);
    const part = (hertz, wave) => sum((k) => wave((2 * Math.PI * hertz * k) / rate)) ** 2;
    const isPure = (hertz) => part(hertz, Math.sin) + part(hertz, Math.cos) > 0.45 * power * samples.length;
    note = power ? ([500, 1000, 1500, 2000].find(isPure) ?? null) : 0;
    notes.push(note);
  }, 20);
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Service(write_plan(tmp_path_factory.mktemp("scanner") / "plan.toml", PLAN)) as service:
        yield service


def transmit(service, *channels):
    signals = [{"kind": "am", "frequency": STATIONS[each][0], "audio": STATIONS[each][1]} for each in channels]
    service.ask("PATCH", "/v1/source", {"signals": signals})


def tapped(console):
    console.page.evaluate(TAP_THE_SPEAKER)
    return console


def wait_for(page, condition):
    until(lambda: page.evaluate(condition), PATIENCE)


def hears(page, hertz, shown=None):
    """The note and the display, at one moment."""
    wait_for(
        page, f"note === {hertz}" + f" && document.getElementById('heard').textContent === {shown!r}" * bool(shown)
    )


def notes_of_the_next_second(page):
    page.evaluate("notes = []")
    wait_for(page, "notes.length > 50")
    return set(page.evaluate("notes"))


def station(console, channel):
    return console.page.locator(f'[data-station="{channel}"]')


def listeners(service):
    return float(re.search(r"^chanbank_listeners (\S+)", service.http.get("/metrics").text, re.MULTILINE)[1])


def test_a_scan_plays_the_call_that_it_names_and_holds_and_skips(site, visit):
    transmit(site)
    console = tapped(visit(f"{site.url}/#listen"))
    page = console.page
    expect(page.locator("#talking")).to_have_text("Nobody is talking.")
    expect(station(console, "tower")).to_contain_text("<img src=x>\\u202elong")
    # It has no squelch, so it would keep the scan for ever.
    expect(page.get_by_label("Scan hiss")).not_to_be_checked()
    for typed, found in [("100,025M", 1), ("100.025M", 1), ("", 5)]:
        page.locator("#listen-view").get_by_label("Filter").fill(typed)
        expect(page.locator(".station")).to_have_count(found)
        expect(station(console, "tower")).to_be_visible()
    console.press("Scan")
    until(lambda: listeners(site) == 1)
    assert notes_of_the_next_second(page) == {0}

    transmit(site, "b/1")
    hears(page, 1000, "b/1")
    transmit(site, "b/1", "b/0")
    expect(page.locator("#talking")).to_have_text("Talking: b/0, b/1")
    expect(station(console, "b/1")).to_have_attribute("data-state", "Playing")
    assert 500 not in notes_of_the_next_second(page)

    console.press("Skip")
    hears(page, 500, "b/0")
    expect(station(console, "b/1")).to_have_attribute("data-state", "Skipped")
    transmit(site, "b/1")
    hears(page, 0, "Scanning")
    assert 1000 not in notes_of_the_next_second(page)
    transmit(site)
    expect(station(console, "b/1")).to_have_attribute("data-state", "")
    transmit(site, "b/1")
    hears(page, 1000, "b/1")

    console.press("Hold")
    transmit(site, "tower")
    hears(page, 0, "Waiting for b/1")
    expect(station(console, "tower")).to_have_attribute("data-state", "Talking")
    assert 1500 not in notes_of_the_next_second(page)
    transmit(site, "tower", "b/1")
    hears(page, 1000, "b/1")
    console.press("Hold")
    transmit(site, "tower")
    hears(page, 1500, "tower")

    page.get_by_role("link", name="Decoders").click()
    page.evaluate("note = null")
    hears(page, 1500)
    console.press("Stop scanning")
    hears(page, 0)
    until(lambda: listeners(site) == 0)


def test_on_a_phone_only_ticked_channels_are_heard_and_a_call_from_before_is_shown(site, visit):
    transmit(site, "b/0", "tower")
    with site.http.stream("GET", "/v1/events"):
        until(lambda: len(site.get("/v1/events/open")["events"]) == 2)
        console = visit(f"{site.url}/#listen", **PHONE)
        page = console.page
        expect(page.locator("#talking")).to_have_text("Talking: b/0, tower")
    page.get_by_label("Scan b/0").tap()
    page.reload()
    tapped(console).press("Scan")
    hears(page, 1500, "tower")
    assert 500 not in page.evaluate("notes")
    console.press("None")
    hears(page, 0, "Silent")
    until(lambda: listeners(site) == 0)
    page.get_by_label("Scan b/0").tap()
    hears(page, 500, "b/0")
    expect(page.get_by_role("button", name="Stop scanning")).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_table_uses_a_channels_own_audio_and_squelch_or_else_the_menu(site, visit):
    transmit(site, "bare")
    console = tapped(visit(site.url))
    page = console.page
    console.press("Listen tower")
    until(lambda: listeners(site) == 1)
    assert notes_of_the_next_second(page) == {0}
    transmit(site, "bare", "tower")
    hears(page, 1500)
    page.locator("#mode").select_option("am")
    console.press("Listen bare")
    hears(page, 2000)
    until(lambda: listeners(site) == 0)
    console.press("Stop bare")
    hears(page, 0)


def test_a_scan_outlasts_a_restart_and_says_when_audio_is_gone(serve, visit):
    service = serve(PLAN)
    transmit(service, "b/1")
    console = tapped(visit(f"{service.url}/#listen"))
    page = console.page
    console.press("Scan")
    hears(page, 1000, "b/1")
    service.stop()
    hears(page, 0, "Waiting")
    service = serve(PLAN | {"tuners": {}}, "--http", service.url.removeprefix("http://"))
    transmit(service, "b/0")
    hears(page, 500, "b/0")
    expect(page.locator("#talking")).to_have_text("Talking: b/0")
    service.ask("PATCH", "/v1/banks/b", {"audio": None})
    expect(page.locator("#listen-view .off")).to_contain_text("audio = {")
    expect(page.get_by_role("button", name="Stop scanning")).to_be_hidden()


def test_a_file_that_waits_is_not_run_through_by_looking_and_is_heard_whole(serve, visit, tmp_path):
    service = serve(two_calls(tmp_path))
    console = tapped(visit(f"{service.url}/#listen"))
    expect(console.page.locator("#talking")).to_contain_text("pace = false")
    assert not any("v1/events" in url for url in console.requests)
    console.page.evaluate("""() => {
      const start = AudioBufferSourceNode.prototype.start;
      window.sounded = 0;
      AudioBufferSourceNode.prototype.start = function (when) {
        sounded += this.buffer.getChannelData(0).filter(Boolean).length / this.buffer.sampleRate;
        start.call(this, when);
      };
    }""")
    console.press("Scan")
    expect(console.page.locator("#notice")).to_contain_text("the source has ended")
    # The first call's second, and what is left of the other after the first's hold.
    assert console.page.evaluate("sounded") == pytest.approx(1.15, abs=0.1)


def test_a_list_of_4096_channels_holds_only_the_rows_on_screen(serve, visit):
    audio = {"mode": "cw", "rate": "4k", "squelch": False}
    bank = "a_bank_whose_name_is_too_long"
    service = serve({"source": {"rate": "96k", "center": "100M"}, "banks": {bank: {"count": 4096, "audio": audio}}})
    console = visit(f"{service.url}/#listen", **PHONE)
    page = console.page
    console.press("None")
    page.locator("#listen-view").get_by_label("Filter").fill("long/409")
    console.press("All")
    expect(page.locator("#listen-view")).to_contain_text("7 of 4,096 ticked")
    page.locator("#listen-view").get_by_label("Filter").fill("")
    page.locator("#listen-view .scroller").evaluate("(list) => (list.scrollTop = 1e9)")
    expect(page.get_by_label(f"Scan {bank}/4095")).to_be_checked()
    expect(station(console, f"{bank}/4095").get_by_text("/4095", exact=True)).to_be_in_viewport(ratio=0.9)
    assert page.locator(".station").count() < 30
    console.press("Scan")
    until(lambda: service.get("/v1/status")["active_channels"] == 7)


def test_what_the_views_suggest_makes_a_plan_whose_calls_are_listed(serve, visit, tmp_path):
    source = {
        "rate": "96k",
        "center": "118.69M",
        "signals": [{"kind": "am", "frequency": "118.7M", "period_seconds": 1.5}],
    }
    service = serve({"source": source})
    console = visit(service.url)
    page, plan = console.page, {"source": source}
    for view in ("Listen", "Decoders", "Files"):
        page.get_by_role("link", name=view).click()
        expect(hint := page.locator(f"#{view.lower()}-view .off pre")).to_be_visible()
        plan |= (suggested := tomllib.loads(hint.text_content()))
        # The suggested program may not be installed, so the next view's `server` takes its place.
        assert view != "Decoders" or suggested["server"]["decoders"]
    assert not any("v1/events" in url for url in console.requests)
    service.stop()
    service = serve(plan, "--http", service.url.removeprefix("http://"))
    first = until(lambda: service.get("/v1/files")["files"])[0]
    expect(page.locator(f'[data-file="{first["id"]}"]')).to_contain_text("tower")
    assert (tmp_path / "recordings" / first["file"]).exists()
