"""Sources with more to them than the simulator's one band."""

from playwright.sync_api import expect

from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment
from support.service import until
from support.stand_ins import StandIn, stand_in_environment


def test_each_zone_of_a_real_source_can_be_seen_and_tuned(serve, visit):
    service = serve({"source": {"rate": "2M", "real": True, "center": 0, "nyquist_zone": [1, 4]}})
    console = visit(service.url).wait_for_spectrum()
    with console.page.expect_response(lambda reply: "zone=4" in reply.url and reply.ok):
        console.page.locator("#zone").select_option(label="3 MHz to 4 MHz")
    console.page.locator("#plot").press("Enter")
    expect(console.row("tuner1").locator(".center")).to_have_text("3.5 MHz")


@isolated
def test_a_radio_takes_a_gain_then_agc_and_an_antenna_and_its_losses_show(serve, visit):
    source = {"kind": "soapy", "args": fake_args(timestamps=1, refuse="gain:LNA=13"), "center": "100M"}
    service = serve({"source": source}, env=fake_radio_environment())
    console = visit(service.url).wait_for_spectrum()
    apply = console.page.locator("#source").get_by_role("button", name="Apply", exact=True)
    console.enter("gain", "13", "source-form")
    apply.click()
    expect(console.page.locator("#source .refusal:not(:empty)")).to_contain_text("will not do")
    assert "gain" not in service.get("/v1/source")
    console.enter("gain", "20", "source-form")
    apply.click()
    expect(apply).to_be_disabled()
    assert service.get("/v1/source")["resolved"]["gain"] == 20

    # AGC and a gain each take the other out, so another client's choice of either is not overruled unasked.
    agc, gain = (console.field(key, "source-form").locator("input") for key in ("agc", "gain"))

    def contest(theirs, words, answer):
        service.ask("PATCH", "/v1/source", theirs)
        apply.click()
        expect(console.page.locator("#source")).to_contain_text(f"meanwhile: {words}. Whose value")
        assert service.get("/v1/source").items() >= theirs.items()
        console.press(answer)
        expect(console.page.locator("#source").get_by_role("button", name="Revert")).to_be_disabled()
        return {key: value for key, value in service.get("/v1/source").items() if key in ("gain", "gains", "agc")}

    agc.check()
    expect(gain).to_have_value("")
    assert contest({"gain": 25}, "Gain to 25 dB", "Keep theirs") == {"gain": 25}
    expect(agc).not_to_be_checked()
    gain.fill("30")
    assert contest({"agc": True}, "Gain to auto, AGC to on", "Use mine") == {"gain": 30}
    agc.check()
    assert contest({"gains": {"LNA": 8}}, "LNA to 8 dB", "Use mine") == {"agc": True}
    assert service.get("/v1/source")["resolved"]["agc"]
    menu = console.field("antenna", "source-form").locator("select")
    expect(menu.locator("option")).to_have_text(["auto", "RX", "AUX"])
    menu.select_option("AUX")
    apply.click()
    expect(apply).to_be_disabled()
    assert service.get("/v1/source")["resolved"]["antenna"] == "AUX"
    service.ask("PATCH", "/v1/source", {"settings": {"script": "data:3000;overflow:4800"}})
    expect(console.page.locator("#figures dd.bad").first).to_have_text("4.8 k")


@isolated
def test_a_dongle_takes_a_gain_refuses_another_and_is_unplugged(serve, visit, tmp_path):
    radio = StandIn(tmp_path, "rtlsdr")
    source = {"kind": "soapy", "args": "driver=rtlsdr", "rate": "1.024M", "center": "100M"}
    service = serve({"source": source}, env=stand_in_environment(tmp_path))
    console = visit(service.url).wait_for_spectrum()
    page, gain = console.page, console.field("gain", "source-form")
    apply = page.locator("#source").get_by_role("button", name="Apply", exact=True)

    def send(text):
        console.enter("gain", text, "source-form")
        with page.expect_response(lambda reply: reply.url.endswith("/v1/source")):
            apply.click()

    send("30 dB")
    expect(gain.locator("output")).to_have_text("29.7 dB")
    until(lambda: radio.record()["gain"] == 29.7)
    send("90")
    expect(gain.locator(".refusal")).to_contain_text("49.6")
    assert (radio.record()["gain"], service.get("/v1/source")["gain"]) == (29.7, 30)

    radio.unplug()
    expect(page.locator("#trouble")).to_be_visible()
    until(lambda: service.http.patch("/v1/source?dry_run=true", json={"gain": 1}).status_code == 503)
    send("12,5")
    expect(page.locator("#source")).to_contain_text("the radio is not open")
    assert service.get("/v1/source")["gain"] == 30
    radio.plug_in()
    expect(page.locator("#trouble")).to_be_hidden()
    expect(page.locator("#source")).not_to_contain_text("the radio is not open")
    apply.click()
    expect(apply).to_be_disabled()
    until(lambda: radio.record()["gain"] == 12.5)
