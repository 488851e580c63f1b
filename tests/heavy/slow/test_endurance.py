"""Overload, bad samples, unruly clients and endless changes."""

import itertools
import json
import logging
import socket

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from chanbank.service.rest.turns import MOST_WAITING
from chanbank.service.runtime.logs import RateLimit
from support.contract import assert_block, assert_tone, assert_unbroken, simulated, take_until, tone
from support.service import PATIENCE, assert_one_line, run, until, write_plan

TONE = 100_103_000
PLAN = {"source": simulated(TONE), "banks": {"b": {"count": 16}}}


def test_a_plan_that_is_clearly_too_much_is_refused_unless_forced(serve, tmp_path):
    service, heavy = serve(PLAN | {"server": {"workers": 1}}), {"count": 4096, "rate": "1.6M", "bandwidth": 300}
    refusal = service.http.put("/v1/banks/w", json=heavy)
    assert (refusal.status_code, "force=true" in refusal.text) == (422, True)
    assert "MB, and there is" in service.http.put("/v1/banks/w", json=heavy | {"count": 65536, "rate": "100M"}).text
    service.ask("PUT", "/v1/banks/w?force=true", heavy)
    assert service.ask("PATCH", "/v1/banks/w", {"rate": "1.5M"})["revision"] == 3
    plan = write_plan(
        tmp_path / "heavy.toml", PLAN | {"banks": {"w": heavy}, "server": {"workers": 1, "latency_ms": 1}}
    )
    assert_one_line(run("serve", plan, "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*"), "cores", "--force")
    assert len(next(serve(plan, "--force").subscribe("w/1")).samples)


def test_slow_workers_lose_flagged_samples_with_bounded_lag_and_then_recover(receive):
    receiver, subscription = receive(PLAN | {"server": {"history_seconds": 60}}, "b/9")
    engine, ring, lags = receiver.engine, receiver.ingest.ring, []
    blocks = take_until(subscription, lambda block: block.index > 1000)[-1:]

    def at_half_speed(signal, wanted, workers, compute=engine.places.program.graph.compute):
        lags.append((ring.contents.head - engine.position) / 1_600_000)
        end = ring.contents.head + 2 * 16 * sum(map(len, wanted.values()))
        until(lambda: ring.contents.head >= end)
        return compute(signal, wanted, workers)

    engine.places.program.graph.compute = at_half_speed
    for _ in range(2):
        blocks += take_until(subscription, lambda block: block.lost)
    del engine.places.program.graph.compute
    assert max(lags) < 2.1
    end = ring.contents.head // 16 + 50_000
    recovered = take_until(subscription, lambda block: block.index > end)
    assert_unbroken(recovered[-20:])
    for block in blocks + recovered:
        assert block.flags == bool(block.lost)
        assert_block(block, TONE)
    assert sum(block.lost for block in blocks + recovered) == receiver.tally.channel_lost["overload"]
    assert receiver.tally.source_lost["overload"] == pytest.approx(16 * receiver.tally.channel_lost["overload"], abs=64)


def test_nan_and_infinity_are_counted_and_spoil_only_what_they_touch(serve, tmp_path):
    samples = tone(103_000, 1_600_000, 320_000)
    samples[[80_000, 160_000, 240_000]] = np.nan, complex(0, np.inf), 1
    samples.tofile(tmp_path / "in.cf32")
    service = serve(
        {"source": {"kind": "file", "path": "in.cf32", "rate": "1.6M", "pace": False}, "banks": PLAN["banks"]}
    )
    output = np.concatenate([block.samples for block in service.subscribe("b/9")])
    spoiled = np.flatnonzero(~np.isfinite(output))
    assert set(spoiled) <= {*range(4990, 5011), *range(9990, 10_011)} and {5000, 10_000} <= set(spoiled)  # noqa: PT018
    assert_tone(output[5011:9990], 5011, 100_000, 3000)
    status = service.get("/v1/status")
    assert (status["non_finite"], status["clipped"]["source"]) == (2, 1)


def test_a_stalled_subscriber_costs_bounded_memory_and_nobody_else_their_samples(serve):
    source = simulated(TONE, rate="8M")
    service = serve({"source": source, "banks": {"b": {"count": 80}}, "server": {"queue_bytes": 20_000_000}})
    subscription = service.subscribe("b/41")
    service.socket("cf32/", rcvhwm=1, rcvbuf=4096).recv_multipart()
    blocks, sizes = [next(subscription)], []
    for _ in range(2):
        # Each turn publishes 128 MB.
        end = service.get("/v1/status")["index"] // 80 + 200_000
        blocks += take_until(subscription, lambda block, end=end: block.index > end)
        sizes.append(service.usage()[0])
    assert sizes[1] - sizes[0] < 20_000_000
    assert_unbroken(blocks)


def test_a_subscriber_goes_on_when_the_number_of_topics_falls(serve):
    service = serve({"source": simulated(pace=False), "banks": {"b": {"count": 1024}}})
    subscription = service.subscribe("b")
    assert sum(1 for _ in itertools.islice(subscription, 23_000)) == 23_000
    service.ask("PATCH", "/v1/banks/b", {"count": 4})
    take_until(subscription, lambda block: block.revision == 2)
    assert not any(block.lost for block in itertools.islice(subscription, 3000))


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    from support.service import Service

    plan = PLAN | {"server": {"rtl_tcp": "127.0.0.1:0"}}
    with Service(write_plan(tmp_path_factory.mktemp("plan") / "plan.toml", plan)) as service:
        service.rtl_tcp = int(service.expect(r"rtl_tcp on .*:(\d+)")[1])
        yield service


def tuners(count, rate=lambda n: 8000):
    return json.dumps({"tuners": {f"t{n}": {"center": 10**8, "rate": rate(n)} for n in range(count)}})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (" " * 3_000_000, "at most 2,097,152 bytes"),
        ('{"banks":' + "[" * 17 + "]" * 17 + "}", "16 deep"),
        ("[" * 100_000, "16 deep"),
        ('{"banks": {"b": {"count": ' + "9" * 5000 + "}}}", "64 characters"),
        ('{"banks": {"b": {"spacing": "1e99"}}}', "1e13 Hz"),
        (json.dumps({"banks": {f"b{n}": {"count": 65536} for n in range(5)}}), "the limit is 262,144"),
        (json.dumps({"banks": {f"b{n}": {"count": 2} for n in range(257)}}), "the limit is 256"),
        (tuners(8193), "the limit is 8,192"),
        (tuners(300, lambda n: 8000 + n), "256 different"),
        (tuners(1, lambda n: 0.2), "the limit is 134,217,728"),
        ('{"tuners": {"t": {"center": 1e8, "rate": 1e4, "bandwidth": "9999.99999999999999999999"}}}', "4,194,304 taps"),
    ],
    ids=range(11),
)
def test_a_request_past_a_limit_is_refused_by_name(limited, body, words):
    reply = limited.http.put("/v1/plan", content=body)
    assert (reply.status_code in (413, 422), words in reply.json()["detail"]) == (True, True), reply.text


def test_a_mistyped_option_changes_nothing(limited):
    assert "dryrun" in limited.http.delete("/v1/banks/b?dryrun=true").json()["detail"]
    assert limited.get("/v1/banks/b")["revision"] == 1


def test_too_many_changes_at_once_are_refused_and_a_slow_sender_holds_nobody_up(limited):
    address = limited.http.base_url.host, limited.http.base_url.port
    head = b"PATCH /v1/banks/b?dry_run=true HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
    with socket.create_connection(address) as slow:
        slow.sendall(head % 100 + b"{")
        clients = [limited.enter_context(socket.create_connection(address, PATIENCE)) for _ in range(MOST_WAITING + 40)]
        for number, client in enumerate(clients):
            # The first ones fill every place, and wait for one slow design.
            body = json.dumps({"count": 60_012 if number < 16 else 16}).encode()
            client.sendall(head % len(body) + body)
        replies = [client.recv(4096).split()[1] for client in clients]
    assert set(replies) == {b"200", b"429"}
    assert replies.count(b"200") >= MOST_WAITING


def test_rtl_tcp_clients_are_limited_and_noise_from_one_harms_no_other(limited):
    subscription = limited.subscribe("b/9")
    blocks, clients = [next(subscription)], []
    for _ in range(65):
        clients.append(socket.create_connection(("127.0.0.1", limited.rtl_tcp), PATIENCE))
        clients[-1].sendall(b"\x02\x00\x00\x1f\x40")
    limited.expect("the limit is 64 clients")
    rng = np.random.default_rng(0)
    for client in clients[:64]:
        commands = rng.integers(256, size=(200, 5), dtype=np.uint8)
        commands[:, 0] %= 16
        client.sendall(commands.tobytes()[: rng.integers(1000)])
    limited.expect("gets silence")
    for client in clients:
        client.close()
    until(lambda: not (status := limited.get("/v1/status"))["rtl_tcp_clients"] and not status["private_tuners"])
    end = limited.get("/v1/status")["index"] // 16
    assert_unbroken(blocks + take_until(subscription, lambda block: block.index > end))
    subscription.close()


def test_subscriptions_are_limited_in_number_and_length(receive, monkeypatch, caplog):
    import chanbank
    from chanbank.drivers.zmq import sockets

    monkeypatch.setattr(sockets, "MOST_SUBSCRIPTIONS", 50)
    receiver, subscription = receive(PLAN, "b/9")
    blocks, listener = [next(subscription)], receiver.publisher.listener
    with (
        chanbank.subscribe(listener.endpoint, "x" * 300),
        chanbank.subscribe(listener.endpoint, [f"n{n}" for n in range(60)]),
    ):
        until(lambda: "the limit is 50 topics" in caplog.text and len(listener.prefixes) == 50)
        assert max(map(len, listener.prefixes)) < 20
    assert_unbroken(blocks + list(itertools.islice(subscription, 10)))


def test_metrics_count_what_status_does_and_have_no_series_for_a_channel(serve, tmp_path):
    np.ones(100_000, np.complex64).tofile(tmp_path / "in.cf32")
    service = serve(
        {"source": {"kind": "file", "path": "in.cf32", "rate": "1M", "pace": False}, "banks": {"b": {"count": 100}}}
    )

    def metrics():
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}

    before = metrics()
    assert sum(len(block.samples) for block in service.subscribe("b")) == 100_000
    after = metrics()
    assert before.keys() == after.keys()
    names = ["source_samples_total", "channel_samples_total", "ready", "reopenings_total"]
    assert [after[(f"chanbank_{name}",)] for name in names] == [100_000, 100_000, 0, 0]
    assert after["chanbank_clipped_samples_total", "source"] == 100_000
    assert after["chanbank_channel_samples_lost_total", "overload"] == 0
    assert after[("chanbank_latency_seconds_count",)] >= 5


def test_logs_can_be_json(serve):
    service = serve("sim", "--set", "server.log_format=json")
    assert [json.loads(line)["level"] for line in service.log] == ["info", "info"]
    failure = run("serve", "--set", "server.log_format=json", "--http", service.url.removeprefix("http://"))
    assert json.loads(failure.stderr)["level"] == "error"


def test_a_repeated_line_is_left_out_and_counted():
    limit = RateLimit()
    records = [logging.makeLogRecord({"msg": "lost %d", "args": (n,), "created": n}) for n in range(32)]
    passed = [record.getMessage() for record in records if limit.filter(record)]
    assert passed == [*(f"lost {n}" for n in range(5)), "lost 30 (and 25 like it)", "lost 31"]


def test_a_tuner_is_as_good_as_new_after_1000_retunes(serve):
    service = serve({"source": simulated(TONE), "tuners": {"t": {"center": TONE - 700, "rate": "12k"}}})
    for center in np.random.default_rng(0).uniform(99.3e6, 100.7e6, 1000):
        service.ask("PATCH", "/v1/tuners/t", {"center": center})
    service.ask("PATCH", "/v1/tuners/t", {"center": TONE - 700})
    assert_block(next(service.subscribe("t")), TONE, phase=service.channels()["t"]["phase"])
