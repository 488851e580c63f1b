"""Sources with more to them than the simulator's one band."""

from playwright.sync_api import expect

from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment


def test_each_zone_of_a_real_source_can_be_seen_and_tuned(serve, visit):
    service = serve({"source": {"rate": "2M", "real": True, "center": 0, "nyquist_zone": [1, 4]}})
    console = visit(service.url).wait_for_spectrum()
    with console.page.expect_response(lambda reply: "zone=4" in reply.url and reply.ok):
        console.page.locator("#zone").select_option(label="3 MHz to 4 MHz")
    console.page.locator("#plot").press("Enter")
    expect(console.row("tuner1").locator(".center")).to_have_text("3.5 MHz")


@isolated
def test_a_radio_takes_a_gain_then_agc_and_its_losses_show(serve, visit):
    source = {"kind": "soapy", "args": fake_args(timestamps=1), "center": "100M"}
    service = serve({"source": source}, env=fake_radio_environment())
    console = visit(service.url).wait_for_spectrum()
    apply = console.page.locator("#source").get_by_role("button", name="Apply", exact=True)
    console.enter("gain", "20", "source-form")
    apply.click()
    expect(apply).to_be_disabled()
    assert service.get("/v1/source")["resolved"]["gain"] == 20
    console.field("agc", "source-form").locator("input").check()
    apply.click()
    expect(console.field("gain", "source-form").locator("input")).to_have_value("")
    assert service.get("/v1/source")["resolved"]["agc"]
    service.ask("PATCH", "/v1/source", {"settings": {"script": "data:3000;overflow:4800"}})
    expect(console.page.locator("#figures dd.bad").first).to_have_text("4.8 k")
