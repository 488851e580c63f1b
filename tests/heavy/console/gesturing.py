"""One page and one service for a module's tests of gestures, each of which brings its own tuners."""

import contextlib
import os

from heavy.console.browsing import Console
from playwright.sync_api import expect

from support.service import Service, write_plan

SOURCE = {"rate": "200k", "center": "100M"}

WRITER, READER = "may-change", "may-only-read"
_TOKENS = {"CHANBANK_TOKEN": WRITER, "CHANBANK_READ_TOKEN": READER}
_VIEW = "async () => (await import('./console/page/store.js')).state.view"
# The page's changes take turns, so an empty turn ends after all of them. Then the overlay is drawn.
_SETTLE = """async () => {
  await (await import('./console/plan/turns.js')).inTurn(() => {});
  await new Promise(requestAnimationFrame);
}"""


def start_service(folder):
    plan = {"source": SOURCE, "server": {"recordings_dir": str(folder), "workers": 1}}
    service = Service(write_plan(folder / "plan.toml", plan), env=os.environ | _TOKENS)
    service.http.headers["Authorization"] = f"Bearer {WRITER}"
    return service


class Hands(Console):
    """Places are given as frequencies. Presses never count as double-clicks unless a test says so."""

    def __init__(self, browser, service, token=WRITER, **options):
        super().__init__(browser, service.url, **options)
        self.service, self.mouse, self.keyboard = service, self.page.mouse, self.page.keyboard
        self.notice = self.page.locator("#notice")
        self.page.get_by_label("Token", exact=True).fill(token)
        self.press("Connect")
        self.wait_for_spectrum()
        # Drawing spectra would only slow these tests down.
        self.page.locator("#pause").check()

    def begin(self, tuners=None, banks=None, chosen=""):
        """Put this plan in force, with the full span on show. Gives it as written."""
        self.service.ask("PUT", "/v1/plan", {"source": SOURCE, "tuners": tuners, "banks": banks})
        self.catch_up()
        self.page.locator("#group").select_option(chosen)
        self.page.locator("#zoom-all").dispatch_event("click")
        self.page.locator("#plot").focus()
        return self.written()

    def catch_up(self):
        self.page.evaluate("async () => (await import('./console/plan/plan.js')).loadPlan()")

    def settle(self):
        self.page.evaluate(_SETTLE)

    def written(self):
        """The service's plan, once the page has made every change that it was asked for."""
        self.settle()
        plan = self.service.get("/v1/plan")
        return {key: plan[key] for key in ("source", "banks", "tuners")}

    def tuners(self):
        return self.written()["tuners"]

    def resolved(self, name):
        self.settle()
        return self.service.get(f"/v1/tuners/{name}")["resolved"]

    def view(self):
        view = self.page.evaluate(_VIEW)
        return view["low"], view["high"]

    def chosen(self):
        return self.page.locator("#group").input_value()

    def at(self, frequency):
        low, high = self.view()
        return self.point((frequency - low) / (high - low))

    @contextlib.contextmanager
    def holding(self, x, y):
        self.mouse.move(x, y)
        self.mouse.down()
        yield
        self.mouse.up()

    def pull(self, start, end):
        with self.holding(*self.at(start)):
            self.mouse.move(*self.at(end), steps=2)

    def keys(self, *keys):
        for key in keys:
            self.keyboard.press(key)

    def undo(self):
        self.page.locator("#undo").click()
        self.settle()

    def says(self, words):
        expect(self.notice).to_contain_text(words)

    def close(self):
        super().close()
        assert self.faults == []
