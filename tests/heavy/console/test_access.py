"""Tokens in the console, and trying routes at /docs."""

import json
import os
import re

import pytest
from playwright.sync_api import expect

from support.service import Service, write_plan

WRITER, READER = "may-change", "may-only-read"
PLAN = {
    # A double holds neither this seed nor the difference between -90.0 and -90.
    "source": {"rate": "100k", "center": "100M", "signals": [], "seed": 2**62 + 1, "noise_db": -90.0},
    "banks": {"b": {"count": 4}},
    "tuners": {"t": {"center": "100.01M", "rate": "8k", "gain_db": 6.0}},
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    path = write_plan(tmp_path_factory.mktemp("access") / "plan.toml", PLAN)
    with Service(path, env=os.environ | {"CHANBANK_TOKEN": WRITER, "CHANBANK_READ_TOKEN": READER}) as started:
        started.http.headers["Authorization"] = f"Bearer {WRITER}"
        yield started


def answer(console, question, token):
    dialog = console.page.locator("dialog")
    expect(dialog).to_contain_text(question)
    dialog.locator("input").fill(token)
    console.press("Connect", "dialog")


def test_a_mistyped_token_loses_nothing_and_the_page_shows_its_rights(service, visit):
    console = visit(service.url)
    page, before = console.page, service.get("/v1/plan")
    word, dialog = expect(page.locator("#connection")), expect(page.locator("dialog"))
    word.to_have_text("Needs a token")
    answer(console, "needs a token", "not-the-token")
    answer(console, "not accepted", READER)
    word.to_have_text("Live")

    with_room = page.viewport_size
    page.set_viewport_size({"width": 1024, "height": 768})
    assert page.locator("#access").bounding_box()["y"] < 20, "the token's buttons are on the header's first row"
    page.set_viewport_size(with_room)

    console.press("Read-only")
    answer(console, "may only read", "mistyped")
    dialog.to_contain_text("The present one stays in use")
    console.press("Cancel", "dialog")
    page.reload()
    console.wait_for_spectrum()
    word.to_have_text("Live")
    dialog.to_have_count(0)
    expect(page.locator("#new-tuner")).to_be_disabled()
    page.mouse.click(*console.point(0.2))
    console.press("Read-only")
    assert service.get("/v1/plan") == before

    answer(console, "may only read", WRITER)
    expect(page.get_by_role("button", name="Read-only")).to_have_count(0)
    page.mouse.click(*console.point(0.2))
    expect(console.row("tuner1")).to_be_visible()
    service.ask("DELETE", "/v1/tuners/tuner1")

    console.press("Sign out")
    word.to_have_text("Needs a token")
    assert page.evaluate("sessionStorage.length") == 0
    console.press("Cancel", "dialog")
    # Polls go on, and must not ask again.
    with page.expect_response(lambda reply: reply.url.endswith("v1/status") and reply.status == 401):
        pass
    console.press("Sign in")
    answer(console, "needs a token", READER)
    expect(console.row("t")).to_be_visible()
    assert not any("may-" in url for url in console.requests)


def test_a_token_that_stops_working_is_not_live(service, visit):
    console = visit(service.url)
    answer(console, "needs a token", READER)
    expect(console.page.locator("#connection")).to_have_text("Live")
    console.page.route("**/v1/**", lambda asked: asked.continue_(headers={"Authorization": "Bearer withdrawn"}))
    expect(console.page.locator("dialog")).to_contain_text("no longer accepts")
    expect(console.page.locator("#connection")).to_have_text("Needs a token")
    console.page.unroute("**/v1/**")
    answer(console, "no longer accepts", WRITER)
    expect(console.page.locator("#connection")).to_have_text("Live")


class Entry:
    """One route at /docs, opened."""

    def __init__(self, page, method, path):
        title = page.locator("summary", has=page.get_by_text(path, exact=True), has_text=re.compile(f"^{method}"))
        self.node = page.locator("main > details", has=title)
        self.body, self.result = self.node.get_by_label("Body"), self.node.locator("pre")
        title.click()

    def press(self, name):
        self.node.get_by_role("button", name=name).click()

    def send(self, status):
        self.press("Send")
        expect(self.result).to_contain_text(f"\n{status} application/json")


@pytest.fixture
def docs(service, visit):
    console = visit(f"{service.url}/docs")
    Entry(console.page, "GET", "/v1/status").press("Send")
    answer(console, "needs a token", WRITER)
    expect(console.page.get_by_role("button", name="Sign out")).to_be_visible()
    return console.page


def test_a_body_sent_as_prefilled_changes_nothing(service, docs):
    before = service.get("/v1/plan")
    for method, path, name in [
        ("PUT", "/v1/plan", None),
        ("PATCH", "/v1/source", None),
        ("PUT", "/v1/tuners/{name}", "t"),
        ("PATCH", "/v1/banks/{name}", "b"),
    ]:
        entry = Entry(docs, method, path)
        if name:
            entry.node.get_by_label("name", exact=True).fill(name)
        expect(entry.node).to_contain_text("The present value.")
        entry.send(200)
        assert service.get("/v1/plan") == before


def test_a_prefilled_plan_does_not_undo_anothers_change_and_old_replies_go(service, docs):
    entry = Entry(docs, "PUT", "/v1/plan")
    expect(entry.body).to_have_value(re.compile("100.01M"))
    service.ask("PATCH", "/v1/banks/b", {"label": "theirs"})
    entry.send(412)
    entry.press("Present value")
    expect(entry.result).to_be_empty()
    expect(entry.body).to_have_value(re.compile("theirs"))
    for old, new in [("theirs", "mine"), ("mine", "mine again")]:
        entry.body.fill(entry.body.input_value().replace(old, new))
        expect(entry.result).to_be_empty()
        entry.send(200)
        assert service.get("/v1/banks/b")["label"] == new

    patch = Entry(docs, "PATCH", "/v1/banks/{name}")
    patch.node.get_by_label("name", exact=True).fill("b")
    expect(patch.body).to_have_value(re.compile("mine again"))
    service.ask("PATCH", "/v1/banks/b", {"label": "theirs again"})
    patch.send(412)
    assert service.get("/v1/banks/b")["label"] == "theirs again"

    # An endless reply is not waited for.
    audio = Entry(docs, "GET", "/v1/audio")
    for key, value in {"channel": "t", "format": "jsonl"}.items():
        audio.node.get_by_label(key, exact=True).fill(value)
    audio.send(200)

    # Nothing answers now. A double-click is one request, since two could start two recordings.
    docs.evaluate("() => { window.sent = 0; window.fetch = () => new Promise(() => (sent += 1)); }")
    entry.node.get_by_role("button", name="Send").dblclick()
    expect(entry.result).to_be_empty()
    assert docs.evaluate("sent") == 1


def test_every_body_shows_its_example_and_units(service, docs):
    for path, methods in service.get("/openapi.json")["paths"].items():
        for method, route in methods.items():
            if "requestBody" in route:
                entry = Entry(docs, method.upper(), path)
                entry.press("Example")
                assert (
                    json.loads(entry.body.input_value())
                    == route["requestBody"]["content"]["application/json"]["example"]
                )
                if path != "/v1/plan":
                    expect(entry.node.locator("details")).to_contain_text(re.compile("In (Hz|seconds)"))
