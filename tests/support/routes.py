"""Plans with their routes forced, and the checks that every route must pass."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from sigmf import sigmffile

from chanbank import Channelizer, PlanError
from support.contract import assert_tone, decibels, deviation, level, run_whole, take_until
from support.definitions import noise, oscillator

ROUTES = ["direct", "bank", "cascade", "convolution", "recombine"]
_TABLES = "banks", "tuners"
_MOST_SECONDS_A_SAMPLE = 3e-6
_LAX_DB = 60
"""Under a laxer mask, false tones would bias a plain mean of the gain."""


def in_blocks(channelizer, samples, cuts):
    parts = [*map(channelizer.process, np.split(samples, sorted(cuts))), channelizer.flush()]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def random_plan(rng, beside_an_edge=False):
    """Its bank or tuner `x` is the one to check. Beside an edge, the stop width ends at a real zone's, or nearly."""
    rate = Fraction(int(rng.integers(200_000, 3_000_000)), int(rng.choice([1, 1, 3, 7])))
    rate = Fraction(2_048_000) if rng.random() < 0.3 else rate
    zone = int(rng.choice([1, 2, 3, 6] if beside_an_edge else [0, 0, 1, 2, 5]))
    low, span = ((zone - 1) * rate / 2, rate / 2) if zone else (-rate / 2, rate)
    count = int(rng.choice([1, 1, 2, 9, 60]))
    width = Fraction(int(span / count * 10 ** rng.uniform(-2 if count < 9 else -1, -0.15)))
    stop = Fraction(int(width * rng.choice([1.1, 1.5, 1.5, 3])))
    entry = {
        "bandwidth": width,
        "stop_bandwidth": stop,
        "rate": Fraction(math.ceil((width + stop) / 2 * rng.choice([1, 1.3, 2, 7.7]) * 3), 3),
        "ripple_db": float(rng.choice([0.005, 0.1, 0.1, 2])),
        "attenuation_db": int(rng.choice([10, 25, 60, 80, 100, 120])),
    }
    spacing = Fraction(int(width * rng.uniform(0.6, 1.4))) if rng.random() < 0.6 else span / math.ceil(span / width)
    first = low + Fraction(int(rng.uniform(0, span - (count - 1) * spacing) * 10), 10)
    if beside_an_edge:
        room = span - (count - 1) * spacing
        margin = min(room / 2, stop / 2 * int(rng.choice([100, 100, 101, 110, 150])) / 100)
        first = low + (margin if rng.random() < 0.5 else room - margin)
    source = {"rate": rate, "real": bool(zone), "nyquist_zone": zone or 1}
    if count > 1:
        return {"source": source, "banks": {"x": entry | {"first": first, "spacing": spacing, "count": count}}}
    crowd = {f"n{n}": entry | {"center": low + span * n / 30} for n in range(rng.choice([0, 30]))}
    return {"source": source, "tuners": crowd | {"x": entry | {"center": first}}}


def routes_of(plan):
    return Channelizer(plan, workers=1)._layout.routes


def load_of(plan):
    """In cores, by the planner's costs alone."""
    layout = Channelizer(plan, workers=1)._layout
    return sum(node.load(layout.span.rate) for node in layout.nodes)


def forced(plan, route):
    """The plan with `route` on each bank and tuner that it can serve, and by name, why it cannot serve the others."""
    refused = {}
    while True:
        tables = {
            table: {name: each | {"route": "auto" if name in refused else route} for name, each in plan[table].items()}
            for table in _TABLES
            if table in plan
        }
        try:
            routes = routes_of(plan | tables)
        except PlanError as error:
            name = error.field.split(".")[1]
            if name in refused:
                raise
            refused[name] = str(error)
        else:
            assert route == "auto" or all(each.kind == route for name, each in routes.items() if name not in refused)
            return plan | tables, refused


def assert_mask(plan, name, member=0, start=0, more=()):
    """Send one tone after another, among them `more` Hz from the channel's centre. The plan states every value."""
    source, entry = plan["source"], (plan.get("banks", {}) | plan.get("tuners", {}))[name]
    center = entry["center"] if "center" in entry else entry["first"] + member * entry["spacing"]
    span, real, rate = Fraction(source["rate"]), source.get("real", False), Fraction(entry["rate"])
    edge, stop = Fraction(entry["bandwidth"]) / 2, Fraction(entry["stop_bandwidth"]) / 2
    ripple, floor = entry["ripple_db"], entry["attenuation_db"]
    offsets = [edge, stop, -edge, -stop, edge / 3, (edge + stop) / 2, rate - edge / 2, edge - 2 * rate, *more]
    # At a zone's edge a real tone's two halves coincide, and so add up the most.
    offsets += [place - center + step for place in (0, span / 2) for step in (0, (stop - edge) / 50)] * real
    channelizer, settle = Channelizer(plan, 1, start), math.ceil((floor + 60) / 20 / (stop - edge) * span)
    route = channelizer._layout.routes[name]
    # Filters in series may be much longer than one. An error of a convolution may come only at one place in a frame.
    settle = max(settle, (route.kind != "convolution") * route.reach.length // 2 + 1)
    measured = max(math.ceil(64 * span / rate), min(2**17, route.reach.length))
    if floor < _LAX_DB:
        measured = max(measured, 16 * settle, min(2**16, math.ceil(1000 * span / rate)))
    burst, first = 2 * settle + measured, math.ceil(start * rate / span)
    bursts, parts = [], []
    for offset in offsets:
        for phase in [0, -np.pi / 2][: 1 + real]:
            at = start + len(bursts) * burst
            wave = 0.5 * np.exp(1j * phase) * oscillator((center + offset) / span, at, burst)
            parts.append(np.atleast_2d(channelizer.process(wave.real if real else wave)[name])[member].copy())
            bursts.append((offset, phase, math.ceil((at + settle) * rate / span)))
    output = np.concatenate([*parts, np.atleast_2d(channelizer.flush()[name])[member]])

    def folded(offset):
        return (offset + span / 2) % span - span / 2

    def check(samples, index, offset, phase):
        if abs(offset) <= edge:
            if floor < _LAX_DB:
                ideal = oscillator(offset / rate, index, len(samples))
                true = ideal * np.average(samples / ideal, weights=np.kaiser(len(samples), 9))
                assert decibels(level(samples - true) / 0.5) <= -floor
                samples = true
            assert_tone(samples, index, rate, offset, 0.5, ripple, floor, phase)
        else:
            most = -floor if abs(offset) >= stop else decibels(1 + deviation(ripple))
            assert decibels(level(samples) / 0.5) <= most, f"{float(offset)} Hz from the centre"

    count = math.floor(measured * rate / span)
    for offset, phase, index in bursts:
        samples = output[index - first :][:count]
        if not real or abs(folded(-offset - 2 * center)) >= stop:
            check(samples, index, folded(offset), phase)
        elif abs(folded(offset)) >= stop:
            check(samples, index, folded(-offset - 2 * center), -phase)
        elif max(abs(folded(offset)), abs(folded(-offset - 2 * center))) <= edge:
            halves = [(folded(offset), phase), (folded(-offset - 2 * center), -phase)]
            ideal = sum(0.5 * np.exp(1j * turn) * oscillator(own / rate, index, count) for own, turn in halves)
            assert level(samples - ideal) <= deviation(ripple) + 0.002 + 10 ** (-floor / 20)


def assert_random_plan(seed, route, beside_an_edge=False):
    """Returns whether the route could serve it."""
    rng = np.random.default_rng(seed)
    plan = random_plan(rng, beside_an_edge)
    table = "banks" if "banks" in plan else "tuners"
    # Its neighbours are like it, so one refusal stands for all.
    if forced(plan | {table: {"x": plan[table]["x"]}}, route)[1]:
        return False
    count, start = plan[table]["x"].get("count", 1), int(rng.choice([0, 2**50]))
    more = [plan["source"]["rate"] * Fraction(int(n), 1009) for n in rng.integers(1009, size=4)]
    plan, _ = forced(plan, route)
    if load_of(plan) / plan["source"]["rate"] > _MOST_SECONDS_A_SAMPLE:
        pytest.skip("on this route it would take minutes")
    for member in {0, count - 1} if beside_an_edge else {int(rng.integers(count))}:
        assert_mask(plan, "x", member, start, more)
    return True


def write_pieces(path, rate, pieces):
    """A SigMF recording of pieces, each with the index of its first sample. What lies between them is a gap."""
    starts = np.cumsum([0, *(len(samples) for _, samples in pieces[:-1])]).tolist()
    captures = [
        {"core:sample_start": start, "core:global_index": index, "core:frequency": 0}
        for start, (index, _) in zip(starts, pieces, strict=True)
    ]
    kind = "cf32_le" if np.iscomplexobj(pieces[0][1]) else "rf32_le"
    overall = {"core:datatype": kind, "core:sample_rate": rate, "core:version": "1.2.0"}
    np.concatenate([samples for _, samples in pieces]).tofile(path.with_suffix(".sigmf-data"))
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": overall, "captures": captures}))
    return str(path.with_suffix(".sigmf-meta"))


def read_indexed(path):
    """The index of each sample of a SigMF recording, and the samples."""
    recording = sigmffile.fromfile(str(path), skip_checksum=True)
    samples = recording.read_samples()
    indices = np.arange(len(samples))
    for capture in recording.get_captures():
        start = capture["core:sample_start"]
        indices[start:] = capture.get("core:global_index", 0) + np.arange(len(samples) - start)
    return indices, samples


def join_indexed(blocks):
    """The same for blocks of one channel."""
    indices = [block.index + np.arange(len(block.samples)) for block in blocks]
    return np.concatenate(indices), np.concatenate([block.samples for block in blocks])


def assert_changes_leave_a_tuner_alone(receive, folder, route, changes, real=False):
    """Others are added, moved, reshaped, re-routed and deleted while all are consumed."""
    rng, samples, rate = np.random.default_rng(changes), noise(0, 100_003, real=real), 768_000

    def tuner(alike):
        shape = {"rate": 4000, "route": route}
        if not alike:
            shape = {"rate": int(rng.choice([1000, 4000, 4410, 6000])), "route": str(rng.choice(["auto", *ROUTES]))}
        return {"center": int(rng.integers(rate // 2))} | shape

    source = {"kind": "file", "path": write_pieces(folder / "in", rate, [(0, samples)]), "loop": True, "pace": True}
    tuners = {name: tuner(True) for name in ["kept", *(f"n{n}" for n in range(6))]}
    plan = {"source": source | {"rate": rate, "real": real}, "tuners": tuners, "server": {"history_seconds": 10}}
    receiver, subscription = receive(plan, "")
    blocks = take_until(subscription, lambda block: block.channel == "kept")
    for _ in range(changes):
        name, new, kind = f"n{rng.integers(12)}", tuner(rng.random() < 0.6), rng.random()

        def edit(written, name=name, new=new, kind=kind):
            old = written["tuners"].pop(name, None)
            if not old or kind < 0.7:
                written["tuners"][name] = old | {"center": new["center"]} if old and kind < 0.35 else new

        assert receiver.control.change(edit).routes["kept"].kind == route
        now = receiver.engine.position * 4000 // rate - 200
        blocks += take_until(subscription, lambda block, now=now: block.channel == "kept" and block.index > now)
    own = [block for block in blocks if block.channel == "kept"]
    assert {(block.flags, block.lost, block.revision) for block in own} == {(0, 0, 1)}
    indices, got = join_indexed(own)
    wanted = run_whole(Channelizer(plan), np.resize(samples, indices[-1] * rate // 4000 + rate))["kept"]
    np.testing.assert_array_equal(got, wanted[indices[0] : indices[-1] + 1])
