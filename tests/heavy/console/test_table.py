"""The channel table: its levels, its rows, its filter and the tap command."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from heavy.console.browsing import PHONE
from playwright.sync_api import expect
from zmq.auth import load_certificate

from chanbank.drivers.zmq.curve import make_keys
from support.service import Service, until, write_plan
from support.shell import running

SOURCE = {"rate": "256k", "center": "100M"}
LONG = "a-bank-with-a-name-as-long-as-any-that-a-plan-could-ever-be-give"
CUT_OFF = "all => all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.textContent)"
NOTE_REQUESTS = "() => { window.asked = []; const f = fetch; fetch = (...all) => (asked.push(all[0]), f(...all)); }"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table")
    with Service(write_plan(folder / "plan.toml", {"source": SOURCE, "server": {"recordings_dir": str(folder)}})) as it:
        yield it


def transmit(service, frequency, level_db=-20):
    service.ask("PATCH", "/v1/source", {"signals": [{"frequency": frequency, "level_db": level_db}]})


def first_row(console):
    return console.page.locator('#rows .row[aria-rowindex="2"]')


def test_a_large_tables_levels_are_current_or_marked_as_old(service, visit):
    tuners = {f"t{k}": {"center": 99_900_000 + 200 * k, "bandwidth": 100} for k in range(1000)}
    service.ask("PUT", "/v1/plan?force=true", {"banks": {"b": {"count": 4096}}, "tuners": tuners})
    transmit(service, "100.064M")
    console = visit(service.url)
    page = console.page
    page.locator("#filter").fill("100,064 mhz")
    expect(page.locator("#count")).to_have_text("2 of 5,096")
    for channel in ("b/3072", "t820"):
        expect(console.row(channel).locator(".power")).to_have_text("-20.0")
    assert service.get("/v1/levels", name="b")["levels"]["b"]["power_db"][3072] == pytest.approx(-20, abs=0.1)
    assert all("name=" in url for url in console.requests if "v1/levels" in url)

    page.route("**/v1/levels*", lambda route: route.abort())
    expect(page.locator(".row.old")).to_have_count(2)
    expect(console.row("t820").locator(".power")).to_have_attribute("data-age", re.compile(r"\d+ s"))
    transmit(service, "100.064M", -30)
    page.unroute("**/v1/levels*")
    expect(page.locator('.row[data-channel="t820"]:not(.old) .power')).to_have_text("-30.0")

    page.locator("#group").select_option("t999")
    expect(console.field("center").locator("input")).to_have_value("100.0998M")
    assert page.locator("#rows .row").count() == 2


def test_the_levels_of_a_source_that_has_ended_grow_old_and_other_views_ask_for_none(serve, visit, tmp_path):
    np.full(2**14, 0.1, np.complex64).tofile(tmp_path / "short.cf32")
    source = {"kind": "file", "path": str(tmp_path / "short.cf32"), "rate": "1M", "center": 0}
    service, console = serve({"source": source, "tuners": {"t": {"center": 0, "rate": "250k"}}}), visit("about:blank")
    until(lambda: not service.get("/v1/status")["ready"])
    page = console.page
    page.clock.install()
    page.goto(service.url)
    expect(page.locator(".row:not(.old) .power").last).to_have_text("-20.0")
    for _ in range(2):
        with page.expect_response("**/v1/levels*"):
            page.clock.run_for(2000)
    expect(page.locator(".row.old .power")).to_have_text("-20.0")
    page.get_by_role("button", name="Record t").click(force=True)
    expect(page.locator("#notice")).to_contain_text("recordings_dir: is not set")

    page.get_by_role("link", name="Decoders").click()
    expect(page.locator("#table")).to_be_hidden()
    page.evaluate(NOTE_REQUESTS)
    page.clock.run_for(5000)
    assert not [url for url in page.evaluate("asked") if "levels" in url]


def test_a_button_keeps_its_channel_while_the_table_sorts(service, visit):
    service.ask("PUT", "/v1/plan", {"banks": {"b": {"count": 64}}})
    transmit(service, "100.032M")
    console = visit(service.url)
    console.press("dBFS")
    expect(first_row(console)).to_have_attribute("data-channel", "b/40")
    console.page.get_by_role("button", name="Record b/40").focus()
    # Now it is the last row, far out of view.
    others = [{"frequency": 99_872_000 + 4000 * k, "level_db": -50 + 20 * (k == 8)} for k in range(64) if k != 40]
    service.ask("PATCH", "/v1/source", {"signals": others})
    expect(first_row(console)).to_have_attribute("data-channel", "b/8")
    expect(console.row("b/40")).to_have_attribute("aria-rowindex", "65")
    console.page.keyboard.press("Enter")
    (recording,) = until(lambda: service.get("/v1/recordings")["recordings"])
    assert recording["channels"] == ["b/40"]
    service.ask("DELETE", f"/v1/recordings/{recording['name']}")


def test_a_phone_shows_each_rows_number_and_sorts_on_after_a_tap(service, visit):
    service.ask("PUT", "/v1/plan", {"banks": {LONG: {"count": 8, "first_id": 1000, "label": "A long label, too"}}})
    service.ask("PUT", "/v1/tuners/fine", {"center": "100.0888888M", "rate": "4k"})
    transmit(service, "100.032M")
    console = visit(service.url, **PHONE)
    console.page.get_by_role("button", name="dBFS").tap()
    expect(first_row(console)).to_have_attribute("data-channel", f"{LONG}/1005")
    cell = first_row(console).locator(".id")
    number, whole = cell.get_by_text("/1005").bounding_box(), cell.bounding_box()
    assert number["width"] > 20
    assert number["x"] + number["width"] <= whole["x"] + whole["width"]
    cell.tap()
    transmit(service, "99.936M")
    expect(first_row(console)).to_have_attribute("data-channel", f"{LONG}/1002")
    assert service.channels()[f"{LONG}/1002"]["center"] == 99.936e6

    console.page.locator("#filter").fill("fine")
    expect(first_row(console).locator(".center")).to_have_text("100.0888888 MHz")
    for width in (390, 961, 1024, 1201):
        console.page.set_viewport_size({"width": width, "height": 844})
        assert console.page.locator("#table, #rows .center, #rows .actions").evaluate_all(CUT_OFF) == [], width


def test_the_filter_finds_a_frequency_however_it_is_written(service, visit):
    tuners = {"door": {"center": "100.1275M", "rate": "5k", "label": "Front"}}
    service.ask("PUT", "/v1/plan", {"banks": {"b": {"count": 8, "first": "99.904M"}}, "tuners": tuners})
    assert service.channels()["b/7"]["center"] == 100.128e6
    console = visit(service.url)
    spellings = ["100.128M", "100.128 MHz", "100,128", "100128k", "100128000", "100.12"]
    for text, found in [*((text, ["door", "b/7"]) for text in spellings), ("front", ["door"]), ("100M", ["b/3"])]:
        console.page.locator("#filter").fill(text)
        expect(console.page.locator("#count")).to_have_text(f"{len(found)} of 9")
        assert console.page.locator("#rows .row").evaluate_all("rows => rows.map(row => row.dataset.channel)") == found


def test_the_copied_command_works_elsewhere_with_curve_and_a_relative_socket(serve, visit, tmp_path_factory):
    folder, home = tmp_path_factory.mktemp("s"), tmp_path_factory.mktemp("home")
    (folder / "clients").mkdir()
    _, secret = make_keys(folder / "service")
    Path(make_keys(home / "my key")[0]).rename(folder / "clients" / "me.key")
    source = SOURCE | {"signals": [{"frequency": "100M", "level_db": -20}]}
    server = {"curve_key": secret, "curve_clients": str(folder / "clients")}
    plan = {"source": source, "tuners": {"t": {"center": "100M", "rate": "8k"}}, "server": server}
    service = serve(plan, "--zmq", "ipc://it's here", cwd=folder)
    console = visit(service.url, permissions=["clipboard-read", "clipboard-write"])
    console.press("Copy tap t")
    expect(console.page.locator("#notice")).to_contain_text("It needs your secret key")
    console.page.get_by_label("Your key file").fill("~/my key.key_secret")
    console.press("Copy tap t")
    expect(console.page.locator("#notice")).to_contain_text("--client-key")
    command = console.page.evaluate("navigator.clipboard.readText()")
    expect(console.page.locator("#command")).to_have_text(command)

    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with running(command, cwd="/", env=os.environ | {"HOME": str(home), "PATH": path}, text=False) as output:
        samples = np.frombuffer(output.read(8 * 800), np.complex64)
    assert abs(samples[-100:]) == pytest.approx(np.full(100, 0.1), rel=0.02)
    secret_key = load_certificate(secret)[1].decode()
    assert secret_key not in command + service.http.get("/v1/status").text
