"""What each view of an open console adds to the service's CPU at 20 MS/s, and how quickly a large page answers.

The target is for the service. The browser may be on another machine, and here has no GPU, so its CPU is only reported.
"""

import contextlib
import importlib.util
import shutil
import statistics
import time

import numpy as np

from bench.harness.plans import played, some_topics, steep_bank
from bench.harness.results import Result
from bench.harness.serving import Listener, serve, watch
from bench.harness.session import UnavailableError
from chanbank.service.streaming.watching.watches import KEPT_SECONDS
from support.archives import Kept
from support.service import until

_RATE, _CHANNELS, _WEEK = 20_480_000, 4096, 7 * 86_400
_LIMIT_PERCENT = 10
# What feels immediate, and what a search may take.
_INPUT_MS, _REQUEST_MS = 100, 300
_WAITS = 3
_READY = {
    "files": "#files .file",
    "survey": "#survey-count:not(:empty)",
    "decoders": "#decoders *",
    "listen": ".station",
}
_SCREEN = {"viewport": {"width": 1920, "height": 1080}}
_NOTE_DELAYS = """() => {
  window.longest = 0;
  let last = performance.now();
  setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 4);
}"""
_TIME_THE_NEXT_INPUT = """(selector) => {
  const text = () => Array.from(document.querySelectorAll(selector), (node) => node.textContent).join();
  const before = text();
  window.answered = new Promise((done) => {
    const begin = ({ timeStamp }) => {
      // A timer that is set in a frame runs once that frame has been drawn.
      const look = () => text() === before ? requestAnimationFrame(look) : setTimeout(finish);
      const finish = () => done(performance.now() - timeStamp);
      requestAnimationFrame(look);
    };
    const options = { capture: true, once: true };
    for (const type of ["pointerdown", "keydown", "input"]) addEventListener(type, begin, options);
    setTimeout(() => done(null), 10000);
  });
}"""


def measure(session):
    if not shutil.which("chromium") or not importlib.util.find_spec("playwright"):
        raise UnavailableError("it needs chromium and playwright; run deploy/install.sh bench")
    from heavy.console.browsing import Console, chromium

    files, folder = 900 if session.quick else 100_000, session.folder / "recordings"
    with chromium() as browser:

        def visit(service, view):
            return contextlib.closing(Console(browser, f"{service.url}/#{view}", **_SCREEN))

        plan = played(steep_bank(_CHANNELS, _RATE), session.folder)
        with Kept(folder) as kept, serve(plan, session.folder) as service:
            shares = iter(np.array_split(range(files), _WAITS))
            yield from _spectrum_costs(session, service, visit, lambda: _outlast_meters(session, kept, next(shares)))
        with serve(_with_all_views(plan, folder), session.folder) as service:
            until(lambda: service.get("/v1/files", limit=1)["complete"] and _has_caught_up(service.get("/v1/status")))
            yield from _other_costs(session, service, visit)
            yield from _responsiveness(service, visit, f"{_CHANNELS:,} channels and {files:,} files")


def _with_all_views(plan, folder):
    decoder = {"channels": ["voices/1"], "command": ["sh", "-c", "cat > /dev/null"]}
    server = {"recordings_dir": str(folder), "survey": {"interval_seconds": 1}, "decoders": {"d": decoder}}
    return plan | {"banks": plan["banks"] | {"voices": {"count": 1024, "audio": {"mode": "fm"}}}, "server": server}


def _has_caught_up(status):
    """The survey works harder until it is past its first floor, and the backlog from making that."""
    survey = status["survey"]
    return survey["seen_seconds"] + survey["missed_seconds"] > max(3, status["samples_in"] / _RATE - 0.2)


def _percents(session, service):
    return [100 * watch(service, session.live_seconds).cores for _ in range(session.live_turns)]


def _browser_seconds(console):
    """By process, since one that ends takes its time with it."""
    link = console.context.browser.new_browser_cdp_session()
    processes = link.send("SystemInfo.getProcessInfo")["processInfo"]
    link.detach()
    return {process["id"]: process["cpuTime"] for process in processes}


def _turn_with(session, service, console):
    """The service's percent of a core, the browser's, and the page's requests a second."""
    before, asked, begun = _browser_seconds(console), len(console.requests), time.monotonic()
    cores = watch(service, session.live_seconds).cores
    spent = sum(seconds - before.get(process, 0) for process, seconds in _browser_seconds(console).items())
    passed = time.monotonic() - begun
    return 100 * cores, 100 * spent / passed, (len(console.requests) - asked) / passed


def _while_open(session, service, console):
    return np.transpose([_turn_with(session, service, console) for _ in range(session.live_turns)])


def _costs(title, opened, closed, note=""):
    percents, browser, requests = opened
    # A page that is short of CPU asks less often, and so seems cheap.
    note = f"The page made {np.median(requests):.1f} requests a second. {note}".strip()
    added = percents - statistics.median(closed)
    yield Result.of_turns(title, added, "limit", _LIMIT_PERCENT, "% of a core", at_most=1, note=note)
    yield Result.of_turns(f"{title}: the browser itself, with no GPU", browser, "one core", 100, "% of a core")


def _spectrum_costs(session, service, visit, outlast_meters):
    closed = _percents(session, service)
    unlapsed = "A quick run also counts the spectra that were asked for before." if session.quick else ""
    with visit(service, "spectrum") as console:
        page = _settled(console)
        yield from _costs(f"Spectrum, {_CHANNELS:,} channels", _while_open(session, service, console), closed)
        # The finest bins that keep 5 ms bursts at their level, and the finest of all.
        for zooms, title in ((3, "8"), (5, "256")):
            for _ in range(zooms):
                page.locator("#plot").press("+")
            outlast_meters()
            opened = _while_open(session, service, console)
            yield from _costs(f"Spectrum, zoomed in {title} times", opened, closed, unlapsed)
        with Listener(service, some_topics(_CHANNELS)) as listener:
            watch(service, session.live_seconds)
            jumps = listener.report()["jumps"]
    outlast_meters()
    lost = sum(service.get("/v1/status")["lost"]["source_samples"].values())
    note = f"{lost:,} source samples lost in all, and {jumps} jumps in 16 subscribed channels. {unlapsed}".strip()
    more = {"at_most": 1.25, "note": note, "sound": not (lost or jumps)}
    yield Result.of_turns("closed again", _percents(session, service), "never opened", closed, "% of a core", **more)


def _settled(console):
    page = console.wait_for_spectrum().page
    page.locator("#verdict.good").wait_for()
    page.locator("#peaks").check()
    return page


def _outlast_meters(session, kept, calls):
    """The service goes on for a while with a spectrum that is no longer asked for, and quick figures include that.

    The time is used for making files.
    """
    end = time.monotonic() + (0 if session.quick else KEPT_SECONDS + 1)
    for call in calls.tolist():
        kept.give(f"b/{call % 50}", call * _WEEK / 100_000, 0.01, "wav", "A label")
    kept.settle()
    time.sleep(max(0, end - time.monotonic()))


def _other_costs(session, service, visit):
    closed, opened, idle = _percents(session, service), {}, service.get("/v1/status")["active_channels"]
    for view, ready in _READY.items():
        with visit(service, view) as console:
            console.page.locator(ready).first.wait_for()
            opened[view] = _while_open(session, service, console)
        # What a view set going must not count for the next one, or as the cost with none.
        until(lambda: service.get("/v1/status")["active_channels"] == idle)
    closed += _percents(session, service)
    note = f"With no page open, the service took {min(closed):.1f}% to {max(closed):.1f}%."
    for view, figures in opened.items():
        yield from _costs(view.capitalize(), figures, closed, note)


def _responsiveness(service, visit, title):
    with visit(service, "files") as console:
        console.page.locator(_READY["files"]).first.wait_for()
        older = console.page.locator("#file-pages").get_by_role("button", name="Older")
        inputs = {"the next page": ("#files", lambda _: older.click(), _REQUEST_MS)}
        yield from _answers(console.page, f"Files, with {title}", inputs)
    with visit(service, "spectrum") as console:
        page = _settled(console)
        yield from _answers(page, f"Spectrum, with {title}", _spectrum_inputs(page))


def _spectrum_inputs(page):
    plot, table, heading = page.locator("#plot"), page.locator("#table"), page.locator("#heading button").first
    return {
        "a zoom": ("#readout", lambda turn: plot.press("+-"[turn % 2]), _INPUT_MS),
        "the table's other end": ("#rows .id", lambda turn: table.press(("End", "Home")[turn % 2]), _INPUT_MS),
        "a sort": ("#rows .id", lambda _: heading.click(), _INPUT_MS),
        "a filter": ("#count", lambda turn: page.locator("#filter").fill(("b/1", "")[turn % 2]), _INPUT_MS),
    }


def _answers(page, title, inputs):
    """`inputs` gives the element whose text each one changes, how to make it, and the time that it is allowed."""
    page.evaluate(_NOTE_DELAYS)
    for name, (selector, make, allowed) in inputs.items():
        spent = []
        for turn in range(4):
            page.evaluate(_TIME_THE_NEXT_INPUT, selector)
            make(turn)
            spent.append(page.evaluate("answered"))
            assert spent[-1] is not None, f"{name} changed nothing"
        yield Result.of_turns(f"{title}: to show {name}", spent, "allowed", allowed, "ms", at_most=1)
    yield Result(f"{title}: the page's longest stall", page.evaluate("longest"), "allowed", _INPUT_MS, "ms", at_most=1)
