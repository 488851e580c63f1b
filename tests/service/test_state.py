"""Changes that outlive the process."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest

from chanbank.config.errors import ChanbankError
from chanbank.config.loading import load_plan
from chanbank.service.control.state import SavedState
from chanbank.service.receiver import Receiver
from support.service import assert_one_line, run

PLAN = {"source": {"rate": "1.6M", "center": "100M"}, "banks": {"b": {"count": 16}}, "server": {"state_dir": "state"}}
FORMAT_1 = Path(__file__).parents[1] / "released/state-format-1.json"


def test_an_acknowledged_change_survives_a_kill_until_the_plan_file_changes(serve, tmp_path):
    service = serve(PLAN)
    service.ask("PATCH", "/v1/source", {"center": "100.2M", "dc_removal": True})
    service.ask("PUT", "/v1/tuners/t", {"center": "100.1M", "rate": "13M/240"})
    service.ask("DELETE", "/v1/banks/b")
    plan = service.get("/v1/plan")
    assert_one_line(run("serve", tmp_path / "plan0.toml", "--http", "127.0.0.1:0"), "another chanbank is using")
    service.stop(signal.SIGKILL)

    service = serve(PLAN | {"server": {"state_dir": "state", "latency_ms": 5}})
    assert (service.get("/v1/plan"), next(service.subscribe("t")).revision) == (plan, 4)
    service.stop()

    saved = (tmp_path / "state/state.json").read_bytes()
    service = serve(PLAN | {"banks": {"b": {"count": 8}}})
    assert len(service.channels()) == 8
    assert any("warning" in line and "the plan has changed" in line for line in service.log)
    assert (tmp_path / "state/state.superseded-1.json").read_bytes() == saved


def test_a_change_that_cannot_be_saved_is_not_made(serve, tmp_path):
    service = serve(PLAN)
    (tmp_path / "state/.state.json.new").mkdir()
    reply = service.http.patch("/v1/source", json={"center": "101M"})
    assert (reply.status_code, "cannot be saved" in reply.text) == (503, True)
    assert service.get("/v1/source")["resolved"]["center"] == 100e6


def test_the_file_and_then_its_name_reach_the_disk_before_saving_returns(tmp_path, monkeypatch):
    state, synced = SavedState(tmp_path, load_plan(PLAN)), []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, state.path.exists())))
    state.save(load_plan(PLAN), 2)
    assert synced == [(state.path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_format_1_opens_whole(tmp_path):
    shutil.copy(FORMAT_1, tmp_path / "state.json")
    plan, revision = SavedState(tmp_path, load_plan(PLAN)).load()
    tuners = {"t": {"center": "100.1M", "rate": "13M/240", "gain_db": 6.0}}
    assert (plan.written(), revision) == (PLAN | {"banks": {"b": {"count": 32}}, "tuners": tuners}, 7)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[:60],
        lambda text: "\0" * 99,
        lambda text: "[]",
        lambda text: text.replace(": 32", ": -1"),
    ],
)
def test_a_damaged_file_is_set_aside_and_never_overwritten(tmp_path, damage, caplog):
    state, text = SavedState(tmp_path, load_plan(PLAN)), damage(FORMAT_1.read_text())
    for _ in range(2):
        state.path.write_text(text)
        assert state.load() is None
    assert [path.read_text() for path in tmp_path.glob("state.*-?.json")] == [text, text]
    assert "keeping the saved state as" in caplog.text


def test_a_newer_format_is_left_alone(tmp_path):
    state = SavedState(tmp_path, load_plan(PLAN))
    state.path.write_text(json.dumps({"format": 2}))
    with pytest.raises(ChanbankError, match="newer chanbank"):
        state.load()
    assert state.path.exists()


def test_a_start_that_is_refused_leaves_the_state_in_place(tmp_path):
    shutil.copy(FORMAT_1, tmp_path / "state.json")
    settings = [f"server.state_dir={tmp_path}", "server.zmq=tcp://127.0.0.1:*", "banks.b.first=1G"]
    with pytest.raises(ChanbankError, match="outside the span"):
        Receiver(load_plan(PLAN, settings))
    assert [path.name for path in tmp_path.iterdir()] == ["state.json"]
