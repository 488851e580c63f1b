"""Events from a running service: over HTTP, in the library and on the command line."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys

import pytest

import chanbank
from support.contract import simulated
from support.guards import address_of
from support.service import COMMAND, PATIENCE, Service, assert_one_line, run, until, write_plan

TOKEN = "a-long-token"
PLAN = {"source": simulated(100_000_000, rate=48_000), "tuners": {"t": {"center": "100M", "rate": "8k"}}}
_labels = itertools.count()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    plan = write_plan(tmp_path_factory.mktemp("events") / "plan.toml", PLAN)
    with Service(plan, env=os.environ | {"CHANBANK_TOKEN": TOKEN}) as running:
        running.http.headers["Authorization"] = f"Bearer {TOKEN}"
        yield running


def change(service):
    return service.ask("PATCH", "/v1/tuners/t", {"label": f"label {next(_labels)}"})["revision"]


def test_a_change_is_framed_as_an_event_and_a_reader_resumes_after_it(service):
    with service.http.stream("GET", "/v1/events") as reply:
        assert reply.headers["content-type"] == "text/event-stream"
        service.ask("PATCH", "/v1/tuners/t", {"label": "tried"}, params={"dry_run": True})
        revision = change(service)
        start, _, named, data, blank = itertools.islice(reply.iter_lines(), 5)
    event = json.loads(data.removeprefix("data: "))
    assert (start, named, blank) == (f": at {event['id'] - 1}", f"id: {event['id']}", "")
    assert (event["event"], event["revision"], event["changed"]) == ("plan_changed", revision, ["tuners.t"])
    assert event["id"] < 2**53
    change(service)
    with service.http.stream("GET", "/v1/events?after=0", headers={"Last-Event-ID": str(event["id"])}) as reply:
        data = next(line for line in reply.iter_lines() if line.startswith("data:"))
    assert json.loads(data[5:])["revision"] == revision + 1


def test_a_bad_request_is_refused_before_the_stream_starts(service):
    for query, field in {
        "event=opened": "event",
        "channel=a%0Ab": "channel",
        "after=-1": "after",
        "a=1": "'a'",
    }.items():
        reply = service.http.get(f"/v1/events?{query}")
        assert (reply.status_code, reply.json()["field"].partition(".")[0]) == (422, field)
    reply = service.http.get("/v1/events", headers={"Last-Event-ID": "x"})
    assert (reply.status_code, reply.json()["field"]) == (422, "last-event-id")
    assert service.http.head("/v1/events").headers["content-type"] == "text/event-stream"
    with pytest.raises(chanbank.PlanError, match="'opened' is not a kind"):
        chanbank.Client(service.url, TOKEN).events("opened")
    with pytest.raises(chanbank.ChanbankError, match="refuses the token"):
        chanbank.Client(service.url, "another-token").events()


def test_the_client_filters_and_can_go_on_after_a_timeout(service):
    client = chanbank.Client(service.url, TOKEN)
    with (
        client.events(["plan_changed", "died"], timeout=0.05) as changes,
        client.events(channel="t", timeout=0.05) as own,
    ):
        with pytest.raises(TimeoutError):
            next(changes)
        revision = change(service)

        def arrival():
            with contextlib.suppress(TimeoutError):
                return next(changes)

        assert until(arrival)["revision"] == revision
        with pytest.raises(TimeoutError):
            next(own)
    assert list(changes) == []


def test_readers_are_capped_and_the_rest_still_answers(service):
    client = chanbank.Client(service.url, TOKEN)
    with contextlib.ExitStack() as stack:
        readers = []
        with pytest.raises(chanbank.ChanbankError, match="readers of events"):
            readers.extend(stack.enter_context(client.events(timeout=PATIENCE)) for _ in range(65))
        assert service.http.get("/healthz").is_success
        assert f"chanbank_event_readers {len(readers)}.0" in service.http.get("/metrics").text
        revision = change(service)
        assert {next(reader)["revision"] for reader in readers} == {revision}
    until(lambda: "chanbank_event_readers 0.0" in service.http.get("/metrics").text)


def test_the_command_prints_the_past_and_leaves_with_its_reader(service):
    change(service)
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], "events", "--url", service.url, "--past"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, env=os.environ | {"CHANBANK_TOKEN": TOKEN}, **pipes) as command:
        assert json.loads(command.stdout.readline())["revision"] == 2
        command.stdout.close()
        imports = command.stderr.read()
    assert command.returncode == 0
    assert not any(f" {name}\n" in imports for name in ("numpy", "numba", "fastapi", "zmq", "paho"))
    assert_one_line(run("events", "--url", service.url), "needs a token")


def test_ids_rise_through_a_restart_and_the_client_resumes(serve):
    first = serve(PLAN)
    with chanbank.Client(first.url).events(timeout=PATIENCE) as events:
        change(first)
        before = next(events)
        assert first.stop(signal.SIGTERM) == 0
        assert not any("error" in line for line in first.log)
        second = serve(PLAN, "--http", f"127.0.0.1:{address_of(first.url)[1]}")
        change(second)
        told, after = next(events), next(events)
    assert (told["event"], told["count"], told["restarted"]) == ("missed", 0, True)
    assert before["id"] < told["id"] < after["id"]
    assert after["event"] == "plan_changed"
