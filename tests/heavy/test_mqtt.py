"""Events to a real Mosquitto."""

import itertools
import json
import os
import resource
import signal

import pytest

from chanbank.config.loading import load_plan
from chanbank.service.receiver import Receiver
from chanbank.service.runtime.events import KEPT_EVENTS
from support.contract import assert_unbroken, simulated
from support.guards import make_certificate
from support.mosquitto import Mosquitto
from support.service import assert_one_line, run, until, write_plan


def plan(url, **mqtt):
    tuners = {"t": {"center": "100M", "rate": "8k"}}
    return {"source": simulated(100_000_000, rate=48_000), "tuners": tuners, "server": {"mqtt": {"url": url, **mqtt}}}


def relabel(service, label):
    return service.ask("PATCH", "/v1/tuners/t", {"label": label})["revision"]


def figures(service):
    return service.get("/v1/status")["mqtt"]


def await_warning(service, words):
    """It may come before the line that says where the service listens."""
    until(lambda: words in "".join(service.log))


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path / "broker") as running:
        yield running


def test_with_tls_and_a_password_that_nothing_reveals(serve, tmp_path):
    certificate = make_certificate(tmp_path)
    (tmp_path / "password").write_text("wrong\n")
    with Mosquitto(tmp_path / "broker", ("radio", "hunter 2"), (certificate, tmp_path / "key")) as broker:
        inbox = broker.subscribe()
        login = {"topic": "site/attic", "username": "radio", "password_file": str(tmp_path / "password")}
        await_warning(serve(plan(broker.url, **login)), "its certificate is refused")
        service = serve(plan(broker.url, **login, ca_file=str(certificate)))
        await_warning(service, "it refuses the connection: not authorized")
        revision = relabel(service, "before the first connection")
        (tmp_path / "password").write_text("hunter 2\n")
        status, event = next(inbox), next(inbox)
        assert (status.topic, status.payload) == ("site/attic/status", b"online")
        assert (event.topic, json.loads(event.payload)["revision"]) == ("site/attic/plan_changed", revision)
        until(lambda: "chanbank_mqtt_published_events_total 1.0" in service.http.get("/metrics").text)
        pages = [service.http.get(path).text for path in ("/v1/plan", "/v1/status", "/metrics", "/openapi.json")]
        assert not any("hunter" in text or broker.url in text for text in [*pages, *service.log])


def test_a_missing_password_file_is_an_error_at_the_start(broker, tmp_path):
    path = write_plan(tmp_path / "plan.toml", plan(broker.url, username="radio", password_file="absent"))
    result = run("serve", path, "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*")
    assert_one_line(result, "server.mqtt.password_file", "absent")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_retained_status_tells_of_any_end(serve, broker, number):
    inbox, service = broker.subscribe(), serve(plan(broker.url))
    assert next(inbox).payload == b"online"
    service.stop(number)
    assert next(inbox).payload == b"offline"
    late = next(broker.subscribe())
    assert (late.topic, late.payload, late.retain) == ("chanbank/status", b"offline", True)


def test_two_services_with_one_plan_both_stay_and_both_come_back(serve, broker):
    services = [serve(plan(broker.url)) for _ in range(2)]
    events = broker.subscribe().events()
    for label, service in itertools.product("abc", services):
        assert relabel(service, label) == next(events)["revision"]
    assert [figures(service)["connections"] for service in services] == [1, 1]
    broker.stop()
    for service in services:
        until(lambda service=service: not figures(service)["connected"])
        relabel(service, "while it is away")
    broker.start()
    for service in services:
        until(lambda service=service: figures(service)["published"] == 4)
        assert (figures(service)["connections"], figures(service)["dropped"]) == (2, 0)


def test_a_frozen_broker_costs_no_sample_and_what_is_dropped_is_counted(receive, broker, caplog):
    inbox = broker.subscribe()
    receiver, subscription = receive(plan(broker.url), "t")
    until(lambda: receiver.mqtt.connections)
    broker.freeze()
    blocks = []
    for turn in range(30):
        for number in range(1000):
            receiver.events.emit("decoded", channel="t" if number else "calm", line=f"{turn} {number}")
        blocks.append(next(subscription))
    assert_unbroken(blocks)
    assert receiver.mqtt.waiting <= KEPT_EVENTS + 128 + 20
    broker.thaw()
    got = list(itertools.takewhile(lambda event: event.get("line") != "29 999", inbox.events()))
    missed = sum(event["count"] for event in got if event["event"] == "missed")
    assert missed == receiver.mqtt.dropped >= 20_000 - 128 - 20
    assert [event["line"] for event in got if event.get("channel") == "calm"] == [f"{turn} 0" for turn in range(30)]
    assert caplog.text.count("were dropped") == 1
    assert missed + sum(event["event"] == "decoded" for event in got) + 1 == 30_000


def test_an_event_that_the_broker_will_not_take_does_not_block_the_rest(receive, tmp_path):
    with Mosquitto(tmp_path / "broker", settings=["max_packet_size 2000"]) as broker:
        inbox = broker.subscribe("chanbank/decoded/#")
        receiver, _ = receive(plan(broker.url), "t")
        receiver.events.emit("decoded", channel="t", line="x" * 5000)
        receiver.events.emit("decoded", channel="@1e+8,#\n\ud800", line="after")
        message = next(inbox)
        assert (message.topic, json.loads(message.payload)["line"]) == ("chanbank/decoded/@1e_8,___", "after")
        assert receiver.mqtt.dropped == 1


def test_what_waits_is_sent_at_exit_also_on_a_descriptor_past_1023(broker):
    events = broker.subscribe().events()
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 4096), hard))
    taken = [os.open(os.devnull, os.O_RDONLY) for _ in range(1024)]
    try:
        receiver = Receiver(load_plan(plan(broker.url), ["server.zmq=tcp://127.0.0.1:*"]))
        for number in range(20):
            receiver.events.emit("decoded", line=str(number))
        receiver.start()
        receiver.stop()
    finally:
        for descriptor in taken:
            os.close(descriptor)
    assert [next(events)["line"] for _ in range(20)] == [str(number) for number in range(20)]


def test_a_stray_space_in_the_password_is_pointed_out(receive, broker, tmp_path, caplog):
    (tmp_path / "password").write_text("hunter2 \n")
    written = plan(broker.url)
    written["server"]["mqtt"] |= {"username": "radio", "password_file": str(tmp_path / "password")}
    receive(written, "t")
    assert "ends with a space" in caplog.text
    assert "hunter2" not in caplog.text
