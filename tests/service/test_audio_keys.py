"""`audio` and `label` as keys of a plan: every way to set them, and the warnings about them."""

import json

import numpy as np
import pytest
from sigmf import sigmffile

from chanbank import Channelizer
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import Stated
from chanbank.service.cli.plan import describe
from chanbank.service.cli.split import split
from support.contract import run_whole, take_until
from support.definitions import noise
from support.routes import join_indexed, write_pieces

RATE = 96_000
TUNER = {"center": 20_000, "rate": 12_000}
AM = {"audio": {"mode": "am"}}


def test_changes_to_them_are_kept_and_leave_the_samples_alone(serve, tmp_path):
    samples = noise(0, 30_001)
    source = {"kind": "file", "path": write_pieces(tmp_path / "in", RATE, [(0, samples)]), "loop": True, "rate": RATE}
    plan = {"source": source, "tuners": {"t": TUNER}, "banks": {"b": {"count": 8}}}
    plan["server"] = {"state_dir": str(tmp_path / "state")}
    service = serve(plan)
    subscription = service.subscribe("t")
    blocks = [next(subscription)]

    def patch(body):
        reply = service.ask("PATCH", "/v1/tuners/t", body)
        now = service.get("/v1/status")["index"] // 8
        blocks.extend(take_until(subscription, lambda block: block.index > now))
        return reply

    resolved = patch({"label": "Hill <b>", "audio": {"mode": "nfm", "ctcss": 69.4}})["resolved"]
    assert resolved["audio"].pop("squelch")["min_seconds"] == 0.03
    defaults = {"rate": 8000, "dcs": None, "agc": False, "deemphasis_us": 750, "pitch": None}
    assert resolved["audio"] == {"mode": "nfm", "ctcss": 69.3} | defaults
    changed = patch({"audio": {"ctcss": None, "dcs": "023N", "squelch": {"open_db": 9}}})
    assert changed["audio"] == {"mode": "nfm", "dcs": "023N", "squelch": {"open_db": 9}}
    assert service.ask("PUT", "/v1/tuners/t", changed)["revision"] == changed["revision"]
    for body, field in [
        ({"audio": {"mode": "am"}}, "audio.dcs"),
        ({"label": 7}, "label"),
        ({"label": "\ud800"}, "label"),
    ]:
        refusal = service.http.patch("/v1/tuners/t", content=json.dumps(body))
        assert (refusal.status_code, refusal.json()["field"]) == (422, f"tuners.t.{field}")
    assert service.http.patch("/v1/tuners/t", json={"audio": {"squelch": 1}}).status_code == 422
    schemas = service.get("/openapi.json")["components"]["schemas"]
    assert "AudioSettingsPatch" in json.dumps(schemas["TunerPatch"]["properties"]["audio"])
    assert "required" not in schemas["AudioSettingsPatch"]
    assert patch({"audio": None})["resolved"]["audio"] is None
    patch({"audio": {"mode": "cw"}})
    service.ask("PATCH", "/v1/banks/b", AM | {"label": "Band"})
    listed = service.channels()
    assert [(listed[id]["label"], listed[id]["revision"]) for id in ("t", "b/3")] == [("Hill <b>", 1), ("Band", 1)]

    assert {(block.flags, block.lost, block.revision) for block in blocks} == {(0, 0, 1)}
    indices, got = join_indexed(blocks)
    wanted = run_whole(Channelizer(plan), np.resize(samples, 8 * indices[-1] + RATE))["t"]
    np.testing.assert_array_equal(got, wanted[indices[0] : indices[-1] + 1])

    service.ask("PATCH", "/v1/source", {"dc_removal": True})
    service.expect(r"b/4: .*dc_removal")
    service.ask("PATCH", "/v1/tuners/t", {"label": "Dale"})
    before = service.get("/v1/plan")
    assert service.stop() == 0
    assert sum("dc_removal takes" in line for line in service.log) == 1
    again = serve(plan)
    assert again.get("/v1/plan") == before
    assert any("b/4: " in line for line in again.log)


def test_flags_and_variables_set_them_and_keep_text_as_text():
    variables = {"CHANBANK_TUNERS__T__AUDIO__MODE": "nfm", "CHANBANK_TUNERS__T__AUDIO__DCS": "754"}
    for label in ("2024", "true", "12 # north", "Tower = 1"):
        assignments = [f"tuners.t.label={label}", "tuners.t.audio.squelch.open_db=9"]
        tuner = load_plan({"tuners": {"t": TUNER}}, assignments, None, variables).tuners["t"].written()
        assert tuner == TUNER | {"label": label, "audio": {"mode": "nfm", "dcs": "754", "squelch": {"open_db": 9}}}


def test_the_plan_shows_them_and_a_label_cannot_drive_the_terminal():
    tuner = TUNER | {"label": "Hill\x1b[2J\nRoute\x9b\x7f", "audio": {"mode": "nfm", "ctcss": 100}}
    plan = load_plan({"source": {"rate": RATE}, "tuners": {"t": tuner}})
    lines, report = describe(plan, as_json=False).splitlines(), describe(plan, as_json=True)
    assert report.replace("\n", "").isprintable()
    assert json.loads(report)["tuners"]["t"]["label"] == tuner["label"]
    assert r"  Label: 'Hill\x1b[2J\nRoute\x9b\x7f'" in lines
    assert any(line.startswith("  Audio: nfm at 8 kS/s; squelch") and "CTCSS 100.0 Hz" in line for line in lines)


def test_split_puts_the_label_in_each_files_metadata(tmp_path):
    plan = {"tuners": {"t": TUNER}, "banks": {"b": {"count": 2, "label": 'Zürich "Süd"'}}}
    split(write_pieces(tmp_path / "in", RATE, [(0, noise(0, 5000))]), load_plan(plan), Stated(), tmp_path / "out")
    for name, label in [("b/1", 'Zürich "Süd"'), ("t", None)]:
        recording = sigmffile.fromfile(str(tmp_path / f"out/{name}.sigmf-meta"))
        recording.validate()
        assert recording.get_global_field("chanbank:label") == label


@pytest.mark.parametrize(
    ("keys", "dc_removal", "words"),
    [
        (AM | {"center": 0}, True, "move source.center to where there is no channel, or set source.dc_removal = false"),
        (AM | {"center": -30}, True, "dc_removal"),
        (AM | {"center": 0}, False, None),
        (AM | {"center": 1000}, True, None),
        ({"center": 0, "audio": {"mode": "usb"}}, True, None),
        (AM | {"low": 200, "high": 3000}, False, "needs the carrier"),
        (AM | {"low": -200, "high": 3000}, False, None),
        ({"low": -3000, "high": -200, "audio": {"mode": "usb"}}, False, "use lsb"),
        ({"low": 200, "high": 3000, "audio": {"mode": "lsb"}}, False, "use usb"),
        ({"low": -3000, "high": -200, "audio": {"mode": "lsb"}}, False, None),
        ({"low": 4000, "high": 5000, "audio": {"mode": "usb"}}, False, "raise audio.rate"),
        ({"audio": {"mode": "wfm"}}, False, "100 kHz or wider"),
    ],
)
def test_audio_that_cannot_work_is_warned_of_with_its_cure(caplog, keys, dc_removal, words):
    describe(load_plan({"source": {"rate": RATE, "dc_removal": dc_removal}, "tuners": {"tower": TUNER | keys}}), True)
    assert [(line.startswith("tower: "), words in line) for line in caplog.messages] == [(True, True)] * bool(words)
