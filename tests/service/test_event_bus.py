"""The bus alone: ids, what is kept, and what a decoder's output can do to it."""

import json
import re
import threading
import time
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.config.mqtt import MqttSettings
from chanbank.service.control.numbering import Numbering
from chanbank.service.runtime.events import KEPT_EVENTS, KEPT_LARGE_BYTES, SPARED_EVENTS, EventBus, Selection

ORIGIN = 10**15
EVERYTHING = Selection()


def read(bus, position, wanted=EVERYTHING):
    """In small pieces, as a reader does."""
    events = []
    while position != bus.newest:
        entries, position = bus.read(position, wanted, 300, 2**16)
        events += [json.loads(entry.text) for entry in entries]
    assert [event["id"] for event in events] == sorted({event["id"] for event in events})
    return events


def filled(count):
    bus = EventBus(ORIGIN)
    for number in range(count):
        bus.emit("decoded", line=str(number))
    return bus


def test_threads_that_emit_at_once_get_consecutive_ids():
    bus = EventBus(ORIGIN)
    threads = [threading.Thread(target=lambda: [bus.emit("open", 5) for _ in range(1000)]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert read(bus, 0) == [{"id": ORIGIN + 1 + n, "event": "open", "time_ns": 5} for n in range(4000)]


@pytest.mark.parametrize(
    ("position", "count", "restarted"),
    [(ORIGIN + 3, 47, False), (0, 50, False), (ORIGIN - 9, 50, True), (2 * ORIGIN, 50, True)],
)
def test_a_reader_is_told_how_many_it_missed(position, count, restarted):
    told, *kept = read(filled(KEPT_EVENTS + 50), position)
    assert (told["event"], told["id"], told["count"], told["restarted"]) == ("missed", ORIGIN + 50, count, restarted)
    assert [event["line"] for event in kept] == [str(number) for number in range(50, KEPT_EVENTS + 50)]


@pytest.mark.parametrize("floods", [1, 3])
def test_a_flood_pushes_out_only_itself(floods):
    bus, total = EventBus(ORIGIN), 25_000
    for number in range(total):
        decoder = f"loud{number % floods}" if number % 50 else "calm"
        bus.emit("decoded" if number != 1 else "died", decoder=decoder, channel="t", line=number)
    events = read(bus, 0)
    kept = [event for event in events if event["event"] != "missed"]
    assert [event["line"] for event in kept if event["decoder"] == "calm"] == [*range(0, total, 50)]
    assert kept[1]["event"] == "died"
    assert [event["line"] for event in kept[-KEPT_EVENTS:]] == [*range(total - KEPT_EVENTS, total)]
    assert len(kept) <= KEPT_EVENTS + SPARED_EVENTS
    assert np.diff([ORIGIN, *(event["id"] for event in events)]).tolist() == [event.get("count", 1) for event in events]
    assert bus.backlog(ORIGIN) == (len(kept), total - len(kept))


def test_endless_long_lines_cost_bounded_memory_and_no_other_channel_an_event():
    bus, line = EventBus(ORIGIN), "x" * 2**16
    tracemalloc.start()
    for number in range(800):
        bus.emit("decoded", channel="loud", line=line)
        bus.emit("decoded", channel="calm", line=str(number) if number else "y" * 5000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * KEPT_LARGE_BYTES
    calm, loud = (read(bus, 0, Selection(channels=frozenset([name]))) for name in ("calm", "loud"))
    assert [event["line"] for event in calm] == ["y" * 5000, *map(str, range(1, 800))]
    assert sum(event.get("count", 1) for event in loud) == 800
    assert loud[-1]["line"] == line


def test_no_value_breaks_the_json_or_the_line():
    deep = []
    for _ in range(5000):
        deep = [deep]
    bus = EventBus()
    bus.emit("decoded", line="a\r\n\ndata: \x1b[2J\x00\x7f\x9b\u2028é📻")
    bus.emit("decoded", data={"\udc80": "\ud800", "t": [float("nan"), float("-inf"), 1.5]}, id=7, event="open")
    bus.emit("decoded", data=deep)
    bus.emit("open", np.int64(3), center=Fraction(1, 2), power_db=np.float32("-inf"))
    assert all(re.fullmatch(rb"[ -~]+", entry.text) for entry in bus.read(0, EVERYTHING, 9, 2**20)[0])
    text, odd, nested, numbers = read(bus, 0)
    assert text["line"] == "a\r\n\ndata: \x1b[2J\x00\x7f\x9b\u2028é📻"
    assert (odd["id"], odd["event"], odd["data"]) == (2, "decoded", {"\ufffd": "\ufffd", "t": [None, None, 1.5]})
    assert json.dumps(nested["data"]) == "[" * 63 + "null" + "]" * 63
    assert numbers == {"id": 4, "event": "open", "time_ns": 3, "center": 0.5, "power_db": None}


@pytest.mark.parametrize(
    ("names", "expected"), [(["b"], ["b/1", "b/10"]), (["b/1", "bb"], ["b/1", "bb"]), (["*"], ["b/1", "b/10", "bb"])]
)
def test_a_banks_name_matches_its_channels(names, expected):
    bus = EventBus()
    bus.emit("plan_changed")
    for channel in ("b/1", "b/10", "bb"):
        bus.emit("open", channel=channel)
    assert [event["channel"] for event in read(bus, 0, Selection(channels=frozenset(names)))] == expected


def test_saved_ids_rise_although_the_clock_steps_back(tmp_path, monkeypatch, caplog):
    first = Numbering(tmp_path)
    for newest in range(first.origin, first.origin + 3_000_000, 100_000):
        first.stay_ahead_of(newest)
    monkeypatch.setattr(time, "time_ns", lambda: 10**9)
    assert newest + 100_000 < Numbering(tmp_path).origin < 2**53
    (tmp_path / "event-id").write_text("damaged")
    assert Numbering(tmp_path).origin == 10**6
    assert "cannot be read" in caplog.text


@pytest.mark.parametrize(
    ("table", "field"),
    [
        *(({"url": url}, "url") for url in ("mqtt://me:hunter2@host", "mqtt://host?p=hunter2", ["hunter2"], "host")),
        *(({"url": url}, "url") for url in ("mqtt://host:0", "mqtt://host:70000", "mqtt://a..b", "http://host")),
        *(({"topic": topic}, "topic") for topic in ("", "a/#", "+", "$SYS", "a\x00", "a" * 201)),
        ({"password": "hunter2"}, "password"),
        ({"password_file": "file"}, "username"),
        ({"ca_file": "file"}, "ca_file"),
    ],
)
def test_bad_mqtt_settings_are_refused_without_repeating_a_password(table, field):
    with pytest.raises(PlanError) as refusal:
        MqttSettings.parse({"url": "mqtt://host"} | table)
    assert refusal.value.field == field
    assert "hunter2" not in str(refusal.value)


def test_a_brokers_port_goes_by_the_scheme():
    urls = "mqtt://host", "mqtts://host/", "mqtt://[::1]:99"
    assert [MqttSettings(url=url).address for url in urls] == [("host", 1883), ("host", 8883), ("::1", 99)]


def test_an_open_squelch_is_known_until_it_closes_even_once_its_event_is_gone():
    bus = EventBus(ORIGIN)
    for channel in "ab":
        bus.emit("open", channel=channel)
    bus.emit("close", channel="a")
    for _ in range(KEPT_EVENTS + 1):
        bus.emit("open", channel="c")
    bus.emit("close", channel="c")
    assert "b" not in {event.get("channel") for event in read(bus, 0, Selection(frozenset(["open"])))}
    entries, newest = bus.calls()
    assert ([json.loads(entry.text)["channel"] for entry in entries], newest) == (["b"], bus.newest)
