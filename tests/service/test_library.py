"""Every family of topics, which row is which channel, and a survey from Python."""

import contextlib
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import chanbank
from chanbank.service.cli.app import app
from support.contract import assert_tone, run_whole, simulated, tone
from support.in_process import running
from support.service import PATIENCE

RATE = 64_000
TABLES = {"banks": {"b": {"count": 4, "first_id": 10}}, "tuners": {"t": {"center": "100.015M", "rate": "8k"}}}
PRIVATE = "@100.016M,4k"


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """A burst on b/13 from 0.6 s to 0.9 s, and one on b/11 from 1.5 s to the end."""
    signal = 1e-3 * np.random.default_rng(0).standard_normal(4 * RATE, np.float32).view(np.complex64)
    # A sudden edge would click on the other channels.
    rising = np.sin(np.minimum(1, np.arange(32_000) / 256) * np.pi / 2) ** 2
    signal[38_400:57_600] += tone(16_500, RATE, 19_200) * rising[:19_200] * rising[19_199::-1]
    signal[96_000:] += tone(-16_000, RATE, 32_000, amplitude=0.1) * rising
    signal.tofile(path := tmp_path_factory.mktemp("library") / "capture_100M_64k.cf32")
    return path


@pytest.fixture(scope="module")
def heard(capture):
    """All that each subscription gave, until it ended by itself."""
    asked = [(family, "b/13") for family in ("cf32", "cs16", "gr", "activity")]
    asked += [("cf32", "b"), ("power", "b"), ("activity", "b"), ("cs16", PRIVATE)]
    source = {"kind": "file", "path": str(capture), "pace": False, "subscribers": len(asked)}
    with running({"source": source, **TABLES}) as receiver, contextlib.ExitStack() as stack:
        endpoint = receiver.publisher.listener.endpoint
        subscriptions = {
            (family, channel): stack.enter_context(
                chanbank.subscribe(endpoint, channel, family=family, timeout=PATIENCE)
            )
            for family, channel in asked
        }
        return {key: list(subscription) for key, subscription in subscriptions.items()}


@pytest.mark.parametrize(("family", "error"), [("gr", 0), ("cs16", 0.71 / 32_767)])
def test_other_families_of_samples_give_the_same_blocks(heard, family, error):
    for block, plain in zip(heard[family, "b/13"], heard["cf32", "b/13"], strict=True):
        assert (block.index, block.lost, block.ended) == (plain.index, 0, plain.ended)
        assert block.samples.dtype == np.complex64
        np.testing.assert_allclose(block.samples, plain.samples, rtol=0, atol=error)


def test_a_private_tuner_is_made_before_the_file_starts(heard):
    blocks = heard["cs16", PRIVATE]
    assert (blocks[0].index, sum(len(block.samples) for block in blocks)) == (0, 8000)


def test_power_is_that_of_each_blocks_samples(heard):
    *levels, end = heard["power", "b"]
    blocks = {(block.channel, block.index): block.samples for block in heard["cf32", "b"] if not block.ended}
    assert (len(levels), end.ended, end.mean_db.size) == (len(blocks) / 4, True, 0)
    for each in levels:
        powers = np.abs([blocks[f"b/{number}", each.index] for number in range(10, 14)]) ** 2
        np.testing.assert_allclose(each.mean_db, 10 * np.log10(powers.mean(axis=1)), atol=0.01)
        np.testing.assert_allclose(each.peak_db, 10 * np.log10(powers.max(axis=1)), atol=0.01)


def test_activity_tells_of_a_bank_or_one_channel_up_to_the_last_close(heard):
    events, rate = heard["activity", "b"], heard["cf32", "b"][0].rate
    for channel, times, reason in [("b/13", [0.6, 0.9], "quiet"), ("b/11", [1.5, 2], "changed")]:
        own = [event for event in events if event.channel == channel]
        assert [(event.event, event.reason) for event in own] == [("open", None), ("close", reason)]
        assert [event.index / rate for event in own] == pytest.approx(times, abs=0.03)
    assert heard["activity", "b/13"] == [event for event in events if event.channel == "b/13"]


def test_measures_outlast_a_renumbering_and_time_out_while_nothing_happens():
    with running({"source": simulated(rate=RATE, noise_db=-60), **TABLES}) as receiver:
        endpoint = receiver.publisher.listener.endpoint
        with chanbank.subscribe(endpoint, "b", family="power", timeout=PATIENCE) as levels:
            next(levels)
            receiver.control.change(lambda plan: plan["banks"].update(b={"count": 4, "first_id": 20}))
            renumbered = (each for each in levels if each.revision == 2)
            assert not any(next(renumbered).ended for _ in range(3))
            events = chanbank.subscribe(endpoint, "b", family="activity", timeout=0.1)
            with events, pytest.raises(TimeoutError):
                next(events)


@pytest.mark.parametrize(("family", "channel"), [("power", "b/1"), ("activity", PRIVATE), ("cu8", "b")])
def test_what_no_topic_serves_is_refused(family, channel, tmp_path):
    with pytest.raises(ValueError, match=r"whole bank|not measured|family must be"):
        chanbank.subscribe(f"ipc://{tmp_path}/none", channel, family=family)


def test_channels_say_which_row_holds_which_frequency():
    plan = {"source": {"rate": RATE, "center": "100M"}, **TABLES}
    channels = chanbank.Channelizer(plan, 1).channels
    assert [(each.id, each.row) for each in channels] == [*((f"b/1{row}", row) for row in range(4)), ("t", None)]
    assert (channels[-1].center, channels[-1].bandwidth, channels[-1].rate) == (100.015e6, 6400, 8000)
    for each in channels:
        outputs = run_whole(chanbank.Channelizer(plan, 1), tone(int(each.center) - 10**8 + 100, RATE, 16_000))
        samples = outputs[each.name] if each.row is None else outputs[each.name][each.row]
        assert_tone(samples[500:1000], 500, int(each.rate), 100)


def test_a_survey_gives_what_the_command_lists(capture):
    listed = json.loads(CliRunner().invoke(app, ["survey", str(capture), "--json", "--resolution", "500"]).stdout)
    with chanbank.open_recording(capture) as recording:
        recording.read(1000, 10)
        bursts = chanbank.survey(recording, resolution=np.int16(500))
        assert abs(recording.read(bursts[0].start, bursts[0].count)).mean() == pytest.approx(0.5, abs=0.03)
    assert bursts == chanbank.survey(capture, resolution="0.5k")
    assert [burst.center for burst in bursts] == pytest.approx([100_016_500, 99_984_000], abs=250)
    for burst, row in zip(bursts, listed["bursts"], strict=True):
        del row["file"]
        assert {key: getattr(burst, key) for key in row} == pytest.approx(row, abs=0.051)
