"""Real programs as decoders of a real service."""

import itertools
import os
import signal
import wave
from pathlib import Path

import numpy as np
import pytest

import chanbank
from chanbank.drivers.encodings import encoding_named
from support.contract import run_whole
from support.decoding import (
    LIVE,
    MIDNIGHT_NS,
    finished,
    follow,
    processes,
    python,
    recorded_source,
    shell,
    state,
    states,
    working_in,
)
from support.definitions import noise
from support.service import Service, assert_one_line, run, until, write_plan

TUNER = {"center": "14M", "rate": "8k"}
FORMATS = ("cf32", "cs16", "cs8", "cu8")
REPORT = """
import json, os, sys
print(json.dumps({"cwd": os.getcwd(), "files": {name: open(name).read() for name in os.listdir()},
                  "environment": dict(os.environ), "nice": os.nice(0)}))
sys.stdin.buffer.read()
"""


def some(events, count):
    return list(itertools.islice(events, count))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Many decoders have had 20 s of a file that begins 2 s after midnight."""
    folder = tmp_path_factory.mktemp("replayed")
    samples = 0.05 * noise(20, 20 * 32_000)
    (folder / "broken").write_text("#!/no/such/interpreter\n")
    (folder / "broken").chmod(0o755)
    decoders = {name: {"format": name, "gain_db": 6, "command": shell('cat >"$1"', folder / name)} for name in FORMATS}
    decoders |= {
        "auto": {"format": "cs8", "gain_db": "auto", "command": shell('cat >"$1"', folder / "auto")},
        "slow": {
            "command": shell(
                'while [ "$(head -c 200000 | tee -a "$1" | wc -c)" != 0 ]; do sleep 0.1; done', folder / "slow"
            )
        },
        "lines": {"command": shell(r'cat >/dev/null; printf "skip\n{\"a\": 1}\r\n7\nend"'), "ignore": ["sk"]},
        "failing": {"command": shell('cat >/dev/null; seq 100 >&2; echo "$@" >&2; exit 3', "--token", "hunter2")},
        "report": {"command": python(REPORT), "files": {"a.conf": "{rate}"}, "channels": ["b"]},
        "inherited": {"command": shell("ls /proc/$$/fd; grep -E 'Sig(Ign|Blk)' /proc/self/status; cat >/dev/null")},
        "slots": {"format": "cs16", "slot_seconds": 7.5, "command": shell('cp {file} "$1"; echo {file}', folder)},
        "backlog": {"slot_seconds": 1, "command": shell("sleep 0.03; echo {file}")},
        "hung": {"slot_seconds": 10, "timeout_seconds": 0.2, "command": shell("echo {file}; sleep 600")},
        "broken": {"slot_seconds": 10, "command": [str(folder / "broken"), "{file}"]},
    }
    tables = {"tuners": {"t": TUNER | {"label": "Door"}}, "banks": {"b": {"first": "14M", "spacing": 4000, "count": 2}}}
    server = {"decoders": {name: {"channels": ["t"]} | each for name, each in decoders.items()}}
    plan = write_plan(
        folder / "plan.toml", {"source": recorded_source(folder, samples, 32_000, 2), "server": server} | tables
    )
    withheld = {"CHANBANK_SECRET": "1", "NOTIFY_SOCKET": str(folder / "none"), "STATE_DIRECTORY": "/", "KEPT": "1"}
    with Service(plan, env=os.environ | withheld) as service:
        service.folder, service.ended = folder, finished(service)
        channelizer = chanbank.Channelizer(tables | {"source": {"rate": 32_000, "center": "14M"}})
        service.samples = run_whole(channelizer, samples.astype(np.complex64))["t"]
        yield service


@pytest.mark.parametrize("name", FORMATS)
def test_a_file_starts_by_itself_and_gives_every_sample(replayed, name):
    got = np.empty(len(replayed.samples), np.complex64)
    encoding_named(name).decode(np.fromfile(replayed.folder / name, np.uint8), got)
    step = {"cf32": 1e-6, "cs16": 1e-4}.get(name, 1e-2)
    np.testing.assert_allclose(got, replayed.samples * 10 ** (6 / 20), atol=step)
    assert replayed.ended[name, "t"].items() >= {"restarts": 0, "deaths": 0, "exit_status": 0, "pid": None}.items()


def test_automatic_gain_lifts_the_noise_and_clips_nothing(replayed):
    codes = np.fromfile(replayed.folder / "auto", np.int8).astype(np.float32).view(np.complex64)
    assert np.std(codes) / 127 == pytest.approx(0.11, abs=0.02)
    assert replayed.ended["auto", "t"]["clipped_samples"] == 0


def test_a_file_waits_for_a_slow_decoder(replayed):
    np.testing.assert_allclose(np.fromfile(replayed.folder / "slow", np.complex64), replayed.samples, atol=1e-6)
    assert [each["line"] for each in some(follow(replayed, "backlog"), 20)] == [
        f"260101_0000{second:02}.wav" for second in range(2, 22)
    ]


def test_the_last_lines_become_events(replayed):
    origin = {"event": "decoded", "decoder": "lines", "channel": "t", "center": 14e6, "label": "Door"}
    events = [
        {key: each[key] for key in each.keys() - {"id", "time_ns"}} for each in some(follow(replayed, "lines"), 3)
    ]
    assert events == [origin | {"data": {"a": 1}}, origin | {"line": "7"}, origin | {"line": "end"}]


def test_a_failure_at_the_end_is_reported_and_not_restarted(replayed):
    assert next(follow(replayed, "failing", "died"))["status"] == 3
    failing = replayed.ended["failing", "t"]
    assert (failing["deaths"], failing["restarts"], failing["exit_status"]) == (1, 0, 3)
    assert failing["stderr"] == [*map(str, range(82, 101)), "--token ***"]
    assert "could not be started" in next(follow(replayed, "broken", "died"))["reason"]


def test_rest_neither_shows_nor_takes_a_command(replayed):
    assert not any("hunter2" in replayed.http.get(path).text for path in ("/v1/decoders", "/v1/plan", "/v1/status"))
    server = {"decoders": {"new": {"channels": "*", "command": ["true"]}}}
    assert replayed.http.put("/v1/plan", json={"server": server}).status_code == 422
    assert replayed.http.post("/v1/decoders", json=server).status_code == 405


def test_a_process_inherits_nothing_and_has_a_folder_of_its_own(replayed):
    reports = [each["data"] for each in some(follow(replayed, "report"), 2)]
    assert reports[0]["cwd"] != reports[1]["cwd"]
    for report in reports:
        assert (report["files"], report["nice"]) == ({"a.conf": "{rate}"}, min(19, os.nice(0) + 10))
        assert report["environment"].keys() & {"CHANBANK_SECRET", "NOTIFY_SOCKET", "STATE_DIRECTORY", "KEPT"} == {
            "KEPT"
        }
        assert not any(each.is_dir() for each in Path(report["cwd"]).parent.iterdir())
    lines = [each["line"] for each in some(follow(replayed, "inherited"), 5)]
    assert lines[:4] == ["0", "1", "2", "SigBlk:\t" + "0" * 16]
    # The C library keeps two signals to itself. Its posix_spawn, by which make starts us, ignores them.
    assert not any(int(lines[4].removeprefix("SigIgn:"), 16) >> number - 1 & 1 for number in signal.valid_signals())


def test_slots_are_whole_and_follow_the_time_of_their_samples(replayed):
    event = next(follow(replayed, "slots"))
    assert (event["line"], event["time_ns"]) == ("260101_000007.wav", MIDNIGHT_NS + 7_500_000_000)
    assert (replayed.ended["slots", "t"]["slots"], replayed.ended["slots", "t"]["skipped_slots"]) == (1, 2)
    with wave.open(str(replayed.folder / event["line"])) as file:
        assert file.getparams()[:4] == (2, 2, 8000, 60_000)
        got = np.frombuffer(file.readframes(10**6), np.int16).astype(np.float32).view(np.complex64)
    np.testing.assert_allclose(got / 32767, replayed.samples[44_000:104_000], atol=1e-4)


def test_a_slot_decoder_that_hangs_is_killed(replayed):
    assert "took over 0.2 s" in next(follow(replayed, "hung", "died"))["reason"]


def test_a_missing_program_is_an_error_at_the_start(tmp_path):
    server = {"decoders": {"pager": {"channels": ["t"], "command": ["no-such-decoder"]}}}
    plan = write_plan(tmp_path / "plan.toml", {"source": LIVE, "tuners": {"t": TUNER}, "server": server})
    result = run("serve", plan, "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*")
    assert_one_line(result, "server.decoders.pager", "no-such-decoder")


def test_decoders_follow_the_plan(serve, tmp_path):
    decoders = {
        "tuned": {"channels": ["t"], "command": shell("echo {center} {rate} $(wc -c)")},
        "steady": {"channels": "*", "command": shell("while head -c 800 | wc -c | grep 800; do :; done")},
    }
    server = {"decoders": decoders, "max_processes": 3, "state_dir": str(tmp_path / "state")}
    plan = {"source": LIVE, "tuners": {"t": TUNER}, "server": server}
    service = serve(plan)
    private = service.subscribe("@14000000,8000")
    next(private)
    tuned, steady = follow(service, "tuned"), state(service, "steady", lambda each: each["lines"])
    state(service, "tuned", lambda each: each["pid"])
    service.ask("PATCH", "/v1/tuners/t", {"center": "14.001M"})
    first = next(tuned)
    assert (first["center"], first["line"].split()[:2]) == (14e6, ["14000000", "8000"])
    centers = (each["center"] for each in follow(service, "steady"))
    assert [center for center, _ in some(itertools.groupby(centers), 2)] == [14e6, 14.001e6]
    assert state(service, "steady")["pid"] == steady["pid"]
    state(service, "tuned", lambda each: each["restarts"] == 1 and each["pid"] and not each["deaths"])

    service.ask("PUT", "/v1/tuners/u", TUNER)
    assert "max_processes" in service.http.put("/v1/tuners/v", json=TUNER).text
    assert service.http.delete("/v1/tuners/t").is_success
    assert next(tuned)["center"] == 14.001e6
    until(lambda: states(service).keys() == {("steady", "u")})
    assert service.get("/v1/decoders")["notices"] == ["tuned: there is no channel t"]
    assert service.stop() == 0

    service = serve(plan)
    service.ask("PUT", "/v1/tuners/t", TUNER)
    state(service, "tuned", lambda each: each["pid"])


def test_decodes_keep_the_frequency_of_their_slot(serve, tmp_path):
    """Each decode waits for the gate. The tone is 1 kHz above the first centre, and 1 kHz below the second."""
    script = """
import array, json, os, sys, time
while not os.path.exists(sys.argv[2]): time.sleep(0.01)
values = array.array("f", open(sys.argv[1], "rb").read()[44:])
turns = [values[n] * values[n + 3] - values[n + 1] * values[n + 2] > 0 for n in range(0, len(values) - 2, 2)]
print(json.dumps({"told": int(sys.argv[3]), "above": sum(turns) / len(turns)}))
"""
    decoder = {
        "channels": ["t"],
        "slot_seconds": 0.5,
        "command": python(script, "{file}", tmp_path / "gate", "{center}"),
    }
    service = serve({"source": LIVE, "tuners": {"t": TUNER}, "server": {"decoders": {"d": decoder}}})
    state(service, "d", lambda each: each["pid"])
    service.ask("PATCH", "/v1/tuners/t", {"center": "14.002M"})
    (tmp_path / "gate").touch()
    events = []
    for event in follow(service):
        events.append(event)
        if event["center"] != 14e6:
            break
    assert [(each["center"], each["data"]) for each in (events[0], events[-1])] == [
        (14e6, {"told": 14_000_000, "above": 1}),
        (14.002e6, {"told": 14_002_000, "above": 0}),
    ]
    assert all(each["data"]["above"] == 1 and each["time_ns"] % (5 * 10**8) == 0 for each in events[:-1])
    assert events[-1]["time_ns"] - events[-2]["time_ns"] >= 10**9
    assert state(service, "d")["skipped_slots"] >= 2


def test_slot_files_do_not_pile_up(serve):
    decoder = {"channels": ["t"], "slot_seconds": 0.1, "command": shell("pwd; sleep 0.3", "{file}")}
    service = serve({"source": LIVE, "tuners": {"t": TUNER}, "server": {"decoders": {"d": decoder}}})
    root = Path(next(follow(service))["line"]).parent

    def files():
        return [name for _, _, names in os.walk(root) for name in names if name.endswith(".wav")]

    counts = []
    until(lambda: counts.append(len(files())) or state(service, "d")["skipped_slots"] >= 5)
    # One is decoded, two wait, and one is being written. A walk may also see the one that replaces the oldest.
    assert 3 <= max(counts) <= 5
    assert service.http.delete("/v1/tuners/t").is_success
    until(lambda: not states(service))
    assert files() == []


STUBBORN = {
    "stopped": shell("echo $PWD; kill -STOP $$; sleep 600"),
    "deaf": shell("trap '' TERM HUP PIPE; echo $PWD; while :; do sleep 600; done"),
    "wrapper": shell("setsid sleep 600 & timeout 600 sleep 600 & (sleep 600 &); echo $PWD; wait"),
}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_decoder_outlives_the_service(serve, number):
    decoders = {name: {"channels": ["t"], "command": command} for name, command in STUBBORN.items()}
    service = serve({"source": LIVE, "tuners": {"t": TUNER}, "server": {"decoders": decoders}})
    (root,) = {Path(each["line"]).parent for each in some(follow(service), 3)}
    until(lambda: len(working_in(root)) == 8 and any(processes()[pid][1] == "T" for pid in working_in(root)))
    everyone = set(working_in(root))
    service.stop(number)
    if number == signal.SIGKILL:
        # Another service that starts meanwhile may clear the folder before the warden is done.
        until(lambda: not root.exists() and everyone.isdisjoint(processes()))
    assert not root.exists()
    assert everyone.isdisjoint(processes())
