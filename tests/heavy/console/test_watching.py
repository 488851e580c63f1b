"""What the page shows, and what it asks for."""

import re
import shlex

import numpy as np
from heavy.console.browsing import SET_HIDDEN
from playwright.sync_api import expect

SIGNAL = {"kind": "fm", "frequency": "100.125M", "level_db": -20, "audio": 1000}
PLAN = {"source": {"rate": "1M", "center": "100M", "signals": [SIGNAL]}, "banks": {"b": {"count": 8}}}
KEEP_WHAT_IS_PLAYED = """() => {
  const start = AudioBufferSourceNode.prototype.start;
  window.played = [];
  AudioBufferSourceNode.prototype.start = function (when) {
    played = played.concat(Array.from(this.buffer.getChannelData(0)));
    document.body.dataset.heard = played.length > 24000;
    start.call(this, when);
  };
}"""


def test_a_table_of_4096_channels_holds_only_the_rows_on_screen(serve, visit):
    console = visit(serve(PLAN | {"banks": {"b": {"count": 4096}}}).url).wait_for_spectrum()
    page = console.page
    page.locator("#table").press("End")
    expect(console.row("b/4095")).to_be_in_viewport()
    assert page.locator("#rows .row").count() < 30
    page.get_by_role("button", name="dBFS").click()
    expect(page.locator("#rows .center").first).to_contain_text("100.12")
    page.locator("#filter").fill("b/409")
    expect(page.locator("#count")).to_have_text("7 of 4,096")
    assert not any("v1/channels" in url for url in console.requests)


def test_a_channel_is_heard_and_recorded(serve, visit, tmp_path):
    service = serve(PLAN | {"server": {"recordings_dir": str(tmp_path)}})
    console = visit(service.url)
    expect(console.row("b/5").locator(".power")).to_have_text("-20.0")
    console.page.evaluate(KEEP_WHAT_IS_PLAYED)
    console.press("Listen b/5")
    expect(console.page.locator("body")).to_have_attribute("data-heard", "true")
    audio = np.array(console.page.evaluate("played.slice(-4800)"))
    assert 10 * np.argmax(abs(np.fft.rfft(audio))) == 1000
    assert 0.5 < audio.max() <= 1
    console.press("Stop b/5")

    console.press("Record b/5")
    expect(console.page.locator("#recordings li")).to_contain_text(re.compile("[kM]B"))
    console.press("Stop", "#recordings")
    expect(console.page.locator("#recordings li")).to_contain_text("finished")
    assert list(tmp_path.rglob("*.sigmf-data"))


def test_text_stays_text_and_the_tap_command_is_quoted(serve, visit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("t")
    path, endpoint = folder / "<img src=x>.cf32", f"ipc://{folder}/it's;$HOME"
    np.ones(2**16, np.complex64).tofile(path)
    source = {"kind": "file", "path": str(path), "rate": "1M", "center": 0, "loop": True}
    service = serve({"source": source, "tuners": {"-t": {"center": 0, "rate": "25k"}}}, "--zmq", endpoint)
    console = visit(service.url, permissions=["clipboard-read", "clipboard-write"])
    expect(console.page.locator("#source-kind")).to_contain_text("<img src=x>")
    console.enter("rate", "<b>1</b>")
    expect(console.field("rate").locator(".refusal")).to_contain_text("<b>1</b>")
    console.press("Copy tap -t")
    expect(console.page.locator("#notice")).to_contain_text("Copied")
    command = console.page.evaluate("navigator.clipboard.readText()")
    assert shlex.split(command) == ["chanbank", "tap", "--zmq", endpoint, "--", "-t"]


def test_a_hidden_page_asks_for_nothing(serve, visit):
    console = visit("about:blank")
    page = console.page
    page.clock.install()
    page.goto(serve(PLAN).url)
    expect(page.locator("#verdict")).to_contain_text("Ripple")
    page.evaluate(SET_HIDDEN, True)
    page.evaluate("() => { window.asked = 0; const real = fetch; fetch = (...all) => (asked++, real(...all)); }")
    page.clock.run_for(60_000)
    assert page.evaluate("asked") == 0
    with page.expect_response("**/v1/spectrum*"):
        page.evaluate(SET_HIDDEN, False)
