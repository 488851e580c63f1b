"""Changes made in the page, as a ZeroMQ subscriber sees them."""

import struct

import pytest
from heavy.console.browsing import PHONE
from playwright.sync_api import expect

from support.service import until

PLAN = {"source": {"rate": "1M", "center": "100M"}, "banks": {"b": {"count": 8}}}
PIXEL = 1500
ENDED = 8


def hear(socket, wanted):
    """The first header for which `wanted` holds."""

    def next_header():
        _, flags, _, _, _, _, rate, center = struct.unpack("<HHIQQqdd", socket.recv_multipart()[0][-48:])
        header = {"flags": flags, "rate": rate, "center": center}
        return wanted(header) and header

    return until(next_header)


def test_a_tuner_is_added_moved_widened_and_deleted(serve, visit):
    service = serve(PLAN)
    socket, console = service.socket("cf32/tuner1/"), visit(service.url).wait_for_spectrum()
    console.page.mouse.click(*console.point(0.25))
    added = hear(socket, bool)
    assert (added["center"], added["rate"]) == (pytest.approx(99.75e6, abs=PIXEL), 25e3)
    expect(console.row("tuner1").locator(".subscriptions")).to_have_text("1")

    console.drag(0.25, 0.6)
    moved = hear(socket, lambda header: header["center"] != added["center"])
    assert (moved["center"], moved["rate"]) == (pytest.approx(100.1e6, abs=2 * PIXEL), 25e3)
    expect(console.field("center").locator("output")).to_contain_text("100.")

    console.drag(0.61, 0.64)
    widened = hear(socket, lambda header: header["rate"] != 25e3)
    assert (widened["center"], widened["rate"]) == (moved["center"], pytest.approx(100e3, abs=5 * PIXEL))

    console.press("Delete")
    hear(socket, lambda header: header["flags"] & ENDED)
    expect(console.row("tuner1")).to_have_count(0)
    console.press("Undo", "#notice")
    assert hear(socket, bool)["rate"] == widened["rate"]


def test_a_tuner_keeps_its_edges_its_audio_and_its_label(serve, visit):
    rest = {"label": "<b>Net</b> $&", "audio": {"mode": "usb"}}
    service = serve(
        {"source": PLAN["source"], "tuners": {"t": {"center": "99.7M", "low": "50k", "high": "150k"} | rest}}
    )
    console = visit(service.url).wait_for_spectrum()
    expect(console.row("t").locator(".id")).to_have_text("t · <b>Net</b> $&")
    expect(console.page.locator("#verdict")).to_have_class("good")

    def shown(key, before):
        expect(console.field(key).locator("input")).not_to_have_value(before)
        tuner = service.get("/v1/tuners/t")
        assert tuner.items() >= rest.items()
        return [tuner["resolved"][key] for key in ("center", "low", "high")]

    console.drag(0.3, 0.4)
    center, *edges = shown("center", "99.7M")
    assert (center, edges) == (pytest.approx(99.8e6, abs=2 * PIXEL), [50e3, 150e3])
    console.drag(0.45, 0.5)
    assert shown("high", "150k") == [center, 50e3, pytest.approx(200e3, abs=2 * PIXEL)]


def test_a_bank_is_previewed_refused_and_changed(serve, visit):
    service = serve(PLAN)
    socket, console = service.socket("cf32/b/1/"), visit(service.url)
    assert hear(socket, bool)["rate"] == 125e3
    console.enter("count", "20")
    expect(console.field("spacing").locator("output")).to_have_text("50 kHz")
    expect(console.page.locator("#group-form .estimate")).to_contain_text("of a core")
    console.enter("bandwidth", "12,500")
    expect(console.field("bandwidth").locator(".refusal")).to_contain_text("two things")
    assert service.get("/v1/plan")["revision"] == 1

    console.enter("bandwidth", "30k")
    console.enter("rate", "48k")
    console.press("Apply", "#editor")
    assert hear(socket, lambda header: header["rate"] == 48e3)["center"] == 99.55e6
    expect(console.page.locator("#count")).to_have_text("20")
    expect(console.field("bandwidth").locator(".refusal")).to_be_empty()
    expect(console.page.locator("#verdict.good")).to_contain_text("the mask needs 80")


def test_a_new_bank_cannot_take_a_name_in_use(serve, visit):
    service = serve(PLAN)
    console = visit(service.url).wait_for_spectrum()
    console.press("New bank")
    console.enter("name", "b")
    console.press("Create")
    expect(console.field("name").locator(".refusal")).to_contain_text("already")
    console.enter("name", "constructor")
    console.press("Create")
    expect(console.page.locator("#count")).to_have_text("24")
    assert service.get("/v1/banks/b")["count"] == 8


def test_the_keyboard_alone_adds_moves_and_deletes(serve, visit):
    service = serve(PLAN)
    socket, console = service.socket("cf32/tuner1/"), visit(service.url).wait_for_spectrum()
    keyboard = console.page.keyboard
    until(lambda: keyboard.press("Tab") or console.page.locator("#plot:focus").count())
    keyboard.press("Enter")
    assert hear(socket, bool)["center"] == 100e6
    expect(console.row("tuner1")).to_have_attribute("aria-selected", "true")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowUp"):
        keyboard.press(key)
    hear(socket, lambda header: (header["center"], header["rate"]) == (100.006e6, 27.5e3))
    keyboard.press("Delete")
    hear(socket, lambda header: header["flags"] & ENDED)


def test_a_phone_fits_the_page_and_taps_a_tuner(serve, visit):
    service = serve(PLAN)
    socket, console = service.socket("cf32/tuner1/"), visit(service.url, **PHONE).wait_for_spectrum()
    console.page.touchscreen.tap(*console.point(0.75))
    assert hear(socket, bool)["center"] == pytest.approx(100.25e6, abs=5e3)
    assert console.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_the_source_is_retuned_and_typing_survives_a_change_from_elsewhere(serve, visit):
    service = serve(PLAN)
    socket, console = service.socket("cf32/b/4/"), visit(service.url)
    console.enter("center", "145M", "source-form")
    service.ask("PATCH", "/v1/banks/b", {"rate": "250k"})
    expect(console.row("b/4").locator(".rate")).to_have_text("250 kS/s")
    console.press("Apply", "#source")
    hear(socket, lambda header: header["center"] == 145e6)
    expect(console.row("b/4").locator(".center")).to_have_text("145 MHz")
