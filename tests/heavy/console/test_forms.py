"""The editors of banks, tuners and the source, checked against what the service then holds."""

import os
import re

import numpy as np
import pytest
from heavy.console.browsing import PHONE
from playwright.sync_api import expect

from support.service import Service, until, write_plan

SOURCE = {"rate": "250k", "center": "100M", "signals": [{"kind": "am", "frequency": "100.05M", "audio": 1000}]}
TUNERS = {"t": {"center": "100.05M", "bandwidth": "10k"}, "u": {"center": "99.9M", "bandwidth": "10k"}}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    plan = {"source": SOURCE, "server": {"workers": 1}}
    with Service(write_plan(tmp_path_factory.mktemp("forms") / "plan.toml", plan)) as service:
        yield service


@pytest.fixture
def service(shared):
    shared.ask("PUT", "/v1/plan", {"source": SOURCE, "tuners": TUNERS})
    return shared


def written(service, path="tuners/t"):
    return {key: value for key, value in service.get(f"/v1/{path}").items() if key not in ("resolved", "revision")}


def opened(visit, service, **options):
    console = visit(service.url, **options)
    expect(console.field("center").locator("input")).to_have_value("100.05M")
    return console


def apply(console, within="#editor"):
    console.press("Apply", within)
    expect(console.page.locator(within).get_by_role("button", name="Apply", exact=True)).to_be_disabled()


def unfold(console, title, within="#editor"):
    console.page.locator(within).get_by_text(title, exact=True).click()


def test_two_pages_that_edit_one_field_are_asked_whose_value_stands(service, visit):
    first, second = opened(visit, service), opened(visit, service)
    for theirs, mine, answer, kept in [("12k", "14k", "Keep theirs", "12k"), ("16k", "18k", "Use mine", "18k")]:
        second.enter("bandwidth", mine)
        second.enter("label", answer)
        first.enter("bandwidth", theirs)
        apply(first)
        second.press("Apply", "#editor")
        expect(second.page.locator("#editor")).to_contain_text(f"Bandwidth to {theirs}. Whose value should stand?")
        expect(second.field("bandwidth")).to_contain_text(f"This has been changed to {theirs} meanwhile.")
        expect(second.page.locator("#editor")).not_to_contain_text("revision")
        assert written(service)["bandwidth"] == theirs
        second.press(answer)
        if answer == "Keep theirs":
            apply(second)
        expect(first.field("label").locator("input")).to_have_value(answer)
        assert written(service) == TUNERS["t"] | {"bandwidth": kept, "label": answer}

    # Their change would leave no place for what is being typed.
    service.ask("PATCH", "/v1/tuners/t", {"audio": {"mode": "nfm"}})
    unfold(second, "Audio")
    second.enter("audio.ctcss", "88.5")
    service.ask("PATCH", "/v1/tuners/t", {"audio": {"mode": "am"}})
    expect(second.field("audio.mode")).to_contain_text("This has been changed to AM meanwhile.")
    second.press("Apply", "#editor")
    expect(second.page.locator("#editor")).to_contain_text("Mode to AM. Whose value should stand?")
    assert written(service)["audio"] == {"mode": "am"}
    second.press("Use mine")
    until(lambda: written(service)["audio"] == {"mode": "nfm", "ctcss": 88.5})


def test_a_source_that_would_leave_tuners_outside_is_refused_at_its_centre(service, visit):
    console = opened(visit, service)
    refusal = console.field("center", "source-form").locator(".refusal")
    console.enter("center", "100.1M", "source-form")
    expect(refusal).to_contain_text("Tuner u would not fit: 99.9 MHz is outside the span")
    console.enter("center", "145M", "source-form")
    console.press("Apply", "#source")
    expect(refusal).to_have_text(re.compile("^Tuner t would not fit: 100.05 MHz .* also leaves out u$"))
    console.press("Revert", "#source")
    console.enter("rate", "150k", "source-form")
    expect(console.field("rate", "source-form").locator(".refusal")).to_contain_text("Tuner u would not fit")
    expect(refusal).to_be_empty()
    assert written(service, "source") == SOURCE
    assert service.http.patch("/v1/source", json={"center": "145M"}).json()["field"] == "tuners.t.center"


def test_what_is_typed_while_a_change_is_under_way_is_kept(service, visit):
    console, held = opened(visit, service), []
    console.page.route(re.compile(r"/v1/tuners/\w+$"), lambda route: held.append(route))

    def type_during(button, **texts):
        console.press(button, "#editor")
        until(lambda: console.page.evaluate("0") or held)
        for key, text in texts.items():
            console.enter(key, text)
        held.pop().continue_()
        expect(console.page.locator("#editor form")).to_have_attribute("aria-busy", "false")
        for key, text in texts.items():
            expect(console.field(key).locator("input")).to_have_value(text)

    console.enter("bandwidth", "12k")
    type_during("Apply", bandwidth="10k", label="later")
    assert written(service) == TUNERS["t"] | {"bandwidth": "12k"}
    type_during("Apply")
    assert written(service) == TUNERS["t"] | {"label": "later"}
    console.press("New tuner")
    type_during("Create", label="while it was made")
    type_during("Apply")
    assert written(service, "tuners/tuner1")["label"] == "while it was made"

    console.enter("center", "145M")
    console.press("Apply", "#editor")
    until(lambda: console.page.evaluate("0") or held)
    console.page.locator("#group").select_option("u")
    held.pop().continue_()
    expect(console.page.locator("#notice")).to_contain_text("Nothing was applied: tuners.tuner1.center: 145 MHz is")
    assert service.get("/v1/tuners/tuner1")["resolved"]["center"] == 100e6


def test_an_overload_is_told_plainly_and_can_be_forced(service, visit):
    console = opened(visit, service)
    console.press("New bank")
    for key, text in {"count": "4096", "rate": "1.6M", "bandwidth": "300"}.items():
        console.enter(key, text)
    console.press("Create")
    refusal = console.page.locator("#editor fieldset > .refusal")
    expect(refusal).to_contain_text("With every channel in use this needs about")
    expect(refusal).not_to_contain_text("force")
    assert service.get("/v1/plan")["banks"] == {}
    console.press("Create anyway")
    expect(console.page.locator("#count")).to_have_text("4,098")
    assert written(service, "banks/bank1")["count"] == 4096


def test_numbers_are_read_as_typed_and_never_guessed(service, visit):
    console = opened(visit, service)
    unfold(console, "More")
    for key, text, fix in [
        ("bandwidth", "1,500", "write 1.500 or 1500"),
        ("gain_db", "1,500 dB", "write 1.500 or 1500"),
        ("center", "100,050,000", "leave them out"),
        ("center", "100.05m", "capital M"),
        ("gain_db", "0x10", "not a number"),
    ]:
        console.enter(key, text)
        console.press("Apply", "#editor")
        expect(console.field(key).locator(".refusal")).to_contain_text(fix)
        console.press("Revert", "#editor")
    assert written(service) == TUNERS["t"]
    typed = {"attenuation_db": "60 dB", "ripple_db": "0,5", "gain_db": "\N{MINUS SIGN}3dB", "rate": "1 MS/s / 24"}
    for key, text in (typed | {"bandwidth": "12,5 kHz", "center": "100 051 000"}).items():
        console.enter(key, text)
    apply(console)
    levels = {"attenuation_db": 60, "ripple_db": 0.5, "gain_db": -3}
    assert written(service) == levels | {"rate": "1M/24", "bandwidth": "12.5k", "center": "100051000"}
    assert service.get("/v1/tuners/t")["resolved"]["rate_exact"] == "125000/3"


def test_audio_and_a_label_are_edited_on_a_phone(service, visit):
    console = opened(visit, service, **PHONE)

    def choose(key, words):
        console.field(f"audio.{key}").locator("select").select_option(label=words)

    def applied():
        apply(console)
        return written(service).get("audio")

    console.enter("label", "<b>Tour</b> à 1,500")
    unfold(console, "Audio")
    choose("mode", "Narrow FM")
    console.enter("audio.ctcss", "101")
    expect(console.field("audio.ctcss").locator(".refusal")).to_contain_text("the nearest is 100.0")
    console.enter("audio.ctcss", "88,5 Hz")
    unfold(console, "Squelch levels and times")
    console.enter("audio.squelch.open_db", "9 dB")
    console.enter("audio.squelch.hold_seconds", "500 ms")
    assert applied() == {"mode": "nfm", "ctcss": 88.5, "squelch": {"open_db": 9, "hold_seconds": 0.5}}
    assert console.page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    expect(console.row("t").locator(".id")).to_have_text("t · <b>Tour</b> à 1,500")

    service.ask("PATCH", "/v1/tuners/t", {"audio": {"squelch": {"hold_seconds": 1}}})
    choose("mode", "AM")
    assert applied() == {"mode": "am", "squelch": {"open_db": 9, "hold_seconds": 1}}
    choose("squelch", "off")
    choose("agc", "off")
    assert applied() == {"mode": "am", "squelch": False, "agc": False}
    blocks, sound = service.subscribe("t", family="audio"), []
    while len(sound) < 2400:
        sound.extend(next(blocks).samples)
    assert 10 * np.argmax(abs(np.fft.rfft(sound[-800:]))) == 1000
    choose("mode", "none")
    assert applied() is None


def test_a_converter_is_set(service, visit):
    console = opened(visit, service)
    unfold(console, "Converter", "#source")
    console.enter("offset", "125 MHz", "source-form")
    expect(console.field("center", "source-form").locator(".refusal")).to_contain_text("set `high_side`")
    for key in ("high_side", "invert"):
        console.field(key, "source-form").locator("input").check()
    expect(console.field("radio_center", "source-form").locator("output")).to_have_text("25 MHz")
    apply(console, "#source")
    assert written(service, "source") == SOURCE | {"offset": "125M", "high_side": True, "invert": True}


def test_an_edit_outlasts_a_cut_in_the_network_and_its_error_does_not(service, visit):
    console = opened(visit, service)
    console.enter("bandwidth", "12k")
    console.context.set_offline(True)
    console.press("Apply", "#editor")
    expect(console.page.locator("#editor")).to_contain_text("does not answer")
    console.context.set_offline(False)
    expect(console.page.locator("#editor")).not_to_contain_text("does not answer")
    apply(console)
    assert written(service)["bandwidth"] == "12k"


def test_a_token_that_may_only_read_finds_the_controls_disabled(serve, visit, tmp_path):
    plan = {"source": SOURCE, "tuners": TUNERS, "server": {"recordings_dir": str(tmp_path)}}
    service = serve(plan, env=os.environ | {"CHANBANK_TOKEN": "may-change", "CHANBANK_READ_TOKEN": "may-only-read"})
    console = visit(service.url)
    console.page.locator("dialog input").fill("may-only-read")
    console.press("Connect")
    expect(console.row("t").locator(".power")).not_to_have_text("\N{EN DASH}")
    expect(console.page.get_by_role("button", name="Record t")).to_be_disabled()
    expect(console.page.locator(":is(#editor, #source) :is(input, button, form select):enabled")).to_have_count(0)
    unfold(console, "More")
    expect(console.field("attenuation_db").locator("output")).to_be_visible()
    refusal = service.http.patch("/v1/source", json={}, headers={"Authorization": "Bearer may-only-read"})
    assert refusal.status_code == 403
