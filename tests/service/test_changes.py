"""A change is whole or it did not happen, and none waits behind another's filters. Order is tested here, not time."""

import json
import socket
import struct
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import chanbank
from chanbank.config.errors import ChanbankError, UnavailableError
from chanbank.config.recording import RecordingRequest
from chanbank.dsp.graph import graph, steps
from chanbank.dsp.stages.convolution import BandFilter
from chanbank.service.control import control
from chanbank.service.outputs import outlet
from chanbank.service.streaming.places import Places
from support.contract import assert_block, assert_unbroken, simulated, take_until
from support.in_process import client_of
from support.namespace import isolated
from support.service import PATIENCE, Service, until, write_plan
from support.stand_ins import StandIn, use_stand_ins

TONE = 100_103_000
PLAN = {"source": simulated(TONE), "banks": {"b": {"count": 16}}, "tuners": {"t": {"center": TONE, "rate": "12k"}}}


@pytest.fixture
def designs(monkeypatch):
    """Each step that is designed from now on. While `gate` is clear, a bank of over 1,000 paths waits for it."""

    class Designs(list):
        gate, waiting = threading.Event(), threading.Event()

    made, original = Designs(), steps._cached_stage

    def design(step):
        if not step.built:
            made.append(step)
            if getattr(step, "paths", 0) > 1000:
                made.waiting.set()
                made.gate.wait(PATIENCE)
                raise MemoryError
        return original(step)

    monkeypatch.setattr(steps, "_cached_stage", design)
    yield made
    made.gate.set()


@pytest.mark.parametrize("query", ["?dry_run=true", ""])
def test_other_changes_go_ahead_while_a_long_filter_is_designed(receive, designs, query):
    receiver, blocks = receive(PLAN, "t")
    with client_of(receiver) as http, ThreadPoolExecutor() as pool:
        slow = pool.submit(http.put, f"/v1/banks/big{query}", json={"count": 65521, "attenuation_db": 120})
        assert designs.waiting.wait(PATIENCE)
        assert http.patch("/v1/tuners/t", json={"center": TONE - 500}).json()["revision"] == 2
        assert http.put("/v1/tuners/new", json={"center": TONE, "rate": 17_321}).json()["revision"] == 3
        receiver.wishes.want("@own", {"center": TONE, "rate": 23_456})
        until(lambda: "@own" in receiver.engine.layout.routes)
        take_until(blocks, lambda block: block.center == TONE - 500)
        assert not slow.done()
        designs.gate.set()
        assert slow.result().status_code == 422


def test_a_change_is_made_to_the_plan_as_it_is_when_its_turn_comes(receive, monkeypatch):
    receiver, _ = receive(PLAN, "t")
    call, meanwhile = receiver.control.call, [lambda plan: plan["tuners"].update(other={"center": TONE, "rate": "5k"})]

    def overtaken(function):
        if meanwhile:
            receiver.control.change(meanwhile.pop())
        return call(function)

    monkeypatch.setattr(receiver.control, "call", overtaken)
    layout = receiver.control.change(lambda plan: plan["tuners"].update(late={"center": TONE, "rate": "7k"}))
    assert (list(layout.plan.tuners), layout.revision) == (["t", "other", "late"], 3)


def test_a_plan_that_is_too_much_is_refused_before_any_filter_is_designed(receive, designs):
    receiver, _ = receive(PLAN | {"source": simulated(rate="2.4M")}, "t")
    with client_of(receiver) as http:
        assert http.patch("/v1/banks/b?dry_run=true", json={"count": 16}).is_success
        designs.clear()
        reply = http.patch("/v1/banks/b", json={"count": 65536, "rate": "2.4M"})
    assert (reply.status_code, "with every channel consumed" in reply.text, designs) == (422, True, [])


def test_an_rtl_tcp_client_cannot_have_a_huge_filter_designed(receive, designs):
    receiver, _ = receive(PLAN | {"server": {"rtl_tcp": "127.0.0.1:0"}}, "t")
    capacity = receiver.ingest.ring.capacity
    designs.clear()
    with socket.create_connection(receiver.rtl_tcp._listener.getsockname()) as connection:
        connection.sendall(struct.pack(">BI", 2, 1))
        assert "look-back" in until(lambda: receiver.wishes.refusals.get("@rtl_tcp-1"))
    assert (designs, receiver.ingest.ring.capacity) == ([], capacity)


def test_the_engine_builds_nothing_and_what_is_unchanged_is_not_built_again(receive, monkeypatch):
    tuners = {f"t{n}": {"center": 99_300_000 + 350 * n, "rate": "1k", "route": "convolution"} for n in range(4000)}
    receiver, _ = receive(PLAN | {"tuners": tuners}, "none")
    builders, bound = set(), []
    for owner, name, calls in ((graph, "grow", []), (BandFilter, "_bind", bound)):
        original = getattr(owner, name)

        def watched(*arguments, original=original, calls=calls):
            builders.add(threading.current_thread().name)
            calls.append(arguments)
            return original(*arguments)

        monkeypatch.setattr(owner, name, watched)
    with receiver_subscription(receiver, ["t1", "t3999"]) as first:
        take_until(first, lambda block: block.channel == "t1")
        take_until(first, lambda block: block.channel == "t3999")
        assert bound
        bound.clear()
        with receiver_subscription(receiver, "b/3") as second:
            next(second)
    assert (builders, bound) == ({"preparer of changes"}, [])


def receiver_subscription(receiver, channel):
    return chanbank.subscribe(receiver.publisher.listener.endpoint, channel, timeout=PATIENCE)


@pytest.mark.parametrize("second", [{"count": 16, "first_id": 100}, {"count": 2}, None])
def test_every_sink_hears_of_each_end_when_two_changes_fall_within_one_block(receive, tmp_path, second):
    receiver, blocks = receive(PLAN | {"server": {"recordings_dir": str(tmp_path)}}, ["t", "b"])
    take = receiver.recorder.begin(RecordingRequest(channels=["b/3", "b/9"]))
    until(lambda: len(take.ledger.files) == 2 and len(receiver.engine.places.program.rows) == 2)
    take_until(blocks, lambda block: block.channel == "b/15")
    held = threading.Event()
    receiver.publisher.full = lambda: held.set() or True
    assert held.wait(PATIENCE)
    receiver.control.change(lambda plan: plan["tuners"].update(t={"center": TONE + 10, "rate": "12k"}))
    receiver.control.change(lambda plan: plan["banks"].update(b=second) if second else plan["banks"].clear())
    del receiver.publisher.full
    ended, leaving = [], [f"b/{number}" for number in range(2 if second == {"count": 2} else 0, 16)]
    while len(ended) < len(leaving):
        ended.append(take_until(blocks, lambda block: block.ended)[-1].channel)
    assert ended == leaving
    assert take.finished.wait(PATIENCE)


def test_a_channel_that_is_renumbered_away_ends_even_if_nothing_is_left_to_compute(receive):
    receiver, blocks = receive(PLAN | {"source": simulated(TONE, pace=False)}, "b/3")
    next(blocks)
    with ThreadPoolExecutor() as pool:
        pool.submit(receiver.control.change, lambda plan: plan["banks"].update(b={"count": 16, "first_id": 100}))
        assert list(blocks)[-1].ended


def test_a_banks_subscriber_outlives_two_renumberings_within_one_block(receive):
    receiver, blocks = receive(PLAN, "b")
    take_until(blocks, lambda block: block.channel == "b/15")
    held = threading.Event()
    receiver.publisher.full = lambda: held.set() or True
    assert held.wait(PATIENCE)
    for first in (100, 200):
        receiver.control.change(lambda plan, first=first: plan["banks"].update(b={"count": 16, "first_id": first}))
    del receiver.publisher.full
    heard = take_until(blocks, lambda block: block.ended and block.channel == "b/115")
    assert [block.channel for block in heard if block.ended] == [f"b/{n}" for n in (*range(16), *range(100, 116))]
    assert next(blocks).channel == "b/200"


def test_a_recording_that_begins_while_its_channel_is_being_deleted_ends(receive, tmp_path, monkeypatch):
    receiver, _ = receive(PLAN | {"server": {"recordings_dir": str(tmp_path)}}, "b/0")
    swap, takes = receiver.engine.swap, []

    def overtaken(handover, demand):
        if not takes and "t" not in handover.new.tracks:
            takes.append(receiver.recorder.begin(RecordingRequest(channels=["t"])))
        swap(handover, demand)

    monkeypatch.setattr(receiver.engine, "swap", overtaken)
    receiver.control.change(lambda plan: plan["tuners"].clear())
    assert takes[0].finished.wait(PATIENCE)
    assert (takes[0].state, takes[0].ledger.files) == ("finished", [])


def test_a_sink_that_is_too_slow_is_told_of_its_loss_and_of_an_end(receive, tmp_path, monkeypatch):
    receiver, blocks = receive(PLAN | {"server": {"recordings_dir": str(tmp_path)}}, "t")
    next(blocks)
    take = receiver.recorder.begin(RecordingRequest(channels=["t"]))
    until(lambda: take.ledger.files)
    heard, feed = [], take.take.feed
    take.take.feed = lambda batch: (heard.append(batch), feed(batch))
    monkeypatch.setattr(outlet, "_MOST_QUEUED_BYTES", -1)
    until(lambda: any(not batch.samples.size for batch in heard))
    end = next(blocks).index + 5000
    take_until(blocks, lambda block: block.index > end)
    receiver.control.change(lambda plan: plan["tuners"].clear())
    assert take.finished.wait(PATIENCE)
    assert [batch.flags.tolist() for batch in heard if not batch.samples.size] == [[1], [8]]


def test_levels_are_null_for_a_tuner_whose_filter_is_not_filled_yet(serve):
    service = serve(PLAN | {"tuners": {"narrow": {"center": TONE, "bandwidth": 10}}})
    service.ask("PATCH", "/v1/source", {"center": "100.1M"})
    levels = service.get("/v1/levels")["levels"]
    assert (levels["narrow"]["power_db"], len(levels["b"]["power_db"])) == (None, 16)


def test_a_failed_hand_over_ends_the_process_and_the_next_start_has_the_old_plan(tmp_path):
    plan = write_plan(tmp_path / "plan.toml", PLAN | {"server": {"state_dir": "state"}})
    faulty = "from chanbank.service.streaming.places import Places; Places._carry = None; import chanbank.__main__"
    with Service(plan, command=[sys.executable, "-c", faulty]) as service:
        service.ask("PUT", "/v1/tuners/kept", {"center": TONE, "rate": "8k"})
        assert service.http.patch("/v1/tuners/t", json={"center": TONE + 1}).status_code == 503
        service.expect("a change was left half done, as the engine failed")
        assert service.process.wait(PATIENCE) == 1
    with Service(plan) as service:
        told = service.get("/v1/plan")
    assert (told["revision"], told["tuners"]["t"]["center"], "kept" in told["tuners"]) == (2, TONE, True)


STEPS = {
    "price": lambda receiver: (receiver.ingest.source.inner, "preview", False),
    "design": lambda receiver: (steps, "_cached_stage", False),
    "prepare": lambda receiver: (control, "Program", False),
    "before saving": lambda receiver: (receiver.control._state, "save", False),
    "after saving": lambda receiver: (receiver.control._state, "save", True),
    "ring": lambda receiver: (receiver.ingest, "_buffer", False),
    "retune": lambda receiver: (receiver.ingest.source.inner, "configure", False),
    "after retuning": lambda receiver: (receiver.ingest, "make_room", False),
    "hand over": lambda receiver: (Places, "followed_by", False),
}


@isolated
@pytest.mark.parametrize("step", STEPS)
def test_a_failure_at_any_step_leaves_plan_state_radio_and_streams_agreeing(receive, tmp_path, monkeypatch, step):
    use_stand_ins(tmp_path)
    radio = StandIn(tmp_path, "hackrf", {TONE: 0.5})
    source = {"kind": "soapy", "args": "driver=hackrf", "rate": "2M", "center": "100M", "gain": 8}
    receiver, blocks = receive(PLAN | {"source": source, "server": {"state_dir": str(tmp_path / "state")}}, "t")
    before = receiver.control.change(lambda plan: plan["tuners"].update(t={"center": TONE - 1000, "rate": "12k"}))
    take_until(blocks, lambda block: block.revision == 2)
    until(lambda: receiver.engine.demand == receiver.engine.demand_met)
    owner, name, afterwards = STEPS[step](receiver)
    original = getattr(owner, name)

    def fail_once(*arguments):
        monkeypatch.undo()
        if afterwards:
            original(*arguments)
        raise UnavailableError("injected")

    def edit(plan):
        plan["source"].update(center="100.3M", gain=40)
        plan["tuners"].update(t={"center": TONE - 2000, "rate": 11_111})

    monkeypatch.setattr(owner, name, fail_once)
    with pytest.raises(ChanbankError, match="injected"):
        receiver.control.change(edit)
    saved, hardware = json.loads((tmp_path / "state/state.json").read_text()), radio.record()
    assert (receiver.engine.layout, saved["revision"], saved["plan"]["tuners"]) == (
        before,
        2,
        before.plan.tables["tuners"],
    )
    assert (saved["plan"]["source"]["center"], hardware["center"], hardware["LNA"] + hardware["VGA"]) == (
        "100M",
        1e8,
        8,
    )
    assert bool(receiver.failure) == (step == "hand over")
    ring = receiver.ingest.ring
    end = ring.contents.head * 12_000 // 2_000_000 + 1000
    block = take_until(blocks, lambda block: block.run == ring.run and block.index > end)[-1]
    turn = np.angle(np.vdot(block.samples[:-1], block.samples[1:]))
    assert (block.revision, block.center + turn * block.rate / (2 * np.pi)) == (2, pytest.approx(TONE, abs=1))
    if not receiver.failure:
        assert receiver.control.change(edit).revision == 3
        assert radio.record()["center"] == 100.3e6
    receiver.stop()
    until(lambda: not receiver.ingest._thread.is_alive())


def test_a_moved_tuners_phase_is_no_part_of_the_graph(receive):
    receiver, subscription = receive(PLAN, "t")
    blocks, settings = [take_until(subscription, lambda block: block.index > 1000)[-1]], []
    for center in (TONE - 700, TONE, TONE - 700):
        layout = receiver.control.change(
            lambda plan, center=center: plan["tuners"].update(t={"center": center, "rate": "12k"})
        )
        blocks += take_until(subscription, lambda block, layout=layout: block.revision == layout.revision)
        settings.append(receiver.engine.places.program.tracks["t"].demand.settings)
    assert_unbroken(blocks)
    assert settings[0] == settings[2]
    assert_block(blocks[-1], TONE, phase=2 * np.pi * receiver.engine.places.turns["t"])
