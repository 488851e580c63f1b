"""The Files view, on a real archive and behind a token."""

import os
import tarfile

import pytest
from heavy.console.browsing import PHONE, PROXY_HOST
from heavy.console.test_proxy import proxy
from playwright.sync_api import expect

from support.archives import Kept
from support.listening import steady_tone
from support.service import Service, until, write_plan

TOKENS = {"CHANBANK_TOKEN": "may-change", "CHANBANK_READ_TOKEN": "may-only-read"}
LABEL = "<img src=x>\x1b\u202e" + "long" * 40
MINUTE = 60


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def site(folder):
    """Its calls are a minute apart, from 08:00 UTC on 15 January 2027."""
    with Kept(folder / "recordings") as kept:
        for call in range(210):
            kept.give(f"band/{call % 3}", call * MINUTE, 0.01, "wav")
        kept.give("t", 300 * MINUTE, 20, "opus", LABEL)
        kept.give("plain", 301 * MINUTE, 1, "sigmf")
        kept.settle()
    plan = steady_tone() | {"server": {"recordings_dir": str(folder / "recordings"), "allowed_hosts": [PROXY_HOST]}}
    plan["tuners"]["t"]["label"] = "Tower"
    with Service(write_plan(folder / "plan.toml", plan), env=os.environ | TOKENS) as service:
        service.http.headers["Authorization"] = "Bearer may-change"
        until(lambda: service.get("/v1/files", limit=1)["complete"])
        yield service


def signed_in(visit, url, token="may-change", **options):
    console = visit(f"{url}#files", timezone_id="Asia/Kolkata", **options)
    console.page.locator("dialog input").fill(token)
    console.page.keyboard.press("Enter")
    expect(console.page.locator(".file")).to_have_count(100)
    return console


def listed(service, **query):
    return [file["id"] for file in service.get("/v1/files", order="newest", limit=1000, **query)["files"]]


def shows(page, ids):
    until(lambda: page.locator(".file").evaluate_all("(rows) => rows.map((row) => row.dataset.file)") == ids)


def key(page, file, name):
    return page.locator(f'[data-file="{file}"]').get_by_role("button", name=name)


def test_files_are_found_by_channel_and_local_time_in_pages(site, visit):
    console = signed_in(visit, f"{site.url}/", "may-only-read", **PHONE)
    page, every = console.page, listed(site)
    view = page.locator("#files-view")
    shows(page, every[:100])
    expect(view).to_contain_text("<img src=x>\\u001b\\u202elong")
    expect(key(page, every[0], "Delete")).to_be_disabled()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for name, first in [("Older", 100), ("Older", 200), ("Newer", 100)]:
        console.press(name)
        shows(page, every[first : first + 100])

    channel = view.get_by_label("Channel", exact=True)
    channel.fill("tower")
    shows(page, listed(site, channel="t"))
    site.ask("PUT", "/v1/tuners/twin", site.get("/v1/tuners/t"))
    expect(page.locator("#files-found")).to_contain_text("Only of t. That is also the label of twin.")
    site.ask("DELETE", "/v1/tuners/twin")
    channel.fill("no such")
    expect(page.locator("#files-found")).to_have_text("Channel: enter a whole id or label")
    channel.fill("band/1")
    view.get_by_label("From").fill("2027-01-15T14:00")
    view.get_by_label("To", exact=True).fill("2027-01-15T14:30")
    wanted = listed(site, channel="band/1", **{"from": "2027-01-15T08:30Z", "to": "2027-01-15T09:00Z"})
    assert len(wanted) == 10
    shows(page, wanted)
    expect(page.locator(".file .when").last).to_contain_text("14:01:00")
    view.get_by_label("To", exact=True).fill("2027-01-15T13:00")
    expect(page.locator("#files-found")).to_have_text("To: is before From")
    shows(page, [])


def test_a_file_is_played_and_downloaded_with_a_token_behind_a_proxy(site, folder, visit, tmp_path):
    (call,), (pair,) = listed(site, channel="t", **{"from": "2027-01-15T13:00Z"}), listed(site, channel="plain")
    with proxy(site, tmp_path / "proxy") as url:
        console = signed_in(visit, url, ignore_https_errors=True)
        page = console.page
        with page.expect_download() as saved:
            key(page, call, "Download").click()
        assert saved.value.path().read_bytes() == next(folder.rglob("*.opus")).read_bytes()
        assert saved.value.suggested_filename.endswith(".opus")
        with page.expect_download() as saved:
            key(page, pair, "Download").click()
        with tarfile.open(saved.value.path()) as archive:
            assert sum(name.endswith((".sigmf-meta", ".sigmf-data")) for name in archive.getnames()) == 2
        expect(key(page, pair, "Play")).to_be_disabled()

        page.get_by_role("link", name="Listen").click()
        console.press("Scan")
        page.get_by_role("link", name="Files").click()
        page.evaluate("""() => {
          const context = new AudioContext({ sampleRate: 8000 });
          const tap = new AnalyserNode(context, { fftSize: 1024 });
          context.createMediaElementSource(document.querySelector("audio")).connect(tap).connect(context.destination);
          window.pitch = () => {
            const bins = new Float32Array(512);
            tap.getFloatFrequencyData(bins);
            return (bins.indexOf(Math.max(...bins)) * 8000) / 1024;
          };
        }""")
        key(page, call, "Play").click()
        # It holds one radian a sample.
        until(lambda: page.evaluate("pitch()") == pytest.approx(1273, abs=8))
        until(lambda: "chanbank_listeners 0" in site.http.get("/metrics").text)
        page.get_by_role("link", name="Spectrum").click()
        console.press("Stop t")
        assert page.evaluate("document.querySelector('audio').paused")
        assert not any("may-" in asked for asked in console.requests)


def test_no_slip_deletes_a_file_and_rows_hold_still_under_the_pointer(site, folder, visit):
    console = signed_in(visit, f"{site.url}/")
    page, every = console.page, listed(site)
    first, second = every[4:6]
    dialog = page.locator("dialog")
    key(page, first, "Delete").dblclick()
    expect(dialog).to_contain_text("cannot be undone")
    console.press("Keep")
    key(page, first, "Delete").press("Enter")
    expect(dialog.get_by_role("button", name="Delete for good")).to_be_enabled()
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)
    # As a click would, if the button came up just under the pointer.
    key(page, first, "Delete").evaluate("(key) => (key.click(), document.querySelector('dialog .bad').click())")
    page.keyboard.press("Escape")
    expect(dialog).to_have_count(0)
    assert listed(site) == every

    key(page, first, "Delete").click()
    dialog.get_by_role("button", name="Delete for good").dblclick()
    expect(page.locator(f'[data-file="{first}"]')).to_contain_text("Deleted")
    assert listed(site) == [each for each in every if each != first]
    assert len(list(folder.rglob("*.wav"))) == 209

    key(page, every[6], "Delete").hover()
    site.ask("DELETE", f"/v1/files/{second}")
    with Kept(folder / "recordings") as other:
        other.give("band/0", 400 * MINUTE, 0.01, "wav")
        other.settle()
    expect(page.locator("#new-files")).to_have_text("Show 1 new")
    expect(page.locator(f'[data-file="{second}"]')).to_contain_text("Deleted")
    shows(page, every[:100])
    page.get_by_label("From").click()
    shows(page, listed(site)[:100])
