"""Headless Chromium that can reach only loopback, and the console as a user sees it."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

from support.service import PATIENCE

PROXY_HOST = "radio.example"
DESKTOP = {"viewport": {"width": 1360, "height": 820}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
SET_HIDDEN = """(hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    f"--host-resolver-rules=MAP {PROXY_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def chromium():
    program = shutil.which("chromium")
    assert program, "chromium is not on PATH; run deploy/install.sh heavy"
    expect.set_options(timeout=1000 * PATIENCE)
    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=program, args=_FLAGS)) as it,
    ):
        yield it


class Console:
    def __init__(self, browser, url, **options):
        self.context = browser.new_context(**DESKTOP | options)
        self.page = self.context.new_page()
        self.faults, self.requests = [], []
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on("console", self._note)
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)

    def _note(self, message):
        # The browser logs every refused request, and tests ask for those.
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def wait_for_spectrum(self):
        expect(self.page.locator("#readout")).to_contain_text("Hz")
        return self

    def row(self, channel):
        return self.page.locator(f'.row[data-channel="{channel}"]')

    def field(self, key, form="group-form"):
        return self.page.locator(f'#{form} .field[data-key="{key}"]')

    def enter(self, key, text, form="group-form"):
        self.field(key, form).locator("input").fill(text)

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def point(self, share):
        """The place on screen of a frequency, given as a share of the view."""
        box = self.page.locator("#plot").bounding_box()
        return box["x"] + share * box["width"], box["y"] + 0.4 * box["height"]

    def drag(self, start, end):
        mouse = self.page.mouse
        mouse.move(*self.point(start))
        mouse.down()
        mouse.move(*self.point(end), steps=4)
        mouse.up()

    def close(self):
        self.context.close()
