"""`chanbank shard`: its plans, and what they compute when they are chained."""

import itertools
import tomllib
from fractions import Fraction

import numpy as np
import pytest

import chanbank
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.resolve import resolve
from chanbank.service.cli.shard import shard
from chanbank.service.layout.sharding.division import divide
from chanbank.service.layout.sharding.writing import as_toml
from chanbank.service.layout.sources import expected_span
from support.contract import assert_tone, decibels, level, run_whole, tone
from support.service import run, write_plan

URL = "http://head:8400"
MIXED = {
    "source": {"rate": "13M/12", "center": "100M"},
    "banks": {"b": {"count": 13, "first_id": 5, "gain_db": 6}},
    "tuners": {"t": {"center": "100.1234M", "rate": "48k", "attenuation_db": 95, "ripple_db": 0.02}},
}
ZONES = {
    "source": {"rate": "1M", "real": True, "nyquist_zone": [2, 5]},
    "banks": {"b": {"first": "550k", "spacing": "50k", "count": 7}},
    "tuners": {"t": {"center": "2.46M", "rate": "25k"}},
}


def parts_of(plan, count, folder, url=URL):
    shard(load_plan(plan), count, url, folder)
    return [load_plan(folder / f"{name}.toml") for name in ("head", *(f"shard-{n}" for n in range(count)))]


def channels_of(plan):
    groups = resolve(plan, expected_span(plan.source)).values()
    return {group.channel_id(member): (group, member) for group in groups for member in range(group.count)}


@pytest.mark.parametrize(("plan", "count"), [(MIXED, 3), (ZONES, 2), ("sim", 1), ("sim", 16), ("marine", 5)])
def test_every_channel_keeps_its_values_and_has_one_shard(plan, count, tmp_path):
    wanted, (head, *shards) = channels_of(load_plan(plan)), parts_of(plan, count, tmp_path)
    held = [channels_of(part) for part in shards]
    assert all(held)
    assert sorted(itertools.chain(*held)) == sorted(wanted)
    for part, channels in zip(shards, held, strict=True):
        (band, place), span = channels_of(head)[part.source.channel], expected_span(part.source)
        assert (band.center(place), band.rate, band.bandwidth) == (span.center, span.rate, span.width)
        for channel, (group, member) in channels.items():
            old, old_member = wanted[channel]
            assert (group.center(member), group.shape[:3]) == (old.center(old_member), old.shape[:3])
            assert group.ripple_db + band.ripple_db <= old.ripple_db
            assert min(group.attenuation_db, band.attenuation_db) > old.attenuation_db
            assert count == 1 or member in group.inner_members(span)


@pytest.mark.parametrize("plan", [MIXED, ZONES])
def test_the_mask_holds_through_both_parts(plan, tmp_path):
    whole, (head, *shards) = load_plan(plan), parts_of(plan, 3, tmp_path)
    span, wanted = expected_span(whole.source), channels_of(whole)

    def through(part, channel, frequency):
        samples = tone(frequency - span.center, span.rate, 24_000, real=span.real)
        for stage, name in ((head, part.source.channel), (part, channel)):
            group, member = channels_of(stage)[name]
            samples = np.atleast_2d(run_whole(chanbank.Channelizer(stage, workers=1), samples)[group.name])[member]
        first = len(samples) * 3 // 8
        return samples[first:-first], first

    for part in shards:
        band = expected_span(part.source)
        ordered = sorted(channels_of(part), key=lambda channel: wanted[channel][0].center(wanted[channel][1]))
        for channel in {ordered[0], ordered[-1], *part.tuners}:
            group, member = wanted[channel]
            center, amplitude = group.center(member), 0.5 * 10 ** (group.gain_db / 20)
            for side in (-1, 1):
                offset = side * group.bandwidth / 2
                mask = group.ripple_db, group.attenuation_db
                assert_tone(*through(part, channel, center + offset), group.rate, offset, amplitude, *mask)
                # Its own stop edge, and what the head's decimation folds onto its centre and its transition.
                for away in (group.stop_bandwidth / 2, band.rate, band.rate - group.stop_bandwidth * Fraction(9, 20)):
                    if span.holds(frequency := center + side * away):
                        leak = level(through(part, channel, frequency)[0]) / amplitude
                        assert decibels(leak) <= -group.attenuation_db


def test_shards_are_of_about_equal_load():
    tuners = {f"t{n}": {"center": -9_000_000 + 17_001 * n, "rate": "25k"} for n in range(200)}
    plan = load_plan({"source": {"rate": "20M"}, "banks": {"b": {"spacing": "12.5k"}}, "tuners": tuners})
    cluster = divide(plan, expected_span(plan.source), 6)
    loads = [each.cost for each in cluster.shards]
    assert max(loads) < 1.2 * np.mean(loads)


def test_the_command_writes_the_same_plans_each_time_and_leaves_no_surplus(tmp_path):
    shard(load_plan("marine"), 5, URL, tmp_path / "a")
    result = run("shard", "marine", "--shards", 3, "--head-url", URL, "--out", tmp_path / "a")
    assert result.stdout.startswith(shard(load_plan("marine"), 3, URL, tmp_path / "b").partition("Wrote")[0])
    first, second = ({path.name: path.read_text() for path in (tmp_path / name).iterdir()} for name in "ab")
    assert first == second


def test_server_settings_go_where_they_are_used(tmp_path):
    server = {"latency_ms": 50, "state_dir": "/state", "recordings_dir": "/takes", "rtl_tcp": "127.0.0.1:1234"}
    server |= {"read_token_file": "/token", "endpoints": {"b/17": {"zmq": "tcp://127.0.0.1:9000"}}}
    parts = parts_of(MIXED | {"server": server}, 2, tmp_path)
    assert [(p.server.state_dir, p.server.recordings_dir, p.server.rtl_tcp, *p.server.endpoints) for p in parts] == [
        ("/state/head", None, "127.0.0.1:1234"),
        ("/state/shard-0", "/takes/shard-0", None),
        ("/state/shard-1", "/takes/shard-1", None, "b/17"),
    ]
    assert {(part.server.latency_ms, part.server.zmq) for part in parts} == {(50, "tcp://0.0.0.0:8401")}
    assert parts[1].source.token_file == "/token"
    local = parts_of(MIXED, 2, tmp_path, "http://127.0.0.1:9000")
    assert [part.server.http for part in local] == ["127.0.0.1:9000", "127.0.0.1:9010", "127.0.0.1:9012"]


def test_edges_hold_through_both_parts(tmp_path):
    edges = {"far": (30_000, 33_000), "lower": (-3000, -200)}
    tuners = {name: {"center": low * 5, "low": low, "high": high} for name, (low, high) in edges.items()}
    head, *shards = parts_of({"source": {"rate": "1M"}, "tuners": tuners}, 2, tmp_path)
    for part in shards:
        ((name, (group, _)),), (band, member) = channels_of(part).items(), channels_of(head)[part.source.channel]
        assert group.passband == edges[name]
        for offset in edges[name]:
            samples = run_whole(chanbank.Channelizer(head), tone(group.first + offset, 10**6, 60_000))[band.name]
            samples = run_whole(chanbank.Channelizer(part), np.atleast_2d(samples)[member])[name]
            first = len(samples) // 3
            assert_tone(samples[first:-first], first, group.rate, offset)


def test_a_squelch_gets_room_beside_its_channel_to_judge_the_noise(tmp_path):
    for mode, width in [("usb", 12_000), ("am", 128_000)]:
        tuners = {"t": {"center": "300k", "bandwidth": "8k", "audio": {"mode": mode}}}
        _, part = parts_of({"source": {"rate": "2.4M"}, "tuners": tuners}, 1, tmp_path)
        assert expected_span(part.source).width == width


def test_audio_labels_decoders_and_the_broker_follow_the_channels(tmp_path, monkeypatch):
    heard = {"label": 'Hill "2"', "audio": {"mode": "nfm", "dcs": "023N", "squelch": {"open_db": 9}}}
    wanted = {"bank": ["b"], "some": ["b/5", "t"], "low": ["b/6"], "all": "*"}
    server = {
        "decoders": {name: {"channels": each, "command": ["./run", "a/b"]} for name, each in wanted.items()},
        "max_processes": 20,
        "endpoints": {"b/17": {"udp": "127.0.0.1:5004", "format": "audio", "rtp": True}},
        "mqtt": {"url": "mqtt://127.0.0.1", "topic": "site", "username": "me", "password_file": "secret"},
    }
    (tmp_path / "site").mkdir()
    write_plan(tmp_path / "site/plan.toml", MIXED | {"banks": {"b": MIXED["banks"]["b"] | heard}, "server": server})
    monkeypatch.chdir(tmp_path)
    head, low, high = parts = parts_of("site/plan.toml", 2, tmp_path)
    assert [{name: each.channels for name, each in part.server.decoders.items()} for part in parts] == [
        {},
        {"bank": ["b"], "some": ["b/5"], "low": ["b/6"], "all": ["*"]},
        {"bank": ["b"], "some": ["t"], "all": ["*"]},
    ]
    assert low.server.decoders["all"].command == [str(tmp_path / "site/run"), "a/b"]
    assert all(part.banks["b"].written().items() >= heard.items() for part in (low, high))
    assert not any(entry.audio for entry in (*head.banks.values(), *head.tuners.values()))
    assert (low.server.endpoints, high.server.endpoints["b/17"].written()) == ({}, server["endpoints"]["b/17"])
    assert [part.server.mqtt.topic for part in parts] == ["site/head", "site/shard-0", "site/shard-1"]
    assert {part.server.mqtt.password_file for part in parts} == {str(tmp_path / "site/secret")}


@pytest.mark.parametrize(
    ("plan", "count", "words"),
    [
        (MIXED, 15, "14 channels, too few for 15 shards"),
        (ZONES, 1, "at least 2"),
        (MIXED | {"server": {"decoders": {"d": {"channels": ["b/4"], "command": ["cat"]}}}}, 2, "no channel b/4"),
        (
            MIXED | {"server": {"decoders": {"d": {"channels": "*", "command": ["cat"]}}, "max_processes": 4}},
            2,
            "max_pro",
        ),
        ({}, 1, "no banks or tuners"),
        (MIXED | {"tuners": {"t": {"center": "100M", "rate": "1M"}}}, 2, "tuners.t.stop_bandwidth: .* too wide"),
        (MIXED | {"banks": {"b": {"count": 4, "ripple_db": 0.001}}}, 2, "banks.b.ripple_db"),
        (MIXED | {"server": {"endpoints": {"b/4": {"zmq": "tcp://127.0.0.1:9"}}}}, 2, "server.endpoints.b/4"),
    ],
)
def test_what_cannot_be_sharded_is_refused_and_nothing_is_written(plan, count, words, tmp_path):
    with pytest.raises(PlanError, match=words):
        shard(load_plan(plan), count, URL, tmp_path)
    assert not list(tmp_path.iterdir())


def test_toml_reads_back_equal():
    text = 'a "quote", C:\\path, \n\t\x01\x7f é \U0001f4e1'
    tables = {
        "source": {"args": text, "gains": {}, "signals": [{"frequency": 1e-7, "x y": [1, 2]}], "loop": True},
        "banks": {"7": {"ripple_db": 0.1, "first": -5}},
        "server": {"endpoints": {"b/7": {"zmq": "ipc://x"}, text: {"gain_db": 1e22}}},
    }
    assert tomllib.loads(as_toml(tables)) == tables


def test_recordings_follow_their_channels(tmp_path):
    recordings = {
        "some": {"channels": ["b/5", "t"], "split": 60, "keep_bytes": "2G"},
        "low": {"channels": ["b/6"], "squelch": {}},
        "all": {"channels": "*", "split": "transmission", "max_seconds": 30},
    }
    server = {"recordings": recordings, "recordings_dir": str(tmp_path), "recordings_bytes": "50G"}
    _, low, high = parts = parts_of(MIXED | {"server": server}, 2, tmp_path)
    assert [{name: each.channels for name, each in part.server.recordings.items()} for part in parts] == [
        {},
        {"some": ["b/5"], "low": ["b/6"], "all": ["*"]},
        {"some": ["t"], "all": ["*"]},
    ]
    assert (high.server.recordings["some"].keep_bytes, high.server.recordings_bytes) == (2 * 10**9, 50 * 10**9)
    assert low.server.recordings["low"].squelch_rules
    assert high.server.recordings_dir == str(tmp_path / "shard-1")
    recordings["low"]["channels"] = ["b/99"]
    with pytest.raises(PlanError, match=r"server\.recordings\.low\.channels: there is no channel b/99"):
        parts_of(MIXED | {"server": server}, 2, tmp_path)


def test_the_survey_stays_on_the_head(tmp_path):
    server = {"survey": {"capture": True}, "recordings_dir": str(tmp_path), "recordings_bytes": "50G"}
    head, *shards = (part.server for part in parts_of(MIXED | {"server": server}, 2, tmp_path))
    assert (head.survey.capture, head.recordings_dir, head.recordings_bytes) == (True, str(tmp_path / "head"), 5e10)
    assert [each.survey for each in shards] == [None, None]
