"""What an open console adds to the service's CPU at 20 MS/s, and what is left once it is closed."""

import contextlib
import importlib.util
import shutil

from bench.harness.plans import played, some_topics, steep_bank
from bench.harness.results import Result
from bench.harness.serving import Listener, serve, watch
from bench.harness.session import UnavailableError

_RATE = 20_480_000


def measure(session):
    if not shutil.which("chromium") or not importlib.util.find_spec("playwright"):
        raise UnavailableError("it needs chromium and playwright; run deploy/install.sh bench")
    from heavy.console.browsing import Console, chromium

    seconds = 2 * session.live_seconds
    for count in (1024, 4096):
        plan = played(steep_bank(count, _RATE), session.folder)
        with serve(plan, session.folder) as service, chromium() as browser:
            closed, added = [watch(service, seconds)], []
            for _ in range(session.live_turns):
                with contextlib.closing(Console(browser, service.url)) as console:
                    console.wait_for_spectrum().page.locator("#verdict.good").wait_for()
                    opened = watch(service, seconds)
                closed.append(watch(service, seconds))
                added.append(100 * (opened.cores - (closed[-2].cores + closed[-1].cores) / 2))
            with Listener(service, some_topics(count)) as listener:
                with contextlib.closing(Console(browser, service.url)) as console:
                    console.wait_for_spectrum()
                    watch(service, seconds)
                jumps = listener.report()["jumps"]
            lost = sum(service.get("/v1/status")["lost"]["source_samples"].values())
        note = f"{lost:,} source samples lost, and {jumps} jumps in 16 subscribed channels"
        more = {"at_most": 1, "note": note, "sound": not (lost or jumps)}
        yield Result.of_turns(f"open, {count:,} channels", added, "limit", 5, "% of a core", **more)
        before, *after = (100 * each.cores for each in closed)
        yield Result.of_turns(f"closed again, {count:,} channels", after, "never opened", before, "% of a core")
