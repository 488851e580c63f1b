"""Changes that outlive the process."""

import fcntl
import json
import os
import re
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


LIST = "Name,MHz\nTower,100.1\nGround,100.2\n"


def with_list(tmp_path, text, *settings):
    (tmp_path / "air.csv").write_bytes(text.encode())
    return load_plan(PLAN | {"lists": [{"path": tmp_path / "air.csv", "bandwidth": "12.5k"}]}, settings)


def start(folder, plan):
    """A start of the service, as far as saved state goes. It lets go of the folder, as an exit would."""
    state = SavedState(folder, plan)
    loaded = state.load()
    state.settle()
    fcntl.flock(state._folder, fcntl.LOCK_UN)
    return state, loaded


@pytest.fixture
def changed(tmp_path):
    """The plan after two changes over REST, which are saved."""
    plan = with_list(tmp_path, LIST, "source.center=100.05M", "tuners.mine={center='100.4M', rate='16k'}")
    start(tmp_path, with_list(tmp_path, LIST))[0].save(plan, 3)
    return plan


@pytest.mark.parametrize("text", [LIST, "\ufeffName;MHz\r\nGround;100,200\r\n\r\nTower;100,100\r\n"])
def test_saving_a_list_with_the_same_channels_discards_nothing(tmp_path, changed, text):
    assert start(tmp_path, with_list(tmp_path, text))[1] == (changed, 3)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (LIST + "Gate,100.3\n", [], "at tuners.Gate (from the channel list {})"),
        (LIST.replace("Ground,100.2\n", ""), [], "at tuners.Ground (from the channel list {})"),
        (LIST + "".join(f"{name},100.3\n" for name in "abcdefghij"), [], "h and 2 more (from the channel list {})"),
        (LIST, ["banks.b.count=8"], "at banks.b"),
        (LIST, ["source.pace=false"], "at source"),
    ],
)
def test_the_log_says_why_state_is_discarded_what_it_held_and_how_to_get_it_back(
    tmp_path, changed, caplog, text, settings, cause
):
    state, loaded = start(tmp_path, with_list(tmp_path, text, *settings))
    why, what = caplog.messages
    assert (loaded, why.endswith(cause.format(tmp_path / "air.csv"))) == (None, True), why
    assert "over REST: source.center, tuners.mine; to get it back" in what
    (tmp_path / re.search(r"rename (\S+) to state.json", what)[1]).rename(state.path)
    assert start(tmp_path, with_list(tmp_path, LIST))[1] == (changed, 3)


def test_a_file_from_the_first_release_is_discarded_with_a_word_too(tmp_path, caplog):
    shutil.copy(FORMAT_1, tmp_path / "state.json")
    assert start(tmp_path, with_list(tmp_path, LIST))[1] is None
    assert "a channel list" in caplog.messages[0]
    assert "over REST: everything up to revision 7" in caplog.messages[1]


@pytest.mark.parametrize(
    ("text", "released"),
    [
        (
            "Name,MHz,Mode\na,118.605,AM\nt,118.705,AM\nc,118.805,AM\n",
            {"a": 118_605_000, "t": 118_705_000, "c": 118_805_000},
        ),
        (
            "id,airport_ident,description,frequency_mhz\n1,X,a,118.605\n2,X,t,118.7\n3,X,c,118.8\n",
            {"1": 118_605_000, "2": 118_700_000, "3": 118_800_000},
        ),
    ],
)
def test_released_state_outlives_a_better_reading_of_its_list(tmp_path, text, released):
    """Over REST, the first tuner was deleted, the second changed, and one added."""
    tuners = {name: {"center": center, "bandwidth": "12.5k"} for name, center in released.items()}
    _, second, third = tuners
    edits = {second: tuners[second] | {"gain_db": 6.0}, "mine": {"center": "119M", "rate": "16k"}}
    state, _ = start(tmp_path, load_plan(PLAN | {"tuners": tuners}))
    state.save(load_plan(PLAN | {"tuners": edits | {third: tuners[third]}, "banks": {"b": {"count": 32}}}), 5)
    saved = json.loads(state.path.read_text())
    state.path.write_text(json.dumps({key: saved[key] for key in json.loads(FORMAT_1.read_text())}))

    plan, revision = start(tmp_path, with_list(tmp_path, text))[1]
    assert plan.written()["tuners"] == edits | {"c": {"center": 118_800_000, "bandwidth": "12.5k"}}
    assert (plan.banks["b"].count, revision) == (32, 5)
    assert start(tmp_path, with_list(tmp_path, text.replace("118.8", "118.9")))[1] is None
