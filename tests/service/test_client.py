"""`chanbank.Client`, and the routes that list banks and tuners and rewind a channel."""

import functools
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pytest

import chanbank
from chanbank.service.client.replies import rewound
from chanbank.service.streaming.rewind import rewind_route
from support.contract import assert_tone, simulated
from support.feeding import MINUTE_NS, fill, filled, laid_out
from support.in_process import client_of, running
from support.service import PATIENCE, until

TABLES = {"banks": {"b": {"count": 4, "first_id": 10}}, "tuners": {"t": {"center": "100.015M", "rate": "8k"}}}
TONE = 100_016_500


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    server = {"history_seconds": 120, "recordings_dir": str(tmp_path_factory.mktemp("recordings"))}
    plan = {"source": simulated(TONE, rate=64_000), "server": server, **TABLES}
    with running(plan) as receiver, client_of(receiver) as http:
        until(lambda: receiver.engine.ring.contents.head > 16_000)
        yield SimpleNamespace(http=http, zmq=receiver.publisher.listener.endpoint)


@pytest.fixture
def client(service):
    client = chanbank.Client(str(service.http.base_url))
    client.set_plan(MappingProxyType(TABLES))
    return client


def test_the_lists_hold_what_each_route_gives(service, client):
    for table, name in (("banks", "b"), ("tuners", "t")):
        listed, one = (service.http.get(f"/v1/{path}") for path in (table, f"{table}/{name}"))
        entry = one.json()
        assert listed.json() == {"revision": entry.pop("revision"), table: {name: entry}}
        assert getattr(client, table)() == {name: entry}
        assert getattr(client, table)().etag == listed.headers["ETag"] == one.headers["ETag"]


def test_tables_are_made_changed_and_deleted_with_any_kind_of_number(client):
    client.set_bank("c", count=np.int64(2), spacing=Fraction(25_000, 3), gain_db=np.float32(0.1))
    assert client.change_bank("c", label="näme", gain_db=Fraction(3, 2))["resolved"]["gain_db"] == 1.5
    assert client.banks()["c"]["resolved"]["spacing"] == 25_000 / 3
    client.set_tuner("u", **client.tuners()["t"])
    reply = client.change_tuner("u", rate=Fraction(13_000, 3), audio={"mode": "am", "agc": np.False_})
    assert (reply["resolved"]["rate_exact"], reply["audio"]) == ("13000/3", {"mode": "am", "agc": False})
    fine = Fraction(10**15 + 1, 10**7 + 1)
    assert Fraction(client.change_tuner("u", center=fine)["resolved"]["center_exact"]) == fine
    assert "audio" not in client.change_tuner("u", audio=None)
    assert client.change_source(seed=np.uint8(7))["seed"] == client.source()["seed"] == 7
    plan = client.plan()
    client.delete_bank("c")
    client.delete_tuner("u")
    assert {key: client.plan()[key] for key in TABLES} == TABLES
    restored = client.set_plan(plan)
    assert (restored["banks"], restored["tuners"]) == (plan["banks"], plan["tuners"])


def test_a_dry_run_changes_nothing_and_force_overrides_a_refusal(client, monkeypatch):
    plan = client.plan()
    assert client.delete_bank("b", dry_run=True)["estimate"]["load"] > 0
    assert client.plan() == plan
    monkeypatch.setattr("chanbank.service.layout.summary.host_slowness", lambda: 1e9)
    with pytest.raises(chanbank.PlanError, match="force"):
        client.set_bank("c", count=8)
    client.set_bank("c", count=8, force=True)
    assert list(client.banks()) == ["b", "c"]


def test_a_change_that_was_not_seen_is_not_overwritten(client):
    seen = client.tuners()
    theirs = client.change_tuner("t", label="theirs", seen=seen)
    with pytest.raises(chanbank.ConflictError):
        client.change_tuner("t", label="mine", seen=seen)
    with pytest.raises(chanbank.PlanError, match="seen: "):
        client.change_tuner("t", label="mine", seen=seen["t"])
    assert client.tuners()["t"]["label"] == "theirs"
    assert client.change_tuner("t", label="mine", seen=theirs)["label"] == "mine"


def test_a_refusal_names_its_field(client):
    for field, call in [
        ("tuners.t.center", lambda: client.change_tuner("t", center="1G")),
        ("tuners.t.gain_db", lambda: client.change_tuner("t", gain_db=np.nan)),
        ("tuners.t.dryrun", lambda: client.change_tuner("t", dryrun=True)),
        ("source.kind", lambda: client.change_source(kind="soapy")),
        ("", lambda: client.delete_bank("t")),
        ("", lambda: client.rewind("b")),
        ("", lambda: client.rewind("b/0")),
        ("center", lambda: client.rewind()),
        ("rate", lambda: client.rewind("t", rate="4k")),
        ("second", lambda: client.rewind("t", second=2)),
        ("seconds", lambda: client.rewind("t", ago=1000)),
        ("channel", lambda: client.rewind("t&seconds=0.01")),
    ]:
        with pytest.raises(chanbank.PlanError) as refusal:
            call()
        assert refusal.value.field == field


@pytest.mark.parametrize("name", ["t?x", "t#x", "../tuners/t", "t/", "..", "", "%74", "t\n", "t ", "é\udc80", 7])
def test_a_name_stays_a_name(client, name):
    plan = client.plan()
    for call in (client.delete_tuner, functools.partial(client.set_tuner, center="100M", rate="8k")):
        with pytest.raises(chanbank.PlanError):
            call(name)
    assert client.plan() == plan


def test_a_recording_is_started_listed_and_stopped(client):
    name = client.start_recording("b/11", seconds=Fraction(2001, 2))["name"]
    until(lambda: client.recordings()[name]["files"])
    stopped = client.stop_recording(name)
    assert (stopped["state"], stopped["channels"]) == ("finished", ["b/11"])


@pytest.mark.parametrize("channel", ["b/13", "t"])
def test_a_channels_past_is_what_was_sent_even_after_a_move(service, client, channel):
    with chanbank.subscribe(service.zmq, channel, timeout=PATIENCE) as blocks:
        next(blocks)
        revision = client.change_tuner("t", center=100_015_237)["revision"]
        block = next(block for block in blocks if channel != "t" or block.revision == revision)
    seconds = Fraction(len(block.samples)) / Fraction(block.rate)
    past = client.rewind(channel, seconds=seconds, start_ns=np.int64(block.time_ns))
    assert (past.rate, past.center, past.gaps) == (block.rate, block.center, [])
    assert (past.index, past.time_ns) == (block.index, block.time_ns)
    assert abs(block.samples).min() > 0.4
    np.testing.assert_allclose(past.samples[: len(block.samples)], block.samples, atol=1e-5)


@pytest.mark.parametrize("rate", [Fraction(25_000, 3), 25e3 / 3, np.float32(25e3 / 3)])
def test_any_tuner_has_a_past(client, rate):
    past = client.rewind(center=np.float64(100.016e6), rate=rate, gain_db=Fraction(1, 10**6), seconds=0.03)
    assert (len(past.samples), past.samples.flags.writeable) == (250, True)
    assert_tone(past.samples, past.index, Fraction(25_000, 3), 500)


def test_a_rewind_is_as_long_as_was_meant(client):
    lengths = [
        len(client.rewind(center=1e8, rate=6000, seconds=each).samples) for each in (Fraction(1, 15), 0.1 + 0.05)
    ]
    assert lengths == [400, 900]


def test_a_rewind_that_fails_blames_the_right_thing(client):
    with pytest.raises(chanbank.PlanError, match=r"1 s from that start reach 0\.95 s past the newest$"):
        client.rewind("t", ago=0.05)
    with pytest.raises(chanbank.PlanError, match="history_seconds"):
        client.rewind("t", ago=1000)
    with pytest.raises(ValueError, match="complex"):
        client.rewind("t", seconds=0.01, fill="none")


def test_a_wrong_path_does_not_pass_for_a_missing_tuner(service):
    with pytest.raises(chanbank.ChanbankError, match="/v1 has no route /v1/tuners/t; check") as error:
        chanbank.Client(str(service.http.base_url.join("/v1"))).delete_tuner("t")
    assert not isinstance(error.value, chanbank.PlanError)


@pytest.mark.parametrize("timeout", [np.inf, 1e9])
def test_a_subscriber_may_be_patient_without_limit(service, client, timeout):
    with chanbank.subscribe(service.zmq, "t", timeout=timeout) as blocks:
        assert next(blocks).channel == "t"


@pytest.mark.parametrize(("start", "seconds"), [(0.1, 0.6), (0.3, 0.4), (0.1, 0.3)])
def test_a_gap_within_or_at_either_end_of_a_rewind_is_told(start, seconds):
    ring, route = fill(filled(16_000), 16_000, lost=16_000), laid_out().routes["b"]
    engine, rate = SimpleNamespace(now=lambda: (ring, ring.contents.head)), int(route.group.rate)
    start_ns = MINUTE_NS + round(start * 1e9)
    past = rewound(b"".join(rewind_route(engine, route, seconds, None, start_ns, 9)), np.nan)
    assert (past.index, past.time_ns, len(past.samples)) == (round(start * rate), start_ns, round(seconds * rate))
    indices, ((gap,), held) = past.index + np.arange(len(past.samples)), (past.gaps, ~np.isnan(past.samples))
    assert indices[~held].tolist() == list(gap)
    assert [gap.start, gap.stop] == pytest.approx([max(start, 0.25) * rate, min(start + seconds, 0.5) * rate], abs=40)
    np.testing.assert_allclose(past.samples[held], 0.5 * np.exp(2j * np.pi * 100 / rate * indices[held]), atol=0.005)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"200 OK\r\n\r\n<html>", "does not answer as a chanbank does"),
        (b"200 OK\r\n\r\n[]", "does not answer as a chanbank does"),
        (b"200 OK\r\nContent-Length: 9\r\n\r\n{", "broke off"),
        (b"404 Not Found\r\n\r\n<html>", "status 404"),
        (b"307 Elsewhere\r\nLocation: /\r\n\r\n", "status 307"),
        (b"401 Unauthorized\r\n\r\n", "refuses the token"),
    ],
)
def test_what_is_no_verdict_on_the_plan_is_no_plan_error(reply, words):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(PATIENCE)
        client = chanbank.Client(f"http://127.0.0.1:{listener.getsockname()[1]}/radio/", "secret")
        for call in (client.tuners, client.recordings, functools.partial(client.rewind, "t")):
            outcome = pool.submit(call)
            with listener.accept()[0] as connection:
                request = connection.recv(4096)
                connection.sendall(b"HTTP/1.1 " + reply)
            assert (request[:14], b"Bearer secret" in request) == (b"GET /radio/v1/", True)
            assert words in str(outcome.exception())
            assert not isinstance(outcome.exception(), chanbank.PlanError)


def test_a_client_loads_nothing_heavy(service):
    code = f"import chanbank, sys; chanbank.Client({str(service.http.base_url)!r}).rewind(center=1e8, rate=8e3, "
    code += "seconds=0.01); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numba", "fastapi", "pydantic", "zmq", "numpy"}.intersection(loaded) == {"numpy"}
