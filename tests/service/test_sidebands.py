"""Tuners with `low` and `high`, against the contract's closed form."""

import io
import json
import tarfile
from fractions import Fraction

import numpy as np
import pytest

from chanbank import Channelizer, PlanError
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import Stated
from chanbank.drivers.zmq.wire import Flag
from chanbank.dsp.graph.steps import Recentre
from chanbank.dsp.sizing.figures import channel_figures
from chanbank.service.cli.plan import describe
from chanbank.service.cli.split import split
from chanbank.service.layout.coverage import Coverage
from support.contract import (
    assert_block,
    assert_tone,
    assert_unbroken,
    decibels,
    level,
    run_whole,
    simulated,
    take_until,
    tone,
)
from support.definitions import noise
from support.routes import ROUTES, in_blocks, read_indexed, routes_of, write_pieces

RATE, CENTER = 384_000, 100_003
UPPER = {"center": CENTER, "low": 200, "high": 3200}
LOWER = {"center": CENTER, "low": -3301, "high": -301}


def plan_of(real=False, **tuners):
    return {"source": {"rate": RATE, "real": real}, "tuners": tuners}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("real", [False, True], ids=["complex", "real"])
def test_the_centre_lands_on_zero_and_the_mask_lies_about_the_passband(route, real):
    edges, start = {"upper": UPPER, "lower": LOWER}, 2**50
    shape = {"rate": 8000, "route": route, "gain_db": 6}
    plan = plan_of(real, **{name: each | shape for name, each in edges.items()})
    for own in routes_of(plan).values():
        assert own.kind == route
        assert channel_figures(own, 0).meets_mask
    # Each passband's edges, each stop edge, and what would fold into a passband.
    for offset in (200, 3200, -3301, -301, -550, 3950, -4051, 449, 1000 - 8000, 8000 - 1000):
        outputs = run_whole(Channelizer(plan, 1, start), tone(CENTER + offset, RATE, 60_000, start, real=real))
        for name, each in edges.items():
            samples, index = outputs[name][300:-300], -(-start * 8000 // RATE) + 300
            if each["low"] <= offset <= each["high"]:
                assert_tone(samples, index, 8000, offset, 0.5 * 10 ** (6 / 20))
            elif not each["low"] - 750 < offset < each["high"] + 750:
                assert decibels(level(samples) / 0.5) <= 6 - 80, (name, offset)
    samples = noise(0, 50_000, real=real)
    cut = in_blocks(Channelizer(plan, 2), samples, range(0, 50_000, 1237))
    for name, whole in run_whole(Channelizer(plan, 1), samples).items():
        np.testing.assert_array_equal(cut[name], whole)


@pytest.mark.parametrize("route", ROUTES)
def test_split_gives_only_right_samples_around_a_gap(route, tmp_path):
    pieces = [(index, tone(CENTER + 1000, RATE, 60_000, index)) for index in (0, 70_001)]
    path = write_pieces(tmp_path / "in", RATE, pieces)
    split(path, load_plan({"tuners": {"t": UPPER | {"route": route}}}), Stated(), tmp_path / "out")
    indices, samples = (each[200:-200] for each in read_indexed(tmp_path / "out/t.sigmf-meta"))
    assert np.count_nonzero(np.diff(indices) > 1) == 1
    assert np.abs(samples - tone(1000, 8000, indices[-1] + 1)[indices]).max() < 0.004


def test_edges_that_are_even_give_the_samples_of_a_bandwidth():
    samples = noise(0, 20_000)
    edged, plain = ({"center": CENTER} | each for each in ({"low": "-2k", "high": "2k"}, {"bandwidth": "4k"}))
    got, wanted = (run_whole(Channelizer(plan_of(t=each)), samples)["t"] for each in (edged, plain))
    np.testing.assert_array_equal(got, wanted)


def test_a_skimmer_shares_every_stage_and_adds_only_a_mixer_at_its_own_rate():
    def skimmer(shape):
        return plan_of(**{f"t{n}": {"center": 3001 * n, "rate": "12k"} | shape(n) for n in range(60)})

    edged = skimmer(lambda n: {"low": 7 * n, "high": 3000 + 7 * n})
    (steps,) = {route.steps for route in routes_of(edged).values()}
    assert steps == (*routes_of(skimmer(lambda _: {"bandwidth": 3000}))["t0"].steps, Recentre())


def test_the_plan_gives_both_edges_the_width_and_the_default_rate():
    top = {"center": RATE // 2 - 3000}
    plan = load_plan(plan_of(up=UPPER | top, down=LOWER | top, even={"center": 0, "bandwidth": 100}))
    report = json.loads(describe(plan, as_json=True))
    keys = "low", "high", "bandwidth", "stop_bandwidth", "rate"
    wanted = [[200, 3200, 3000, 4500, 8000], [-3301, -301, 3000, 4500, 8252.5], [-50, 50, 100, 150, 125]]
    for rows in (report["tuners"].values(), report["channels"]):
        assert [[row[key] for key in keys] for row in rows] == wanted
    assert [row["edge"] for row in report["channels"]] == [True, False, False]
    assert "passes 3 kHz, from 200 Hz to 3.2 kHz, within" in describe(plan, as_json=False)


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"high": None}, "high", "required with `low`"),
        ({"low": None}, "low", "required with `high`"),
        ({"bandwidth": 3000}, "bandwidth", "not both"),
        ({"high": 200}, "high", "above `low`"),
        ({"rate": 6400}, "rate", "above 6.4 kS/s"),
        ({"low": -4000, "rate": 8000}, "rate", "above 8 kS/s"),
        ({"stop_bandwidth": 13_001}, "stop_bandwidth", "at most 13 kHz"),
        ({"center": RATE // 2}, "low", "outside the span"),
    ],
)
def test_edges_that_cannot_be_are_refused_by_name(keys, field, words):
    with pytest.raises(PlanError, match=words) as refusal:
        Channelizer(plan_of(t=UPPER | keys))
    assert refusal.value.field == f"tuners.t.{field}"


def test_the_radios_filter_is_held_against_the_passband(caplog):
    for tuner, warned in [(LOWER, False), (UPPER, True)]:
        Coverage().check(Channelizer(plan_of(t=tuner))._layout, Fraction(2 * CENTER))
        assert ("1 channel reaches" in caplog.text) == warned


def test_the_phase_holds_through_live_changes_and_the_past_and_the_response_agree(serve):
    center, heard = 100_050_000, 100_051_000
    tuner = UPPER | {"center": center, "rate": "12k"}
    service = serve({"source": simulated(heard, rate=RATE), "tuners": {"t": tuner}})
    subscription = service.subscribe("t")
    blocks = take_until(subscription, lambda block: block.index > 1000)
    assert_block(blocks[-1], heard)
    for patch in [
        {"low": 333, "high": 3333},
        {"low": -500, "high": 1701},
        {"low": None, "high": None, "bandwidth": 3000},
        {"low": 200, "high": 3200, "bandwidth": None},
    ]:
        revision = service.ask("PATCH", "/v1/tuners/t", patch)["revision"]
        blocks += take_until(subscription, lambda block, revision=revision: block.revision == revision)
        assert blocks[-1].flags == Flag.CHANGED
        assert_block(blocks[-1], heard)

    resolved = service.ask("PATCH", "/v1/tuners/t", {"center": center + 123})["resolved"]
    assert (resolved["low"], resolved["high"], resolved["bandwidth"]) == (200, 3200, 3000)
    blocks += take_until(subscription, lambda block: block.center != center)
    assert_unbroken(blocks)
    assert_block(blocks[-1], heard, phase=service.channels()["t"]["phase"])
    assert abs(np.angle(blocks[-1].samples[0] / blocks[-2].samples[-1]) - 2 * np.pi * 1000 / 12_000) < 0.002

    curve = service.get("/v1/response", channel="t")
    levels = dict(zip(curve["offsets"], curve["response_db"], strict=True))
    assert (curve["low"], curve["high"], curve["offsets"][0]) == (200, 3200, 1700 - 1.5 * 4500)
    assert max(abs(levels[200]), abs(levels[3200])) <= 0.05
    assert max(levels[-550], levels[3950]) <= -80

    reply = service.http.get("/v1/rewind", params=tuner | {"seconds": 0.02})
    with tarfile.open(fileobj=io.BytesIO(reply.content)) as archive:
        meta, data = (archive.extractfile(member).read() for member in archive)
    (capture,) = json.loads(meta)["captures"]
    assert capture["core:frequency"] == center
    assert_tone(np.frombuffer(data, "<c8"), capture["core:global_index"], 12_000, 1000)
