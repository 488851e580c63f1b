"""The status line tells the real state, and the page follows the service through restarts and outages."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playwright.sync_api import expect

from support.service import until

SOURCE = {"rate": "100k", "center": "100M", "signals": []}
PLAN = {"source": SOURCE, "tuners": {"t": {"center": "100.01M", "rate": "8k"}}}


def word(console):
    return expect(console.page.locator("#connection"))


def banner(console):
    return expect(console.page.locator("#trouble"))


def notice(console):
    return expect(console.page.locator("#notice"))


def same_address(service):
    return "--http", service.url.removeprefix("http://")


def test_an_unpaced_file_waits_runs_ends_and_is_replaced(serve, visit, tmp_path):
    np.ones(2**16, np.complex64).tofile(path := tmp_path / "short.cf32")
    source = {"kind": "file", "path": str(path), "rate": "100k", "center": "100M", "pace": False, "subscribers": 2}
    service = serve(PLAN | {"source": source})
    console = visit(service.url)
    word(console).to_have_text("Waiting")
    banner(console).to_contain_text("waits for 2 more subscribers")
    with service.socket("cf32/t/"):
        banner(console).to_contain_text("waits for 1 more subscriber.")
        assert service.get("/v1/status")["awaited_subscribers"] == 1
    banner(console).to_contain_text("waits for 2 more subscribers")
    service.ask("PATCH", "/v1/source", {"subscribers": 1})
    banner(console).to_contain_text("waits for something to read a channel")
    assert service.get("/v1/status")["samples_out"] == 0
    assert list(service.subscribe("t"))
    word(console).to_have_text("No samples")
    banner(console).to_contain_text("the source has ended")
    service.stop()
    word(console).to_have_text("Disconnected")
    serve({"source": SOURCE, "banks": {"b": {"count": 8}}}, *same_address(service))
    word(console).to_have_text("Live")
    banner(console).to_be_hidden()
    expect(console.page.locator("#count")).to_have_text("8")


def test_a_429_is_busy_and_errors_clear_when_the_network_is_back(serve, visit):
    service = serve(PLAN)
    console = visit(service.url).wait_for_spectrum()
    page = console.page
    for route in ("**/v1/spectrum*", "**/v1/status"):
        page.route(route, lambda asked: asked.fulfill(status=429, json={"detail": "too many", "field": ""}))
        word(console).to_have_text("Busy")
        page.unroute(route)
        word(console).to_have_text("Live")

    console.context.set_offline(True)
    word(console).to_have_text("Disconnected")
    console.enter("rate", "12k")
    expect(page.locator("#editor")).to_contain_text("does not answer")
    page.get_by_role("link", name="Files").click()
    expect(page.locator("#files-view")).to_contain_text("will load when the service answers")
    service.ask("PUT", "/v1/tuners/meanwhile", {"center": "100M", "rate": "8k"})
    console.context.set_offline(False)
    word(console).to_have_text("Live")
    expect(page.locator("#files-view .off")).to_contain_text("Nothing is being recorded")
    page.get_by_role("link", name="Spectrum").click()
    expect(console.row("meanwhile")).to_be_visible()
    expect(page.get_by_text("does not answer").filter(visible=True)).to_have_count(0)
    console.press("Apply", "#editor")
    until(lambda: service.get("/v1/tuners/t")["rate"] == "12k")

    # A proxy turns away only this, and so the status never fails.
    page.route("**/v1/tuners/t?*", lambda asked: asked.fulfill(status=503, body="Service Unavailable"))
    console.enter("rate", "16k")
    expect(page.locator("#editor")).to_contain_text("HTTP 503")
    page.unroute("**/v1/tuners/t?*")
    expect(page.locator("#editor")).not_to_contain_text("HTTP 503")


def test_a_fed_service_says_what_it_awaits_and_shows_another_plan_after_a_restart(serve, visit):
    head = serve({"source": SOURCE})
    source = {"kind": "upstream", "url": head.url, "channel": "wide"}
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    with ThreadPoolExecutor() as pool:
        starting = pool.submit(serve, PLAN | {"source": source}, "--http", "{}:{}".format(*address))
        try:
            until(lambda: is_listening(address))
            console = visit("http://{}:{}/".format(*address))
            word(console).to_have_text("Starting")
            banner(console).to_contain_text("has no channel wide")
        finally:
            head.ask("PUT", "/v1/tuners/wide", {"center": "100M", "rate": "80k"})
        first = starting.result()
    expect(console.row("t")).to_be_visible()
    before = first.get("/v1/status")

    # The page is hidden meanwhile, so that it sees no outage.
    hide = """(hidden) => {
      Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
      document.dispatchEvent(new Event("visibilitychange"));
    }"""
    console.page.evaluate(hide, True)
    first.stop()
    kept = {"center": "100.02M", "rate": "4k"}
    second = serve({"source": source, "tuners": {"tuner1": kept}}, *same_address(first))
    after = second.get("/v1/status")
    assert (after["run"], after["revision"]) == (before["run"], before["revision"])
    console.page.evaluate(hide, False)
    expect(console.row("tuner1")).to_be_visible()
    expect(console.row("t")).to_have_count(0)
    word(console).to_have_text("Live")
    console.wait_for_spectrum().page.mouse.click(*console.point(0.2))
    expect(console.row("tuner2")).to_be_visible()
    assert second.get("/v1/plan")["tuners"]["tuner1"] == kept


def is_listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) == 0


@pytest.mark.parametrize("noticed_by", ["the list", "Stop"])
def test_a_recording_that_fails_says_why(serve, visit, tmp_path, noticed_by):
    source = SOURCE | {"pace": False}
    server = {"recordings_dir": str(tmp_path / "kept"), "recordings_bytes": 20_000}
    service = serve(PLAN | {"source": source, "server": server})
    console = visit(service.url)
    expect(console.row("t").get_by_role("button", name="Record t")).to_be_enabled()
    if noticed_by == "Stop":
        # The page's list is from just before the failure.
        def before_failure(asked):
            listed = service.get("/v1/recordings")
            takes = [take | {"state": "recording", "reason": ""} for take in listed["recordings"]]
            asked.fulfill(json=listed | {"recordings": takes})

        console.page.route(
            "**/v1/recordings", lambda it: before_failure(it) if it.request.method == "GET" else it.fallback()
        )
    console.press("Record t")
    expect(console.page.locator("#recordings li")).to_be_visible()
    take = until(lambda: (take := service.get("/v1/recordings")["recordings"][0])["state"] == "failed" and take)
    if noticed_by == "Stop":
        console.press("Stop", "#recordings")
    notice(console).to_contain_text(f"The recording {take['name']} failed: {take['reason']}")
    console.page.unroute("**/v1/recordings")
    expect(console.page.locator("#recordings li")).to_contain_text(f"failed: {take['reason']}")


def test_a_restart_during_recordings_is_told(serve, visit, tmp_path):
    plan = PLAN | {"server": {"recordings_dir": str(tmp_path / "kept"), "state_dir": str(tmp_path / "state")}}
    service = serve(plan)
    for name, resume in [("once", False), ("lasting", True)]:
        service.ask("POST", "/v1/recordings", {"name": name, "channels": ["t"], "resume": resume})
    console = visit(service.url)
    listed = console.page.locator("#recordings")
    expect(listed.locator("li")).to_have_count(2)
    until(lambda: service.get("/v1/recordings/once")["bytes"])
    service.stop(signal.SIGKILL)
    service = serve(plan, *same_address(service))
    expect(listed).to_contain_text("The service restarted during the recording once, which ended there")
    expect(listed).to_contain_text("during the recording lasting. It goes on")
    assert [(take["name"], take["state"]) for take in service.get("/v1/recordings")["recordings"]] == [
        ("lasting", "recording")
    ]
    until(lambda: service.get("/v1/files", recording="once")["files"])
    listed.get_by_role("button", name="Dismiss").first.click()
    expect(listed.locator("li")).to_have_count(2)
