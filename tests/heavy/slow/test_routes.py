"""The `route` key, and the signal contract on each route."""

import json
import math
import signal

import numpy as np
import pytest

from chanbank import Channelizer, PlanError
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import Stated
from chanbank.service.cli import split
from chanbank.service.cli.shard import shard
from support.contract import (
    assert_block,
    assert_tone,
    assert_unbroken,
    decibels,
    deviation,
    level,
    run_whole,
    simulated,
    take_until,
    tone,
)
from support.definitions import noise, oscillator
from support.routes import (
    ROUTES,
    assert_changes_leave_a_tuner_alone,
    assert_mask,
    assert_random_plan,
    forced,
    in_blocks,
    join_indexed,
    load_of,
    read_indexed,
    routes_of,
    write_pieces,
)
from support.service import assert_one_line, run, write_plan

RATE, TONE = 768_000, 101_000
each_route = pytest.mark.parametrize("route", ROUTES)
each_source = pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])


def plan_on(route, real=False):
    """`TONE` lies in every tuner and in the bank's first channel. No frame holds a whole number of `odd`'s samples."""
    tuners = {f"n{n}": {"center": 100_000 + 101 * n, "rate": 6000} for n in range(7)}
    tuners["odd"] = {"center": 100_777, "rate": "40009/7"}
    banks = {"b": {"first": 100_000, "spacing": 4000, "count": 9}}
    plan, refused = forced({"source": {"rate": RATE, "real": real}, "banks": banks, "tuners": tuners}, route)
    assert not refused
    return plan


def frame_of(route):
    """In source samples."""
    return route.steps[0].framing.size if route.kind == "convolution" else 0


def longest_filter(group):
    """In source samples: half as much again as Kaiser's estimate."""
    return 1.5 * group.attenuation_db / 7 / (group.stop_bandwidth - group.bandwidth) * RATE


def assert_samples(indices, samples, group):
    """Each one on its own is `TONE`, within the mask."""
    ideal = 0.5 * oscillator((TONE - group.first) / group.rate, 0, indices[-1] + 1)[indices]
    gain = np.mean(samples / ideal)
    assert abs(gain - 1) <= deviation(group.ripple_db)
    assert decibels(np.abs(samples / ideal - gain).max()) <= 6 - group.attenuation_db


@pytest.mark.parametrize("seed", range(40))
def test_random_plans_meet_their_masks(seed):
    assert assert_random_plan(seed, "auto", beside_an_edge=seed % 4 == 0)


@each_route
@pytest.mark.parametrize("seed", range(82, 86))
def test_random_plans_meet_their_masks_on_a_forced_route(seed, route):
    assert assert_random_plan(seed, route, beside_an_edge=seed % 2) or route != "direct"


@each_route
@pytest.mark.parametrize(("zone", "center", "floor"), [(1, 3000, 80), (1, 381_000, 120), (2, 387_000, 10)])
def test_a_real_tone_on_a_zone_edge_is_the_full_attenuation_down(zone, center, floor, route):
    shape = {"bandwidth": 4000, "stop_bandwidth": 6000, "rate": 5000, "ripple_db": 0.1, "attenuation_db": floor}
    source = {"rate": RATE, "real": True, "nyquist_zone": zone}
    assert_mask({"source": source, "tuners": {"t": shape | {"center": center, "route": route}}}, "t", start=2**50)


@each_route
@each_source
def test_block_size_and_worker_count_change_nothing(route, real):
    plan, samples, rng = plan_on(route, real), noise(0, 900_000, real=real), np.random.default_rng(0)
    wanted = run_whole(Channelizer(plan, 1, 2**50 + 1), samples)
    for workers, cuts in [(3, []), (1, rng.integers(len(samples), size=60)), (2, range(0, 40_000, 131))]:
        for name, got in in_blocks(Channelizer(plan, workers, 2**50 + 1), samples, cuts).items():
            np.testing.assert_array_equal(got, wanted[name])


@each_route
@each_source
def test_gaps_cost_the_same_in_split_and_serve_and_leave_only_right_samples(
    route, real, receive, tmp_path, monkeypatch
):
    plan = plan_on(route, real)
    routes = routes_of(plan)
    # Gaps of one sample and of many, and pieces that are too short to give anything.
    length = 3 * max(each.reach.length for each in routes.values())
    pieces, start = [], 0
    for count, lost in [(length, 1), (length + 1001, 50_001), (100, 2), (1, 3), (length + 7, 17), (length, 0)]:
        pieces.append((start, tone(TONE, RATE, count, start, real=real)))
        start += count + lost
    path, channels = write_pieces(tmp_path / "in", RATE, pieces), {"n3": "n3", "odd": "odd", "b/0": "b"}
    written = []
    for workers, block in [(1, 2**22), (3, 1237)]:
        monkeypatch.setattr(split, "_LARGEST_BLOCK", block)
        split.split(path, load_plan(plan | {"server": {"workers": workers}}), Stated(), tmp_path / str(block))
        written.append({channel: read_indexed(tmp_path / f"{block}/{channel}.sigmf-meta") for channel in channels})
    source = {"kind": "file", "path": path, "pace": False} | plan["source"]
    receiver, subscription = receive(plan | {"source": source, "server": {"workers": 2}}, "")
    blocks = list(subscription)
    assert receiver.tally.channel_lost["source"] == sum(block.lost for block in blocks)
    for channel, name in channels.items():
        own, group = [block for block in blocks if block.channel == channel], routes[name].group
        for other in (written[1][channel], join_indexed(own)):
            np.testing.assert_equal(other, written[0][channel])
        (indices, samples), step = written[0][channel], float(RATE / group.rate)
        assert len(indices) + sum(block.lost for block in own) == math.ceil(start * group.rate / RATE)
        assert [bool(block.lost) for block in own] == [bool(block.flags & 1) for block in own]
        reach = longest_filter(group) if route == "convolution" else routes[name].reach.length
        inner = (indices * step > reach) & (indices * step < start - reach)
        assert_samples(indices[inner], samples[inner], group)
        jumps = np.diff(indices)[np.diff(indices) > 1]
        assert len(jumps) == 3
        assert all((jumps - 2) * step <= np.add([1, 50_107, 17], reach + frame_of(routes[name])))


@each_route
@each_source
def test_a_nan_or_an_infinity_spoils_about_a_filters_length(route, real):
    plan = plan_on(route, real)
    routes = routes_of(plan)
    apart = 3 * max(each.reach.length for each in routes.values()) + 1
    samples, faults = tone(TONE, RATE, 6 * apart, real=real), apart * np.arange(1, 6)
    samples[faults] = np.nan, np.inf, np.nan, -np.inf, np.nan if real else complex(0, np.nan)
    outputs = run_whole(Channelizer(plan), samples)
    for name in ("n3", "odd", "b"):
        got, group = np.atleast_2d(outputs[name])[0], routes[name].group
        times, sound = np.arange(len(got)) * float(RATE / group.rate), np.isfinite(got)
        reach = longest_filter(group) / 2 if route == "convolution" else routes[name].reach.length
        assert np.abs(times[~sound, None] - faults).min(axis=1).max() <= reach
        inner = sound & (times > reach) & (times < len(samples) - reach)
        assert_samples(np.flatnonzero(inner), got[inner], group)


@each_route
def test_a_rewind_agrees_with_what_was_sent(route, serve, tmp_path):
    tuner = {"center": 100_000, "rate": 6000}
    pieces = [(start, tone(TONE, RATE, 300_000, start)) for start in (0, 310_001)]
    source = {"kind": "file", "path": write_pieces(tmp_path / "in", RATE, pieces), "pace": False}
    service = serve({"source": source, "tuners": {"t": tuner | {"route": route}}})
    blocks = list(service.subscribe("t"))
    indices, sent = join_indexed(blocks)
    query = tuner | {"start_ns": blocks[0].time_ns + 100_000_000, "seconds": 0.6}
    (tmp_path / "past.sigmf").write_bytes(service.http.get("/v1/rewind", params=query).content)
    past_indices, past = read_indexed(tmp_path / "past.sigmf")
    both, here, there = np.intersect1d(indices, past_indices, return_indices=True)
    assert (both[0], both[-1]) == (600, 4199)
    assert np.abs(past[there] / sent[here] - 1).max() <= 2 * deviation(0.1)
    assert_samples(past_indices, past, routes_of({"source": {"rate": RATE}, "tuners": {"t": tuner}})["t"].group)


@each_route
def test_changes_of_other_tuners_leave_one_bit_identical(route, receive, tmp_path):
    assert_changes_leave_a_tuner_alone(receive, tmp_path, route, 12)


@pytest.mark.parametrize("route", ["auto", "convolution"])
@pytest.mark.parametrize("shape", [{"rate": "100003/9"}, {"rate": 300}, {"rate": 6000, "bandwidth": 5950}], ids=str)
def test_a_later_tuner_that_does_not_fit_the_frames_re_routes_nobody(shape, route, receive):
    tuners = {f"n{n}": {"center": 100_000_000 + 1000 * n, "rate": "24k", "route": "convolution"} for n in range(9)}
    server = {"history_seconds": 5}
    receiver, subscription = receive({"source": simulated(100_003_100), "tuners": tuners, "server": server}, "")
    blocks, before = take_until(subscription, lambda block: block.index > 2000), receiver.engine.layout.routes
    late = {"center": 100_003_000, "route": route} | shape
    after = receiver.control.change(lambda plan: plan["tuners"].update(late=late)).routes
    assert all(after[name].steps == before[name].steps for name in tuners)
    settled = after["late"].reach.length / after["late"].reach.step / 2
    blocks += take_until(subscription, lambda block: block.channel == "late" and block.index > settled)
    assert_block(blocks[-1], 100_003_100)
    own = [block for block in blocks if block.channel == "n1"]
    assert_unbroken(own)
    assert {(block.flags, block.revision) for block in own} == {(0, 1)}


@pytest.mark.parametrize("route", ["auto", "convolution"])
def test_a_very_narrow_tuner_meets_its_mask_and_does_not_hold_up_the_others(route):
    tuners = {f"n{n}": {"center": 9000 * n - 200_000, "rate": "24k", "route": route} for n in range(40)}
    shape = {"bandwidth": 80, "stop_bandwidth": 120, "rate": 100, "ripple_db": 0.1, "attenuation_db": 80}
    plan = {"source": {"rate": RATE}, "tuners": tuners | {"t": shape | {"center": 12_345, "route": route}}}
    assert_mask(plan, "t")
    # A tenth of a second is far less than the narrow filter's length.
    outputs = Channelizer(plan).process(tone(-197_000, RATE, RATE // 10))
    assert_tone(outputs["n0"][100:], 100, 24_000, 3000)
    assert len(outputs["n0"]) > 24_000 * 0.055


def report(tmp_path, plan, *flags):
    result = run("plan", write_plan(tmp_path / "plan.toml", plan), *flags)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout) if flags else result.stdout


def test_auto_takes_no_convolution_whose_frames_would_be_late_and_says_so(tmp_path):
    tuners = {f"t{n}": {"center": 9001 * n - 900_000, "rate": [8000, 12_000, 48_000][n % 3]} for n in range(200)}
    plan = {"source": {"rate": "2.4M"}, "tuners": tuners}
    assert report(tmp_path, plan | {"server": {"latency_ms": 100}}, "--json")["tuners"]["t0"]["route"] == "convolution"
    hurried = report(tmp_path, plan | {"server": {"latency_ms": 0.1}}, "--json")["tuners"]
    assert "convolution" not in {tuner["route"] for tuner in hurried.values()}
    assert "latency_ms" in hurried["t0"]["route_reason"]


def test_plan_tells_each_channels_route_and_why(tmp_path):
    tuners = {route: {"center": 1000, "rate": 6000, "route": route} for route in ["auto", *ROUTES]}
    plan = {"source": {"rate": RATE}, "banks": {"b": {"count": 64, "route": "cascade"}}, "tuners": tuners}
    told, text = report(tmp_path, plan, "--json"), report(tmp_path, plan)
    entries = told["banks"] | told["tuners"]
    assert [line for line in text.splitlines() if line.startswith("  Route ")] == [
        f"  Route {entry['route']}: {entry['route_reason']}" for entry in entries.values()
    ]
    chosen = entries.pop("auto")
    assert (chosen["route"] in ROUTES, "cheapest" in chosen["route_reason"]) == (True, True)
    assert [entry["route"] for entry in entries.values()] == ["cascade", *ROUTES]
    assert {entry["route_reason"] for entry in entries.values()} == {"the plan asks for it"}


def test_a_route_that_cannot_serve_or_is_misspelt_is_refused(serve, tmp_path):
    whole, source = {"center": "100M", "rate": "1.6M", "bandwidth": "1.5M"}, simulated()
    service = serve({"source": source, "tuners": {"t": whole}})
    reasons = {"bank": "too wide", "cascade": "too wide", "convolution": "stop width", "recombine": "more channels"}
    for route, words in (reasons | {"convolve": "convolution"}).items():
        plan = {"source": source, "tuners": {"t": whole | {"route": route}}}
        with pytest.raises(PlanError, match=rf"tuners\.t\.route.*{words}"):
            Channelizer(plan)
        reply = service.http.patch("/v1/tuners/t", json={"route": route})
        assert (reply.status_code, reply.json()["field"], words in reply.text) == (422, "tuners.t.route", True)
    assert_one_line(run("plan", write_plan(tmp_path / "plan.toml", plan)), "tuners.t.route", "convolve")
    assert service.get("/v1/tuners/t")["revision"] == 1


def test_a_cascade_that_would_take_a_hundred_cores_for_two_channels_is_refused():
    bank = {"first": 0, "spacing": 103_874, "count": 2, "bandwidth": "100k", "stop_bandwidth": "300k", "rate": "400k"}
    with pytest.raises(PlanError, match=r"banks\.b\.route.*cannot serve"):
        Channelizer({"source": {"rate": "2.048M"}, "banks": {"b": bank | {"route": "cascade"}}})


@pytest.mark.parametrize(("route", "latencies"), [("convolution", [0.1, 2, 20, 500]), ("auto", [10, 20, 500])])
def test_latency_changes_no_sample_of_a_convolution_that_it_allows(route, latencies):
    tuners = {f"t{n}": {"center": 9001 * n, "rate": [8000, 48_000][n % 2], "route": route} for n in range(30)}
    plans = [{"source": {"rate": "2.4M"}, "tuners": tuners, "server": {"latency_ms": each}} for each in latencies]
    first, *others = (run_whole(Channelizer(plan), noise(0, 100_000))["t0"] for plan in plans)
    for samples in others:
        np.testing.assert_array_equal(samples, first)


def test_a_forced_convolution_takes_frames_as_long_as_a_sharp_mask_needs():
    sharp = {"rate": "100k", "bandwidth": "80k", "stop_bandwidth": 80_060}
    plan = {"source": {"rate": "2.4M"}, "tuners": {f"t{n}": sharp | {"center": 1000 * n} for n in range(20)}}
    assert load_of(forced(plan, "convolution")[0]) < load_of(forced(plan, "direct")[0]) / 20


def test_a_retune_keeps_the_tuners_routes_and_their_frequencies(serve):
    tuners = {f"t{n}": {"center": 100_000_000 + 9001 * n, "rate": 12_000, "route": "convolution"} for n in range(9)}
    service = serve({"source": simulated(100_010_001), "tuners": tuners})
    subscription = service.subscribe("t1")
    before = next(subscription)
    service.ask("PATCH", "/v1/source", {"center": "100.2M"})
    block = take_until(subscription, lambda block: block.run != before.run and block.index > 500)[-1]
    assert_block(block, 100_010_001)


def test_a_route_changes_live_with_no_hole_and_survives_a_restart(serve):
    tuners = {"t": {"center": "100.1M", "rate": 8000, "route": "recombine"}}
    plan = {"source": simulated(100_101_000), "tuners": tuners, "server": {"state_dir": "state"}}
    service = serve(plan)
    subscription = service.subscribe("t")
    blocks = take_until(subscription, lambda block: block.index > 500)[-1:]
    for route in ["convolution", "direct", "recombine", "bank", "convolution", "cascade"]:
        reply = service.ask("PATCH", "/v1/tuners/t", {"route": route})
        assert reply["resolved"]["route"] == route
        blocks += take_until(subscription, lambda block, reply=reply: block.revision == reply["revision"])
    assert_unbroken(blocks)
    for block in blocks:
        assert_block(block, 100_101_000)
    service.stop(signal.SIGKILL)
    assert serve(plan).get("/v1/tuners/t")["resolved"]["route"] == "cascade"


@pytest.mark.parametrize("route", ["direct", "recombine"])
def test_shards_keep_a_forced_route(route, tmp_path):
    tuners = {f"t{n}": {"center": 200_000 * n - 500_000, "rate": 8000, "route": route} for n in range(6)}
    banks = {"b": {"first": "600k", "spacing": "8k", "count": 20, "route": route}}
    shard(load_plan({"source": {"rate": "2M"}, "banks": banks, "tuners": tuners}), 2, "http://127.0.0.1:1", tmp_path)
    parts = [routes_of(tmp_path / f"shard-{n}.toml") for n in range(2)]
    assert {name for part in parts for name in part} == {"b", *tuners}
    assert {each.kind for part in parts for each in part.values()} == {route}


@pytest.mark.parametrize("swept", [False, True], ids=["simulated", "swept"])
def test_serve_joins_the_400_ms_channel_with_no_seam(swept, serve, tmp_path):
    rate, burst, flags = 1_600_000_000, 8192, ["--set", "tuners.composite.route=recombine"]
    offsets = [*range(-125_000_000, 125_000_001, 625_000), -112_500_000, 112_500_000]
    if swept:
        waves = [tone(375_000_000 + offset, rate, burst, n * burst, real=True) for n, offset in enumerate(offsets)]
        path = write_pieces(tmp_path / "in", rate, [(0, np.concatenate(waves))])
        flags += ["--set", "source.kind=file", "--set", f"source.path={path}"]
    service = serve("recombine", *flags)
    assert service.get("/v1/tuners/composite")["resolved"]["route"] == "recombine"
    count = len(offsets) * burst // 4
    blocks = take_until(service.subscribe("composite"), lambda block: block.index + len(block.samples) >= count)
    assert_unbroken(blocks)
    assert (blocks[0].index, {(block.rate, block.center) for block in blocks}) == (0, {(400e6, 375e6)})
    _, joined = join_indexed(blocks)
    for n, offset in enumerate(offsets if swept else ()):
        index = n * burst // 4 + 768
        samples = joined[index:][:512]
        if abs(offset) <= 75_000_000:
            assert_tone(samples, index, 400_000_000, offset)
        else:
            assert decibels(level(samples) / 0.5) <= (-80 if abs(offset) >= 112_500_000 else 0.05)
