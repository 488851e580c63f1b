"""Headless Firefox, driven over WebDriver BiDi, which it speaks without a driver program."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import subprocess

import websocket

from support.namespace import is_isolated
from support.service import PATIENCE, until

# Remote control already sets Mozilla's preferences for automation. These turn off what would still call out.
_PREFERENCES = {
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.newtabpage.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "toolkit.telemetry.enabled": False,
    # A stand-in for a sound card. With none, Web Audio's clock stands still.
    "media.cubeb.force_mock_context": True,
    # With only loopback it would take itself to be offline.
    "network.manage-offline-status": False,
}
ENTER, CONTROL = "\ue007", "\ue009"
_FIND = """(selector, text) => {
  const fits = (node) => !text || [node.ariaLabel, node.textContent].includes(text);
  const node = [...document.querySelectorAll(selector)].find((each) => each.checkVisibility() && fits(each));
  if (!node || node.disabled) return null;
  node.scrollIntoView({ block: "nearest" });
  return node.getBoundingClientRect();
}"""


@contextlib.contextmanager
def firefox(folder):
    assert is_isolated(), "Firefox runs only where there is nothing but loopback; mark the test @isolated"
    program = shutil.which("firefox-esr")
    assert program, "firefox-esr is not on PATH; run deploy/install.sh heavy"
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in _PREFERENCES.items())
    (folder / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port", "0", "about:blank"]
    environment = os.environ | {"HOME": str(folder), "MOZ_REMOTE_SETTINGS_DEVTOOLS": "1"}
    log, announced = folder / "log", folder / "WebDriverBiDiServer.json"
    with log.open("w") as output:
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output, start_new_session=True)
    try:
        until(lambda: process.poll() is not None or (announced.exists() and "}" in announced.read_text()), 2 * PATIENCE)
        assert process.poll() is None, log.read_text()
        url = "ws://127.0.0.1:{ws_port}/session".format_map(json.loads(announced.read_text()))
        options = {"suppress_origin": True, "http_no_proxy": ["*"]}
        with contextlib.closing(websocket.create_connection(url, 2 * PATIENCE, **options)) as connection:
            yield Tab(connection)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Tab:
    """Its pointer and keys are the browser's own, so the page gets the events that a person would cause."""

    def __init__(self, connection):
        self._connection, self._numbers = connection, itertools.count(1)
        self.faults = []
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._context = self._call("browsingContext.create", type="tab")["context"]
        self._call("browsingContext.setViewport", context=self._context, viewport={"width": 1360, "height": 820})

    def _call(self, method, **params):
        number = next(self._numbers)
        self._connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (message := json.loads(self._connection.recv())).get("id") != number:
            if message.get("method") == "log.entryAdded" and message["params"]["level"] == "error":
                self.faults.append(message["params"]["text"])
        assert message["type"] == "success", message
        return message["result"]

    def before_each_page(self, function):
        self._call("script.addPreloadScript", functionDeclaration=function)

    def open(self, url):
        self._call("browsingContext.navigate", context=self._context, url=url, wait="complete")

    def run(self, function, *arguments):
        """Arguments and the result go as JSON."""
        expression = f"(async () => JSON.stringify((await ({function})(...{json.dumps(arguments)})) ?? null))()"
        reply = self._call(
            "script.evaluate", expression=expression, target={"context": self._context}, awaitPromise=True
        )
        assert reply["type"] == "success", reply["exceptionDetails"]["text"]
        return json.loads(reply["result"]["value"])

    def text(self, selector):
        return self.run("(selector) => document.querySelector(selector)?.innerText ?? ''", selector)

    def expect(self, selector, words):
        try:
            until(lambda: words in self.text(selector))
        except AssertionError:
            raise AssertionError(f"{selector} lacks {words!r}: {self.text(selector)!r} {self.faults}") from None

    def point(self, selector, text="", across=0.5, down=0.5):
        """A place in the first such element, once it is shown and enabled. `text` is its label or its content."""
        box = until(lambda: self.run(_FIND, selector, text))
        return {"x": round(box["x"] + across * box["width"]), "y": round(box["y"] + down * box["height"])}

    def _perform(self, kind, actions):
        self._call(
            "input.performActions", context=self._context, actions=[{"type": kind, "id": kind, "actions": actions}]
        )

    def hover(self, point):
        self._perform("pointer", [{"type": "pointerMove", **point}])

    def stroke(self, first, *others):
        """Press at the first point, and let go at the last."""
        moves = [{"type": "pointerMove", **point} for point in (first, *others)]
        down, up = ({"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp"))
        self._perform("pointer", [moves[0], down, *moves[1:], up])

    def click(self, selector, text=""):
        self.stroke(self.point(selector, text))

    def press(self, name, within="body"):
        self.click(f"{within} button", name)

    def keys(self, text, holding=""):
        def events(kind, keys):
            return [{"type": kind, "value": key} for key in keys]

        typed = [event for key in text for event in events("keyDown", key) + events("keyUp", key)]
        self._perform("key", events("keyDown", holding) + typed + events("keyUp", holding))

    def fill(self, selector, text):
        self.click(selector)
        self.keys("a", holding=CONTROL)
        self.keys(text)
