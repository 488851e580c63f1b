"""Events of real squelches, radios and decoders, and readers that do not keep up with them."""

import itertools
import socket
import sys

import numpy as np

import chanbank
from chanbank.service.outputs.events import readers
from chanbank.service.runtime.events import Selection
from support.contract import assert_unbroken, simulated
from support.guards import address_of
from support.mosquitto import Mosquitto
from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment
from support.service import PATIENCE, until
from support.transmitters import on_air

RATE, CENTER = 200_000, 100_000_000
AIR = {"count": 3, "first": "99.975M", "spacing": "25k", "bandwidth": "8k", "audio": {"mode": "am"}}
PLAIN = {"center": "100.05M", "bandwidth": "6k", "audio": {"mode": "usb"}}


def two_calls(tmp_path):
    source = on_air(tmp_path / "air.cf32", RATE, CENTER, {CENTER: np.ones(RATE), CENTER + 25_000: np.ones(RATE)})
    return {"source": source | {"pace": False}, "banks": {"air": AIR}}


def until_the_end(events):
    told = itertools.takewhile(lambda event: event["event"] != "source_ended", events)
    return sorted((event["channel"], event["event"]) for event in told)


def test_a_reader_starts_an_unpaced_file_and_runs_only_the_squelches_that_it_names(serve, tmp_path):
    service = serve(two_calls(tmp_path))
    client = chanbank.Client(service.url)
    with client.events("source_ended", timeout=PATIENCE) as ends, client.events("open", "air/1"):
        next(ends)
    with client.events(after=0, timeout=PATIENCE) as events:
        assert until_the_end(events) == [("air/1", "close"), ("air/1", "open")]


def test_mqtt_runs_every_squelch(serve, tmp_path):
    with Mosquitto(tmp_path / "broker") as broker:
        events = broker.subscribe().events()
        serve(two_calls(tmp_path) | {"server": {"mqtt": {"url": broker.url}}})
        assert until_the_end(events) == sorted(itertools.product(["air/1", "air/2"], ["open", "close"]))


def test_on_a_live_source_a_squelch_outlasts_its_reader_for_a_while(receive, monkeypatch):
    receiver, _ = receive({"source": simulated(rate=RATE), "banks": {"air": AIR}, "tuners": {"t": PLAIN}}, "t")

    def wanted_after(selection):
        with receiver.readers.attached(selection):
            pass
        return receiver.readers.audio_share(receiver.engine.layout, False)

    assert wanted_after(Selection(kinds=frozenset(["decoded"]))) == {}
    assert wanted_after(Selection(channels=frozenset(["air/2", "t", "absent"]))) == {"air": {2}}
    assert wanted_after(Selection()) == {"air": {0, 1, 2}}
    monkeypatch.setattr(readers, "LINGER_SECONDS", 0)
    assert wanted_after(Selection()) == {"air": {2}}


@isolated
def test_a_radio_fails_and_comes_back(serve):
    source = {"kind": "soapy", "args": fake_args(), "center": "100M"}
    service = serve({"source": source, "banks": {"b": {"count": 4}}}, env=fake_radio_environment())
    until(lambda: service.http.get("/readyz").is_success)
    with chanbank.Client(service.url).events(
        ["source_failed", "source_recovered"], after=0, timeout=PATIENCE
    ) as events:
        service.http.patch("/v1/source", json={"settings": {"script": "data:100000;silence"}})
        failure, recovery = next(events), next(events)
    assert (failure["event"], recovery["event"]) == ("source_failed", "source_recovered")
    assert "no samples" in failure["reason"]
    assert recovery["seconds"] > 0


def test_a_stalled_reader_of_a_flood_costs_nobody_else_anything_and_holds_up_no_exit(serve):
    flood = {"channels": ["t"], "command": [sys.executable, "-c", "while True: print('\\x1b' * 60_000)"]}
    tuners = {"t": {"center": "100M", "rate": "8k"}}
    service = serve({"source": simulated(CENTER, rate=48_000), "tuners": tuners, "server": {"decoders": {"d": flood}}})
    subscription, client = service.subscribe("t"), chanbank.Client(service.url)
    with socket.create_connection(address_of(service.url)) as stalled, client.events(timeout=PATIENCE) as events:
        stalled.sendall(b"GET /v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        got = list(itertools.islice(events, 100))
        assert {event["line"] for event in got if event["event"] == "decoded"} == {"\x1b" * 60_000}
        assert_unbroken(list(itertools.islice(subscription, 200)))
        with client.events(after=0, timeout=PATIENCE) as late:
            assert next(late)["count"] > 0
        metrics = service.http.get("/metrics").text
        assert "chanbank_decoder_processes 1.0" in metrics
        assert "chanbank_decoder_lines_total 0.0" not in metrics
        assert service.stop() == 0
