"""A running service, seen by real subscribers."""

import itertools
import signal
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyfftw
import pytest

from chanbank import Channelizer
from chanbank.service.streaming import ring as rings
from support.contract import assert_block, assert_unbroken, level, run_whole, simulated, take_until
from support.definitions import noise
from support.service import PATIENCE, until

TONE = 100_103_000
PLAN = {"source": simulated(TONE), "banks": {"b": {"count": 16}}}


def started(blocks):
    """Skip what the filter's start reaches."""
    return take_until(blocks, lambda block: block.index > 1000)[-1]


def file_plan(tmp_path, samples, **source):
    samples.tofile(tmp_path / "input.cf32")
    return {"kind": "file", "path": "input.cf32", "rate": "1.6M", "center": "100M", "pace": False} | source


def test_a_message_is_a_topic_with_a_header_then_bare_samples(serve):
    service = serve(PLAN)
    before = time.time_ns()
    socket = service.socket("cf32/b/9/")
    messages = [socket.recv_multipart() for _ in range(4)]
    headers = [struct.unpack("<HHIQQqdd", envelope[-48:]) for envelope, _ in messages]
    assert {envelope[:-48] for envelope, _ in messages} == {b"cf32/b/9/"}
    run = int(service.get("/v1/status")["run"])
    assert {(*header[:4], *header[6:]) for header in headers} == {(1, 0, 1, run, 100e3, 100.1e6)}
    for (earlier, later), (_, payload) in zip(itertools.pairwise(headers), messages, strict=False):
        assert later[4] - earlier[4] == len(payload) // 8
        assert later[5] - earlier[5] == len(payload) // 8 * 10_000
    assert before - 60 * 10**9 < headers[0][5] < time.time_ns()


@pytest.mark.parametrize("count", [4, 5])
def test_each_topic_holds_the_centre_that_is_listed_for_it(serve, count):
    centers = [100_000_000 + (k - count // 2) * 1_600_000 // count for k in range(count)]
    service = serve({"source": simulated(*(center + 3000 for center in centers)), "banks": {"b": {"count": count}}})
    channels = service.channels()
    assert [channel["center"] for channel in channels.values()] == centers
    for name, channel in channels.items():
        block = started(service.subscribe(name))
        assert block.center == channel["center"]
        assert_block(block, int(channel["center"]) + 3000, attenuation_db=70)


def test_only_subscribed_channels_are_computed_and_sent(serve):
    service = serve({"source": simulated(), "banks": {"b": {"count": 128}}})
    assert service.get("/v1/status")["samples_out"] == 0
    with service.subscribe("b/1") as blocks:
        assert {block.channel for block in itertools.islice(blocks, 20)} == {"b/1"}
        assert [name for name, channel in service.channels().items() if channel["active"]] == ["b/1"]
        status = service.get("/v1/status")
        assert status["messages"] <= status["index"] // 32_000 + 1
    until(lambda: not service.get("/v1/status")["active_channels"])


@pytest.mark.parametrize(
    ("prefix", "count"), [("", 129), ("cf", 129), ("cf32/b/", 128), ("cf32/b/12", 9), ("cf32/t", 1), ("cf32/b/007/", 0)]
)
def test_a_prefix_starts_every_channel_that_it_matches(serve, prefix, count):
    tuners = {"t": {"center": "100M", "rate": "8k"}, "x": {"center": "100M", "rate": "8k"}}
    service = serve({"source": simulated(), "banks": {"b": {"count": 128}}, "tuners": tuners})
    socket = service.socket(prefix, "cf32/x/")
    until(lambda: service.get("/v1/status")["subscriptions"] == 2)
    topics = {socket.recv_multipart()[0][:-48] for _ in range(5 * (count + 1))}
    until(lambda: service.get("/v1/status")["active_channels"] == count + 1)
    assert len(topics) == count + 1


def test_an_unpaced_file_arrives_whole_and_equals_the_library(serve, tmp_path):
    samples = noise(0, 3_000_001)
    plan = {"source": file_plan(tmp_path, samples), "banks": {"b": {"count": 8, "rate": "150k"}}}
    service = serve(plan | {"server": {"history_seconds": 0.05, "queue_bytes": 2**20}})
    blocks = list(service.subscribe("b"))
    wanted = run_whole(Channelizer(plan), samples)["b"]
    for member, row in enumerate(wanted):
        own = [block for block in blocks if block.channel == f"b/{member}"]
        assert_unbroken(own)
        assert [block.ended for block in own] == [False] * (len(own) - 1) + [True]
        assert min(len(block.samples) for block in own[:-2]) >= 16
        np.testing.assert_allclose(np.concatenate([block.samples for block in own]), row, atol=2e-6)
    assert service.http.get("/readyz").status_code == 503
    assert [block.ended for block in service.subscribe("b/1")] == [True]


def test_a_loop_carries_the_index_on(serve, tmp_path):
    samples = (0.5 * np.exp(2j * np.pi * 103 / 1600 * np.arange(16_000))).astype(np.complex64)
    service = serve({"source": file_plan(tmp_path, samples, loop=True, pace=True), "banks": PLAN["banks"]})
    blocks = take_until(service.subscribe("b/9"), lambda block: block.index > 50_000)
    assert_unbroken(blocks)
    assert_block(blocks[-1], TONE)


@pytest.mark.parametrize(("rate", "latency_ms"), [(200, 1), (1_600_000, 500)])
def test_messages_hold_from_16_samples_to_1_mib(serve, rate, latency_ms):
    tuners = {"t": {"center": "100M", "rate": rate}}
    service = serve({"source": simulated(), "tuners": tuners, "server": {"latency_ms": latency_ms}})
    blocks = list(itertools.islice(service.subscribe("t"), 9))
    assert_unbroken(blocks)
    assert all(16 <= len(block.samples) <= 2**17 for block in blocks)


def test_a_changed_rate_carries_on_with_no_step_and_no_hole(serve):
    service = serve({"source": simulated(TONE), "banks": {"b": {"count": 16, "rate": 24_000}}})
    subscription = service.subscribe("b/9")
    blocks = [started(subscription)]
    for revision, rate in enumerate([24_200, 200_000, 8000], 2):
        assert service.ask("PATCH", "/v1/banks/b", {"rate": rate})["revision"] == revision
        blocks += take_until(subscription, lambda block, rate=rate: block.rate == rate)
        assert (blocks[-1].flags, blocks[-1].revision) == (4, revision)
        blocks.append(next(subscription))
        assert blocks[-1].flags == 0
    assert_unbroken(blocks)
    for block in blocks:
        assert_block(block, TONE)


def test_the_old_bank_streams_until_a_new_one_is_ready(receive, monkeypatch):
    receiver, subscription = receive(PLAN, "b/9")
    planning, release, plan_transform = threading.Event(), threading.Event(), pyfftw.FFTW

    def slowly(*arguments, **options):
        planning.set()
        release.wait()
        return plan_transform(*arguments, **options)

    slowly.__pyx_vtable__ = plan_transform.__pyx_vtable__
    blocks = [next(subscription)]
    monkeypatch.setattr(pyfftw, "FFTW", slowly)
    with ThreadPoolExecutor() as pool:
        change = pool.submit(receiver.control.change, lambda plan: plan["banks"].update(b={"count": 2004}))
        try:
            assert planning.wait(PATIENCE)
            end = receiver.ingest.ring.contents.head // 16 + 10_000
            blocks += take_until(subscription, lambda block: block.index > end)
        finally:
            release.set()
        assert {block.rate for block in blocks} == {100_000}
        assert change.result().revision == 2
    blocks += take_until(subscription, lambda block: block.flags & 4)
    assert blocks[-1].rate == 1_600_000 / 2004
    assert_unbroken(blocks)


def test_fifty_changes_at_once_are_all_made_and_leave_a_neighbour_alone(serve, tmp_path):
    samples = noise(1, 32_000)
    plan = {"source": file_plan(tmp_path, samples, loop=True, pace=True), "banks": {"a": {"count": 8}, **PLAN["banks"]}}
    service = serve(plan)
    neighbour, changing = service.subscribe("b/3"), service.subscribe("a/1")
    blocks = [started(neighbour)]
    next(changing)
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda count: service.ask("PATCH", "/v1/banks/a", {"count": count}), range(10, 60)))
    assert sorted(reply["revision"] for reply in replies) == list(range(2, 52))
    assert service.get("/v1/banks/a") == max(replies, key=lambda reply: reply["revision"])
    end = service.get("/v1/status")["index"] // 16
    blocks += take_until(neighbour, lambda block: block.index > end)
    assert_unbroken(blocks)
    assert {(block.flags, block.revision) for block in blocks} == {(0, 1)}
    received = np.concatenate([block.samples for block in blocks])
    np.testing.assert_array_equal(received[2000:], received[:-2000])
    assert_unbroken(take_until(changing, lambda block: block.revision == 51))


def test_channels_that_a_change_leaves_as_they_were_keep_their_revision(serve):
    service = serve({"source": simulated(TONE), "banks": {"b": {"first": "100M", "spacing": "100k", "count": 4}}})
    staying, leaving = service.subscribe("b/1"), service.subscribe("b/3")
    blocks, last = [started(staying)], [next(leaving)]
    service.ask("PATCH", "/v1/banks/b", {"count": 2})
    last += leaving
    assert_unbroken(last)
    assert last[-1].ended
    blocks += take_until(staying, lambda block: block.index > last[-1].index + 4000)
    assert {(block.flags, block.revision) for block in blocks} == {(0, 1)}
    assert_unbroken(blocks)
    assert_block(blocks[-1], TONE)


def test_a_subscription_waits_for_its_channel(serve):
    service = serve({"source": simulated(TONE)})
    subscription = service.subscribe("late")
    until(lambda: service.get("/v1/status")["index"] > 100_000 and service.get("/v1/status")["subscriptions"])
    service.ask("PUT", "/v1/tuners/late", {"center": TONE - 1000, "rate": "12k"})
    assert_block(next(subscription), TONE)


def test_a_filter_longer_than_the_ring_starts_flagged_once_its_window_is_there(serve):
    tuners = {"t": {"center": TONE, "rate": "8k"}}
    service = serve({"source": simulated(TONE), "tuners": tuners, "server": {"history_seconds": 0.01}})
    subscription = service.subscribe("t")
    take_until(subscription, lambda block: block.index > 4000)
    service.ask("PATCH", "/v1/tuners/t", {"bandwidth": 20})
    block = take_until(subscription, lambda block: block.revision == 2)[-1]
    assert block.flags == 5
    assert block.lost == service.get("/v1/status")["lost"]["channel_samples"]["history"] > 0
    assert_block(block, TONE)


@pytest.mark.parametrize("during_a_block", [False, True])
def test_after_the_ring_laps_the_workers_samples_keep_their_true_index(receive, during_a_block):
    receiver, subscription = receive(PLAN | {"server": {"history_seconds": 0.01}}, "b/9")
    blocks, ring = [started(subscription)], receiver.ingest.ring
    graph = receiver.engine.places.program.graph

    def stall(*block):
        vars(graph).pop("compute", None)
        end = ring.contents.head + 2 * ring.capacity
        until(lambda: ring.contents.head > end)
        return block and graph.compute(*block)

    if during_a_block:
        graph.compute = stall
    else:
        receiver.engine.call(stall)
    blocks += take_until(subscription, lambda block: block.lost > ring.capacity // 16)
    blocks.append(next(subscription))
    assert [bool(block.lost) for block in blocks] == [block.flags == 1 for block in blocks]
    assert sum(block.lost for block in blocks) == receiver.tally.channel_lost["overload"]
    for block in blocks:
        assert_block(block, TONE)


@pytest.mark.parametrize("crowd", [0, 40])
def test_moving_a_tuner_makes_no_step(serve, crowd):
    tuners = {f"n{n}": {"center": 100_000_000 + 1000 * n, "rate": "12k"} for n in range(crowd)}
    service = serve({"source": simulated(TONE), "tuners": tuners | {"t": {"center": TONE - 50, "rate": "12k"}}})
    subscription = service.subscribe("t")
    blocks = [started(subscription)]
    for step in range(1, 101):
        service.ask("PATCH", "/v1/tuners/t", {"center": TONE - 50 + step})
        if step % 4 == 1:
            blocks += take_until(subscription, lambda block, step=step: block.revision > step)
    blocks += take_until(subscription, lambda block: block.center == TONE + 50)
    assert_unbroken(blocks)
    samples = np.concatenate([block.samples for block in blocks])
    offsets = np.concatenate([np.full(len(block.samples), TONE - block.center) for block in blocks])
    steps = np.angle(samples[1:] / samples[:-1]) - 2 * np.pi * offsets[:-1] / 12_000
    assert np.abs(steps).max() < 1e-4
    assert_block(blocks[-1], TONE, phase=service.channels()["t"]["phase"])


def test_a_retune_starts_a_new_run_and_keeps_tuners_on_their_frequency(serve):
    service = serve(PLAN | {"tuners": {"t": {"center": TONE - 1000, "rate": "12k"}}})
    subscription = service.subscribe("t")
    service.ask("PATCH", "/v1/tuners/t", {"center": TONE - 700})
    run = next(subscription).run
    refusal = service.http.patch("/v1/source", json={"center": "102M"})
    assert (refusal.status_code, refusal.json()["field"]) == (422, "tuners.t.center")
    service.ask("PATCH", "/v1/source", {"center": "100.3M", "rate": "2M"})
    first = take_until(subscription, lambda block: block.run != run)[-1]
    assert (first.index, first.flags, first.lost, first.center) == (0, 4, 0, TONE - 700)
    assert_block(next(subscription), TONE)
    channels = service.channels()
    assert (channels["t"]["phase"], channels["b/8"]["center"]) == (0, 100.3e6)


def test_corrections_switch_while_the_run_goes_on(serve):
    service = serve({"source": simulated(100_000_000), "banks": PLAN["banks"]})
    subscription = service.subscribe("b/8")
    blocks = [started(subscription)]
    assert level(blocks[0].samples) == pytest.approx(0.5, rel=0.01)
    service.ask("PATCH", "/v1/source", {"dc_removal": True, "iq_correction": True})
    assert_unbroken(blocks + take_until(subscription, lambda block: level(block.samples) < 5e-4))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_despite_a_stalled_subscriber(serve, number):
    service = serve({"source": simulated(pace=False), "banks": PLAN["banks"], "server": {"queue_bytes": 2**20}})
    service.socket("", rcvhwm=1).recv_multipart()
    assert service.ask("PATCH", "/v1/banks/b", {"count": 8})["revision"] == 2
    assert service.stop(number) == 0


def test_a_rate_changed_and_changed_back_within_one_block_loses_nothing(receive):
    receiver, subscription = receive(PLAN | {"tuners": {"t": {"center": TONE, "rate": 48_000}}}, "t")
    blocks, held = [started(subscription)], threading.Event()
    receiver.publisher.full = lambda: held.set() or True
    assert held.wait(PATIENCE)
    for rate in (1001, 48_000):
        receiver.control.change(lambda plan, rate=rate: plan["tuners"].update(t={"center": TONE, "rate": rate}))
    del receiver.publisher.full
    assert_unbroken(blocks + take_until(subscription, lambda block: block.revision == 3))


def test_a_subscription_to_a_bank_outlives_a_change_of_all_its_ids(serve):
    service = serve(PLAN)
    subscription = service.subscribe("b")
    next(subscription)
    service.ask("PATCH", "/v1/banks/b", {"first_id": 100})
    take_until(subscription, lambda block: block.channel == "b/15" and block.ended)
    assert {block.channel for block in itertools.islice(subscription, 32)} == {f"b/{n}" for n in range(100, 116)}


def test_each_subscriber_that_comes_after_the_end_is_told_of_it(serve, tmp_path):
    service = serve({"source": file_plan(tmp_path, noise(0, 16_000)), "banks": PLAN["banks"]})
    lingering = service.subscribe("b/1", follow=True)
    take_until(lingering, lambda block: block.ended)
    for channel in ("b/2", "b/1"):
        assert [(block.ended, block.index) for block in service.subscribe(channel)] == [(True, 1000)]


def test_an_unpaced_file_keeps_its_history_for_a_longer_filter(serve, tmp_path):
    source, tuners = simulated(TONE, pace=False), {"t": {"center": TONE, "rate": "100k"}}
    service = serve({"source": source, "tuners": tuners, "server": {"queue_bytes": 2**20}})
    subscription = service.subscribe("t")
    blocks = take_until(subscription, lambda block: block.index > 300_000)
    service.ask("PATCH", "/v1/tuners/t", {"bandwidth": 10})
    assert_unbroken(blocks + take_until(subscription, lambda block: block.revision == 2))


def test_a_retune_that_finds_no_memory_changes_nothing(receive, monkeypatch):
    receiver, subscription = receive(PLAN, "b/9")
    blocks = [started(subscription)]
    monkeypatch.setattr(rings, "aligned", lambda shape, kind: np.empty(2**60, np.uint8))
    with pytest.raises(MemoryError):
        receiver.control.change(lambda plan: plan["source"].update(rate="3.2M"))
    end = receiver.ingest.ring.contents.head // 16 + 4000
    blocks += take_until(subscription, lambda block: block.index > end)
    assert_unbroken(blocks)
    assert_block(blocks[-1], TONE)
