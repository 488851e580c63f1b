"""`since` on /v1/spectrum and /v1/levels. A file is played a step at a time, so nothing here races a clock."""

import numpy as np
import pytest

from chanbank.service.streaming.watching import watches
from support.in_process import client_of, running, stalled
from support.player import RATE, Player
from support.scenes import CENTER, DENSITY, Scene
from support.service import until

OFFSET, LEVEL_DB = 32_000, -20
BANK = {"first": CENTER - 2 * OFFSET, "spacing": OFFSET, "count": 4}
TUNER = {"center": CENTER + OFFSET, "bandwidth": 8000}
STARTS = 0.5 + 0.25037 * np.arange(23)
"""Of bursts of 5 ms. They drift across frames and blocks."""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    scene = Scene(8, RATE)
    keying = scene.keyed(*((start, start + 0.005) for start in STARTS))
    scene.samples += 10 ** (LEVEL_DB / 20) * keying * np.exp(2j * np.pi * (OFFSET + 333) * scene.times)
    return scene.source(tmp_path_factory.mktemp("scene"))


@pytest.fixture
def player(source):
    plan = {"source": source, "banks": {"b": BANK}, "tuners": {"t": TUNER}, "server": {"history_seconds": 1}}
    player = Player()
    with running(plan, player.attach) as receiver, client_of(receiver) as player.http:
        player.play(0.4)
        yield player


def covered(reply):
    return reply["index"] / RATE, reply["index"] / RATE + reply["seconds"]


def bursts_in(reply):
    start, stop = covered(reply)
    return STARTS[(start <= STARTS) & (stop >= STARTS + 0.005)]


def test_each_burst_reads_its_level_in_the_reply_that_covers_it(player):
    spectrum, levels, found = player.get("spectrum", bins=256), player.get("levels"), 0
    highest = np.full((len(STARTS), 3), -np.inf)
    assert "peak_db" not in spectrum
    assert player.receiver.watches is None
    for end in np.arange(0.65, 5, 0.14):
        before = player.play(end), spectrum, levels
        spectrum = player.get("spectrum", bins=256, since=spectrum["cursor"])
        levels = player.get("levels", since=levels["cursor"])
        assert covered(spectrum)[1] == covered(levels)[1] == pytest.approx(before[0])
        assert (spectrum["seen"], levels["seen"]) == (1, 1)
        assert spectrum["first"] == CENTER - RATE / 2
        bank, tuner = levels["levels"]["b"], levels["levels"]["t"]
        peaks = [spectrum["peak_db"][128 + 32], bank["peak_db"][3], tuner["peak_db"][0]]
        start, stop = covered(spectrum)
        near = abs(STARTS - (start + stop) / 2) < (stop - start) / 2 + 0.025
        highest[near] = np.maximum(highest[near], peaks)
        if min(abs(np.subtract.outer(STARTS, covered(spectrum))).ravel()) < 0.025:
            continue
        if not len(bursts := bursts_in(levels)):
            assert max(peaks) < LEVEL_DB - 30
            continue
        found += 1
        assert peaks == pytest.approx([LEVEL_DB] * 3, abs=0.5)
        # The ramps of 1 ms leave a burst the energy of 4.67 ms.
        mean = LEVEL_DB + 10 * np.log10(len(bursts) * 0.00467 / levels["seconds"])
        assert [spectrum["power_db"][128 + 32], bank["power_db"][3]] == pytest.approx([mean] * 2, abs=0.3)
        heard = (tuner["heard_ns"][0] - player.receiver.engine.ring.start_time_ns) / 1e9
        assert heard == pytest.approx(bursts[-1] + 0.005, abs=0.008)
        assert bank["heard_ns"][:2] == [None, None]
        assert not any(bank["active"])
    assert found >= 8
    # Also those that lie across two replies.
    assert highest[:17] == pytest.approx(np.full((17, 3), LEVEL_DB), abs=0.5)


def test_clients_have_their_own_cursors_and_outlast_the_ring(player):
    slow, fine, quick = (player.get("spectrum", bins=bins, since="now") for bins in (256, 1000, 256))
    assert (slow["power_db"], slow["peak_db"], slow["seen"], slow["seconds"]) == (None, None, 0, 0)
    plain, watching = player.get("spectrum", bins=256), player.receiver.watches
    for end in np.arange(1, 5, 0.5):
        player.play(end)
        quick = player.get("spectrum", bins=256, since=quick["cursor"])
        until(lambda: all(each.trail.position == each.trail.ring.contents.head for each in watching._watches))
    assert watching.meters == 2
    for reply in slow, fine:
        later = player.get("spectrum", bins=round(RATE / reply["bin_width"]), since=reply["cursor"])
        assert (later["seen"], later["index"]) == (1, reply["index"])
        assert covered(later)[1] == pytest.approx(covered(quick)[1])
        assert later["seconds"] > 3.9
    again = player.get("spectrum", bins=1000, since=fine["cursor"])
    assert again | {"cursor": ""} == later | {"cursor": ""}
    late = player.get("spectrum", bins=256, since=plain["cursor"])
    assert 1.2 < late["seen"] * late["seconds"] < player.get("status")["ring_seconds"]
    assert late["power_db"][160] == pytest.approx(LEVEL_DB + 10 * np.log10(0.00467 * 4), abs=1)


def test_it_stops_when_nobody_asks_and_holds_few_cursors(player, monkeypatch):
    monkeypatch.setattr(watches, "MOST_CURSORS", 6)
    monkeypatch.setattr(watches, "MOST_METERS", 2)
    patient, greedy = (player.get("levels", since="now")["cursor"] for _ in range(2))
    for _ in range(10):
        player.get("levels", since=greedy)
    watching = player.receiver.watches
    held = watching.call(lambda: [str(cursor) for each in watching._watches for cursor in each.accounts])
    assert len(held) <= 6
    assert patient in held
    assert list(player.get("levels", since="now", name="t")["levels"]) == ["t"]
    refusal = player.http.get("/v1/spectrum?since=now")
    assert (refusal.status_code, "at most 2 different" in refusal.text) == (503, True)
    monkeypatch.setattr(watches, "KEPT_SECONDS", 0)
    until(lambda: not watching.meters)


def test_a_changed_channel_counts_from_its_change_and_the_others_lose_nothing(player):
    cursor = player.get("levels", since="now")["cursor"]
    player.play(1.3)
    player.get("levels", since=cursor)
    player.http.patch("/v1/tuners/t", json={"center": CENTER - OFFSET}).raise_for_status()
    player.http.put("/v1/tuners/new", json=TUNER).raise_for_status()
    player.play(2.1)
    reply = player.get("levels", since=cursor)
    bank, moved, new = (reply["levels"][name] for name in ("b", "t", "new"))
    assert (bank["seen"], reply["revision"]) == (1, 3)
    assert 0.4 < moved["seen"] < 0.6
    assert reply["seen"] == min(moved["seen"], new["seen"])
    assert (moved["peak_db"][0] < LEVEL_DB - 30, moved["heard_ns"]) == (True, [None])
    assert [new["peak_db"][0], bank["peak_db"][3]] == pytest.approx([LEVEL_DB] * 2, abs=0.5)
    player.http.delete("/v1/banks/b").raise_for_status()
    assert list(player.get("levels", since=reply["cursor"])["levels"]) == ["t", "new"]
    assert player.get("levels", since=reply["cursor"], name="b")["levels"] == {}


def test_cursors_that_cannot_be_served_are_refused():
    with running({"source": {"kind": "sim", "rate": RATE}}) as receiver, client_of(receiver) as http:
        cursor = http.get("/v1/spectrum?since=now").json()["cursor"]
        beyond = f"{cursor.partition('-')[0]}-ffffffff-0"
        for route in "spectrum", "levels":
            for since, status in {"": 422, "12": 422, "1-2-3-4": 422, "1-0-0": 410, beyond: 410}.items():
                reply = http.get(f"/v1/{route}", params={"since": since})
                assert (reply.status_code, reply.json()["field"]) == (status, "since")
        http.patch("/v1/source", json={"center": CENTER}).raise_for_status()
        reply = http.get("/v1/spectrum", params={"since": cursor})
        assert (reply.status_code, "retuned" in reply.text) == (410, True)
        until(lambda: not receiver.watches.meters, seconds=10)


def test_nothing_is_measured_while_the_channels_are_behind():
    plan = {"source": {"kind": "sim", "rate": RATE}, "server": {"history_seconds": 30}}
    with running(plan) as receiver, client_of(receiver) as http:
        ring = receiver.engine.ring
        with stalled(receiver.engine):
            until(lambda: ring.contents.head > receiver.engine.position + RATE // 8)
            cursor = http.get("/v1/spectrum").json()["cursor"]
            reply = http.get("/v1/spectrum", params={"since": cursor}).json()
        assert (reply["seen"], reply["seconds"], reply["power_db"]) == (0, 0, None)
        later = until(lambda: (now := http.get(f"/v1/spectrum?since={reply['cursor']}").json())["seen"] and now)
        assert (later["index"], later["seen"]) == (reply["index"], 1)


def test_samples_that_are_no_numbers_are_not_seen(tmp_path):
    scene = Scene(1, RATE)
    scene.samples[RATE // 4 : RATE // 2] = np.nan
    player = Player()
    with running({"source": scene.source(tmp_path), "tuners": {"t": TUNER}}, player.attach) as receiver:
        player.play(0)
        start = f"{receiver.engine.ring.run:x}-0-0"
        with client_of(receiver) as player.http:
            spectrum, levels = (player.get(route, since=start) for route in ("spectrum", "levels"))
    assert spectrum["seen"] == pytest.approx(0.5, abs=0.03)
    assert levels["seen"] == pytest.approx(0.5, abs=0.05)
    assert np.median(spectrum["power_db"]) == pytest.approx(
        10 * np.log10(DENSITY * spectrum["noise_bandwidth"]), abs=0.5
    )


def test_each_zone_has_its_own_frequencies():
    tone = {"frequency": 300_000, "level_db": LEVEL_DB}
    source = {"kind": "sim", "rate": RATE, "real": True, "nyquist_zone": [3, 2], "signals": [tone]}
    with running({"source": source}) as receiver, client_of(receiver) as http:
        for zone, frequency in (3, 300_000), (2, 212_000):
            plain = http.get("/v1/spectrum", params={"bins": 128, "zone": zone}).json()
            asked = {"bins": 128, "zone": zone, "since": plain["cursor"]}
            reply = until(lambda asked=asked: (now := http.get("/v1/spectrum", params=asked).json())["seen"] and now)
            assert (reply["first"], reply["bin_width"]) == (plain["first"], plain["bin_width"])
            assert reply["power_db"][round((frequency - reply["first"]) / 1000)] == pytest.approx(LEVEL_DB, abs=0.3)


def test_bounds_give_those_bins_and_an_overview_of_the_rest(player):
    cursor = player.get("spectrum", bins=2500, since="now")["cursor"]
    player.play(1.4)
    whole = player.get("spectrum", bins=2500, since=cursor)
    part = player.get("spectrum", bins=2500, since=cursor, min_hz="100.03M", max_hz="100.04M")
    centers = whole["first"] + whole["bin_width"] * np.arange(2500)
    inside = abs(centers - 100.035e6) <= 5000 + whole["bin_width"] / 2
    assert "overview" not in whole
    assert (part["first"], part["bin_width"]) == (centers[inside][0], whole["bin_width"])
    assert (part["overview"]["first"], part["overview"]["bin_width"]) == pytest.approx((centers[1], 3 * RATE / 2500))
    for key in ("power_db", "peak_db"):
        assert part[key] == np.array(whole[key])[inside].tolist()
        assert part["overview"][key] == [max(whole[key][start : start + 3]) for start in range(0, 2500, 3)]
    glance = player.get("spectrum", bins=256)["power_db"]
    assert player.get("spectrum", bins=256, min_hz="100M")["power_db"] == glance[128:]
    assert player.get("spectrum", bins=256, max_hz="100M")["power_db"] == glance[:129]


def test_shortest_takes_fewer_averages_and_counts_the_time_between_as_seen(player):
    cursors = {each: player.get("spectrum", bins=64, since="now", shortest=each)["cursor"] for each in (0, 0.004)}
    player.play(1.4)
    gapless, thrifty = (player.get("spectrum", bins=64, since=since, shortest=each) for each, since in cursors.items())
    assert (thrifty["seen"], thrifty["seconds"]) == (1, gapless["seconds"])
    assert thrifty["averages"] < gapless["averages"] / 3
    assert max(thrifty["peak_db"]) == pytest.approx(LEVEL_DB, abs=0.3)


@pytest.mark.parametrize(
    ("query", "field"),
    [({"shortest": 0.005}, "shortest"), ({"min_hz": "101M"}, "min_hz"), ({"max_hz": "99M", "since": "now"}, "max_hz")],
)
def test_a_spectrum_that_cannot_be_given_names_the_option(player, query, field):
    reply = player.http.get("/v1/spectrum", params=query)
    assert (reply.status_code, reply.json()["field"]) == (422, field)
