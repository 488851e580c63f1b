"""Decoders that are killed, stopped, broken or endless, beside others that must lose nothing."""

import itertools
import json
import os
import signal
import time
import wave
from pathlib import Path

import numpy as np

from chanbank.service.runtime.events import Selection
from support.contract import tone
from support.decoding import (
    LIVE,
    finished,
    follow,
    processes,
    recorded_source,
    shell,
    state,
    states,
    working_in,
)
from support.service import until

TUNER = {"center": "14M", "rate": "8k"}


def plan(decoders, source=LIVE, **tuners):
    decoders = {name: {"channels": ["t"]} | each for name, each in decoders.items()}
    return {"source": source, "tuners": {"t": TUNER} | tuners, "server": {"decoders": decoders}}


def saving(path):
    return {"command": shell('exec cat >>"$1"', path)}


def breaks(path, rate):
    """Where a file of the 1 kHz tone jumps. Half a sample out of step would make it jump everywhere."""
    samples = np.fromfile(path, np.complex64)[rate // 10 :]
    assert len(samples) > rate
    return np.count_nonzero(abs(samples[1:] - samples[:-1] * np.exp(2j * np.pi * 1000 / rate)) > 1e-4)


def test_killed_stopped_and_endless_decoders_cost_the_others_nothing(serve, tmp_path):
    decoders = {
        "good": saving(tmp_path / "good"),
        "chatty": {"command": shell("n=0; while head -c 8000 >/dev/null; do echo line $((n += 1)); done")},
        "killed": {"command": shell("setsid sleep 600 & pwd; exec cat >/dev/null")},
        "stopped": saving(tmp_path / "stopped") | {"channels": ["wide"]},
        "lines": {"command": ["yes"]},
        "long": {"command": ["yes", "x" * 60_000]},
        "blank": {"command": ["yes", ""]},
        "unbroken": {"command": ["cat", "/dev/zero"]},
        "errors": {"command": shell("yes >&2")},
    }
    service = serve(plan(decoders, wide={"center": "14M", "rate": 77_777}))
    chatter = (each["line"] for each in follow(service, "chatty"))
    heard = [next(chatter)]
    folder = next(follow(service, "killed"))["line"]
    stopped, killed = (state(service, name, lambda each: each["pid"])["pid"] for name in ("stopped", "killed"))
    os.kill(stopped, signal.SIGSTOP)
    os.kill(killed, signal.SIGKILL)
    assert next(follow(service, "killed", "died"))["status"] == -signal.SIGKILL
    again = state(service, "killed", lambda each: each["pid"] not in (None, killed))
    assert (again["restarts"], again["deaths"], again["exit_status"]) == (1, 1, -signal.SIGKILL)
    assert not Path(folder).exists()
    assert not any(cwd.startswith(f"{folder} ") for _, _, cwd in processes().values())

    usages = []
    for seconds in (8, 14):
        heard += itertools.islice(chatter, 8 * seconds - len(heard))
        state(service, "stopped", lambda each, seconds=seconds: each["lost_samples"] > (seconds - 5) * 77_777)
        usages.append(service.usage())
    assert usages[1][0] - usages[0][0] < 12e6
    assert heard == [f"line {number}" for number in range(1, 8 * 14 + 1)]
    os.kill(stopped, signal.SIGCONT)
    until(lambda: (tmp_path / "stopped").stat().st_size > 8 * 7 * 77_777)

    now = {name: each for (name, _), each in states(service).items()}
    assert all(now[name]["throttles"] for name in ("lines", "long", "blank", "unbroken"))
    assert (now["unbroken"]["lines"], now["blank"]["lines"], now["errors"]["stderr"]) == (1, 0, ["y"] * 20)
    assert not any(now[name][key] for name in ("good", "chatty") for key in ("lost_samples", "gaps", "throttles"))
    assert (breaks(tmp_path / "good", 8000), breaks(tmp_path / "stopped", 77_777)) == (0, 1)
    assert "chanbank_decoder_deaths_total 1.0" in service.http.get("/metrics").text


def test_a_file_goes_on_without_a_decoder_that_keeps_dying(serve, tmp_path):
    decoders = {
        "good": saving(tmp_path / "good"),
        "bad": {"command": ["false"]},
        "many": {"command": shell("cat >/dev/null; seq 3000")},
    }
    service = serve(plan(decoders, recorded_source(tmp_path, tone(1000, 16_000, 60 * 16_000), 16_000)))
    ended = finished(service)
    assert (tmp_path / "good").stat().st_size == 60 * 8000 * 8
    # The file waits for three restarts. There are more if the rest of it takes longer than the next pause.
    assert (ended["bad", "t"]["restarts"] >= 3, ended["bad", "t"]["lost_samples"]) == (True, 60 * 8000)
    times = [each["time_ns"] for each in itertools.islice(follow(service, "bad", "died"), 4)]
    assert all(np.diff(times) >= np.array([0.5e9, 1e9, 2e9]))
    assert [each["line"] for each in itertools.islice(follow(service, "many"), 3000)] == [*map(str, range(1, 3001))]


def test_a_change_replaces_a_decoder_that_will_not_end(serve):
    service = serve(plan({"d": {"command": shell("trap '' TERM; echo {center}; while :; do sleep 600; done")}}))
    lines = (each["line"] for each in follow(service))
    assert next(lines) == "14000000"
    service.ask("PATCH", "/v1/tuners/t", {"center": "14.001M"})
    assert next(lines) == "14001000"
    assert next(follow(service, event="died")).items() >= {"status": -signal.SIGKILL, "center": 14e6}.items()


def test_a_restart_loses_no_sample_and_a_retune_is_a_gap(serve, tmp_path):
    decoders = {"whole": saving(tmp_path / "whole"), "parts": saving(tmp_path / "parts")}
    decoders["parts"]["command"].append("{center}")
    service = serve(plan(decoders))
    state(service, "parts", lambda each: each["pid"])
    for step in range(1, 4):
        service.ask("PATCH", "/v1/tuners/t", {"center": 14_000_000 + step})
        state(service, "parts", lambda each, step=step: each["restarts"] == step)
    service.ask("PATCH", "/v1/source", {"center": "14.01M"})
    assert state(service, "whole", lambda each: each["gaps"])["restarts"] == 0
    assert service.http.delete("/v1/tuners/t").is_success
    until(lambda: not states(service))
    assert (tmp_path / "parts").read_bytes() == (tmp_path / "whole").read_bytes() != b""


def test_deleting_a_channel_in_mid_slot_leaves_no_file(serve, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    written = plan({"d": {"slot_seconds": 0.1, "command": shell("sleep 0.3", "{file}")}, "s": {"command": ["wc"]}})
    service = serve(written, env=os.environ | {"TMPDIR": str(temporary)})
    descriptors = []
    for _ in range(50):
        until(lambda: any(names for folder, _, names in os.walk(temporary) if folder.rpartition("/")[2].isdigit()))
        assert service.http.delete("/v1/tuners/t").is_success
        until(lambda: not states(service))
        assert [each.name for each in temporary.glob("*/*")] == ["locked"]
        descriptors.append(service.usage()[2])
        service.ask("PUT", "/v1/tuners/t", TUNER)
    assert state(service, "d")["skipped_slots"] >= 45
    assert descriptors[-1] <= descriptors[0]


def test_live_slots_follow_the_hosts_clock_when_it_is_set(receive, monkeypatch):
    receiver, _ = receive(plan({"d": {"slot_seconds": 0.5, "command": shell("wc -c <{file}")}}), "t")
    events, true_time_ns = receiver.events, time.time_ns
    until(lambda: events.counts["decoded"])
    monkeypatch.setattr(time, "time_ns", lambda: true_time_ns() + 3600 * 10**9)

    def slots():
        return [json.loads(each.text) for each in events.read(0, Selection(frozenset(["decoded"])), 999, 2**20)[0]]

    until(lambda: slots()[-1]["time_ns"] > true_time_ns())
    assert {(each["time_ns"] % (5 * 10**8), int(each["line"])) for each in slots()} == {(0, 44 + 4000 * 8)}
    assert receiver.decoders.totals()["skipped_slots"] <= 2


def test_what_a_killed_parent_leaves_is_cleared_up(serve, tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    (temporary / "chanbank-decoders-mine").mkdir()
    written, environment = (
        plan({"d": {"command": shell("sleep 600 & pwd; wait")}}),
        os.environ | {"TMPDIR": str(temporary)},
    )
    service = serve(written, env=environment)
    folders = (Path(each["line"]) for each in follow(service))
    root, before = next(folders).parent, working_in(temporary)
    os.kill(processes()[state(service, "d")["pid"]][0], signal.SIGKILL)
    next(folders)
    assert set(before).isdisjoint(working_in(temporary))

    other = serve(plan({"d": {"command": ["cat"]}}), env=environment)
    assert root.exists()
    pid, (leftover,) = (
        state(other, "d", lambda each: each["pid"])["pid"],
        set(temporary.glob("*/locked")) - {root / "locked"},
    )
    other.process.send_signal(signal.SIGSTOP)
    os.kill(processes()[pid][0], signal.SIGKILL)
    other.stop(signal.SIGKILL)
    until(lambda: not working_in(leftover.parent))
    assert leftover.exists()
    serve(written, env=environment)
    assert (leftover.exists(), root.exists(), (temporary / "chanbank-decoders-mine").exists()) == (False, True, True)


def test_audio_is_continuous_in_streams_and_slots(serve, tmp_path):
    rate, count = 24_000, 130 * 24_000
    keyed = (np.arange(count) // rate % 60 == 20) * (1 + tone(500, rate, count, real=True)) * 0.1
    hiss = 1e-3 * np.random.default_rng(1).standard_normal((count, 2)).view(complex)[:, 0]
    decoders = {
        "stream": saving(tmp_path / "stream") | {"format": "audio"},
        "quiet": saving(tmp_path / "quiet") | {"format": "audio", "gain_db": -20},
        "slots": {"format": "audio", "slot_seconds": 60, "command": shell('cp {file} "$1"; echo {file}', tmp_path)},
    }
    source = recorded_source(tmp_path, keyed + hiss, rate)
    tuner = {"center": "14M", "bandwidth": "6k", "audio": {"mode": "am"}}
    service = serve(plan(decoders, source, t=tuner), "--set", "server.latency_ms=700")
    assert finished(service)["slots", "t"]["skipped_slots"] == 1
    audio = np.fromfile(tmp_path / "stream", np.int16)
    assert len(audio) == 130 * 8000
    assert not audio[: 19 * 8000].any()
    assert audio[20 * 8000 : 21 * 8000].std() > 1000
    np.testing.assert_allclose(np.fromfile(tmp_path / "quiet", np.int16), audio / 10, atol=0.51)
    for minute in range(2):
        with wave.open(str(tmp_path / f"260101_000{minute}.wav")) as file:
            assert file.getparams()[:4] == (1, 2, 8000, 480_000)
            assert file.readframes(10**6) == audio[minute * 480_000 :][:480_000].tobytes()


def test_an_audio_decoder_follows_its_channels_audio(serve):
    tuner = TUNER | {"audio": {"mode": "usb"}}
    service = serve(plan({"d": {"format": "audio", "command": shell("echo {rate} {center}; cat >/dev/null")}}, t=tuner))
    lines = (each["line"] for each in follow(service))
    assert next(lines) == "8000 14000000"
    service.ask("PATCH", "/v1/tuners/t", {"audio": {"rate": 12_000}})
    assert next(lines) == "12000 14000000"
    service.ask("PATCH", "/v1/tuners/t", {"center": "14.0005M"})
    assert next(lines) == "12000 14000500"
    service.ask("PATCH", "/v1/tuners/t", {"audio": None})
    until(lambda: not states(service))
    service.ask("PUT", "/v1/tuners/t", tuner)
    assert next(lines) == "8000 14000000"
    assert state(service, "d")["deaths"] == 0
