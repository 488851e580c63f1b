"""The Decoders view, with real programs that print what the test tells them."""

import os

import pytest
from heavy.console.browsing import PHONE
from playwright.sync_api import expect

from support.decoding import LIVE, follow, python, shell, state
from support.service import until

# It passes on what is written to a pipe, and reads its samples.
RELAY = """
import os, sys, threading
threading.Thread(target=lambda: [0 for _ in sys.stdin.buffer], daemon=True).start()
for line in open(os.open(sys.argv[1], os.O_RDWR), "rb"):
    sys.stdout.buffer.write(line)
"""


def plan_in(folder):
    decoders = {name: {"channels": ["t"], "command": python(RELAY, folder / name)} for name in ("pager", "chatty")}
    decoders["broken"] = {"channels": ["t"], "command": shell("echo '<b>no such mode</b>' >&2; exit 3")}
    return {"source": LIVE, "tuners": {"t": {"center": "14M", "rate": "8k"}}, "server": {"decoders": decoders}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("decoders")
    for name in ("pager", "chatty"):
        os.mkfifo(made / name)
    return made


def card(page, name):
    return page.locator(".decoder", has_text=f"{name} on t")


def test_states_errors_and_lines_are_shown_as_text_through_a_flood_and_a_restart(folder, serve, visit):
    service = serve(plan_in(folder))
    (folder / "pager").write_text('<img src=x>\x1b[2J\u202eabc\n{"id": 12345678901234567891}\n' + "x" * 60_000 + "\n")
    state(service, "pager", lambda now: now["lines"] == 3)
    console = visit(f"{service.url}/#decoders", **PHONE)
    page = console.page
    lines = page.locator("#lines .decoded bdi")
    expect(lines).to_have_text(
        ["<img src=x>\\u001b[2J\\u202eabc", '{"id":12345678901234567891}', "x" * 8000 + "… (52,000 more characters)"]
    )
    expect(card(page, "pager")).to_contain_text("running3 lines")
    expect(card(page, "broken")).to_contain_text("status 3")
    expect(card(page, "broken").locator("summary")).to_contain_text("<b>no such mode</b>")
    expect(page.locator("#lines .died").first).to_contain_text("broken t The program died")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    (folder / "chatty").write_text("".join(f"line {number}\n" for number in range(2000)))
    expect(lines.last).to_have_text("line 1999")
    expect(lines.last).to_be_in_viewport()
    assert page.locator("#lines > *").count() == 300
    page.locator("#lines").evaluate("(lines) => (lines.scrollTop = 0)")
    expect(page.get_by_label("Pause").last).to_be_checked()
    (folder / "chatty").write_text("while paused\n")
    state(service, "chatty", lambda now: now["lines"] == 2001)
    expect(page.locator("#lines-note")).to_have_text("Newer lines are waiting")
    expect(lines.last).to_have_text("line 1999")
    console.press("chatty on t")
    expect(lines.last).to_have_text("while paused")
    expect(page.locator("#lines-note")).to_have_text("1,701 earlier lines not shown")
    console.press("pager on t")
    expect(lines).to_have_count(3)

    page.get_by_role("link", name="Files").click()
    expect(page.locator("#files-view .off")).to_contain_text("recordings_dir")
    until(lambda: "chanbank_event_readers 0" in service.http.get("/metrics").text)
    (folder / "pager").write_text("while away\n")
    page.get_by_role("link", name="Decoders").click()
    expect(lines.last).to_have_text("while away")
    expect(lines).to_have_count(4)

    service.stop()
    expect(page.locator("#decoders-view")).to_contain_text("These states may be old")
    serve(plan_in(folder), "--http", service.url.removeprefix("http://"))
    (folder / "pager").write_text("afterwards\n")
    expect(lines.last).to_have_text("afterwards")
    expect(page.locator("#lines .missed")).to_contain_text("The service restarted")
    expect(page.locator("#decoders-view")).not_to_contain_text("may be old")
    expect(page.locator("#lines-note")).to_have_text("")


def test_lines_that_the_service_no_longer_has_are_told_as_missed(folder, serve, visit):
    plan = plan_in(folder)
    del plan["server"]["decoders"]["broken"]
    service = serve(plan)
    # Each byte is six in its event, so these soon pass the 16 MiB that large events may have.
    (folder / "chatty").write_bytes((b"\x7f" * 60_000 + b"\n") * 52)
    state(service, "chatty", lambda now: now["lines"] == 52)
    notice = next(follow(service))
    assert notice["event"] == "missed"
    page = visit(f"{service.url}/#decoders").page
    expect(page.locator("#lines-note")).to_contain_text(f"up to {notice['count']} missed")
