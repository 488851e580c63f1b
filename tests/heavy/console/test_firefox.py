"""The main flows in Firefox, on one service with tokens, through one tab."""

import os
import sys

import numpy as np
import pytest
from heavy.console.firefox import ENTER, firefox

from support.namespace import isolated
from support.service import Service, until, write_plan

TOKEN = "may-change"
SIGNALS = [
    {"kind": "am", "frequency": "100.024M", "level_db": -20, "audio": 1000},
    {"kind": "am", "frequency": "99.97M", "level_db": -30, "audio": 500, "period_seconds": 3, "duty": 0.3},
]
TUNERS = {
    "steady": {"center": "100.024M", "rate": "16k"},
    # Narrower than any tuner for a burst, so that the survey offers one.
    "calls": {"center": "99.97M", "bandwidth": "4k", "audio": {"mode": "am"}},
}
DECODER = "import sys\nwhile sys.stdin.buffer.read(64000): print('<b>heard</b>', flush=True)"
KEEP_WHAT_IS_PLAYED = """() => {
  const start = AudioBufferSourceNode.prototype.start;
  window.played = [];
  AudioBufferSourceNode.prototype.start = function (when) {
    played.push(...this.buffer.getChannelData(0).filter(Boolean));
    window.playedRate = this.buffer.sampleRate;
    start.call(this, when);
  };
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    server = {
        "recordings_dir": str(folder / "kept"),
        "recordings": {"calls": {"channels": ["calls"], "format": "wav", "split": "transmission"}},
        "decoders": {"echo": {"channels": ["steady"], "command": [sys.executable, "-c", DECODER]}},
        "survey": {"interval_seconds": 0.5},
    }
    plan = {"source": {"rate": "96k", "center": "100M", "signals": SIGNALS}, "tuners": TUNERS, "server": server}
    with Service(write_plan(folder / "plan.toml", plan), env=os.environ | {"CHANBANK_TOKEN": TOKEN}) as started:
        started.http.headers["Authorization"] = f"Bearer {TOKEN}"
        yield started


@pytest.fixture(scope="module")
def signed_in(service, tmp_path_factory):
    with firefox(tmp_path_factory.mktemp("profile")) as tab:
        tab.before_each_page(KEEP_WHAT_IS_PLAYED)
        tab.open(service.url)
        for question, token in [("needs a token", "mistyped"), ("not accepted", TOKEN)]:
            tab.expect("dialog", question)
            tab.fill("dialog input", token + ENTER)
        tab.expect("#access", "Sign out")
        yield tab


@pytest.fixture
def tab(signed_in):
    yield signed_in
    assert signed_in.faults == []


def show(tab, view):
    tab.click("#views a", view)


def tuners(service):
    return service.get("/v1/plan")["resolved"]["tuners"]


def note_played(tab):
    """In Hz, to the nearest 10."""
    rate = until(lambda: tab.run("() => played.length > (window.playedRate ?? Infinity) / 4 && playedRate"))
    audio = np.array(tab.run("(count) => played.splice(0).slice(-count)", rate // 10))
    return 10 * np.argmax(abs(np.fft.rfft(audio)))


@isolated
def test_the_token_outlives_a_reload_and_the_spectrum_is_read(service, tab):
    tab.open(service.url)
    tab.expect("#connection", "Live")
    tab.expect('[data-channel="steady"] .power', "-18.")
    tab.hover(tab.point("#plot", across=0.75, down=0.3))
    tab.expect("#readout", "100.024")
    tab.expect("#readout", "dBFS")


@isolated
def test_a_tuner_is_added_dragged_edited_and_undone(service, tab):
    def place(share):
        return tab.point("#plot", across=share, down=0.3)

    show(tab, "Spectrum")
    tab.expect("#readout", "Hz")
    tab.stroke(place(0.4))
    added = until(lambda: tuners(service).get("tuner1"))
    assert added["center"] == pytest.approx(100e6 - 9600, abs=500)
    tab.point('[data-channel="tuner1"]')

    tab.stroke(*map(place, (0.4, 0.45, 0.5, 0.55)))
    until(lambda: tuners(service)["tuner1"]["center"] == pytest.approx(100e6 + 4800, abs=500))
    tab.expect("#notice", "Moved")

    tab.fill('#group-form [data-key="rate"] input', "24 kS/s")
    tab.press("Apply", "#editor")
    until(lambda: tuners(service)["tuner1"]["rate"] == 24_000)

    for last, holds in [
        ("Changed", lambda now: now["rate"] == added["rate"]),
        ("Moved", lambda now: now["center"] == added["center"]),
        ("Added", lambda now: now is None),
    ]:
        until(lambda last=last: last in tab.run("() => document.getElementById('undo').title"))
        tab.click("#undo")
        until(lambda holds=holds: holds(tuners(service).get("tuner1")))


@isolated
def test_a_channel_is_heard_from_the_table_and_a_call_in_a_scan(tab):
    show(tab, "Spectrum")
    tab.run("() => (document.getElementById('mode').value = 'am')")
    tab.press("Listen steady")
    assert note_played(tab) == 1000
    tab.click("#stop-sound")
    show(tab, "Listen")
    tab.run("() => (played = [])")
    tab.press("Scan", "#listen-view")
    assert note_played(tab) == 500
    tab.expect("#talking", "Talking: calls")
    tab.click("#stop-sound")


@isolated
def test_a_call_is_played_and_deleted_in_files(service, tab):
    file = until(lambda: service.get("/v1/files", recording="calls")["files"])[0]
    show(tab, "Files")
    row = f'[data-file="{file["id"]}"]'
    # The list holds still under the pointer.
    tab.hover(tab.point("#files .file"))
    tab.press("Play", row)
    seconds = until(lambda: tab.run("() => document.querySelector('#playback audio').duration"))
    assert seconds == pytest.approx(file["seconds"], abs=0.01)
    tab.press("Delete", row)
    tab.press("Delete for good", "dialog")
    until(lambda: service.http.head(f"/v1/files/{file['id']}").status_code == 404)


@isolated
def test_a_decoders_lines_come_as_text(service, tab):
    show(tab, "Decoders")
    tab.expect("#lines", "<b>heard</b>")
    tab.expect("#decoders", service.get("/v1/decoders")["decoders"][0]["state"])


@isolated
def test_a_burst_of_the_survey_is_given_a_tuner(service, tab):
    burst = until(lambda: [each for each in service.get("/v1/bursts")["bursts"] if each["center"] < 100e6])[-1]
    show(tab, "Survey")
    until(lambda: tab.stroke(tab.point(f'[data-burst="{burst["id"]}"]')) or "99.97" in tab.text("#survey-burst"))
    tab.press("Add a tuner", "#survey-burst")
    [name] = until(lambda: tuners(service).keys() - TUNERS.keys())
    assert tuners(service)[name]["center"] == pytest.approx(99.97e6, abs=1000)
    service.ask("DELETE", f"/v1/tuners/{name}")
