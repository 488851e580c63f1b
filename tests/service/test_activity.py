"""When the `activity` topic's squelch begins again."""

import json

import numpy as np
import pytest

from chanbank.config.loading import load_plan
from chanbank.config.squelch import SquelchSettings
from chanbank.dsp.graph.graph import Graph
from chanbank.service.layout.layout import lay_out, stated_span
from chanbank.service.outputs.activity import Activity
from chanbank.service.streaming.batches import Batch, Roster, Track
from chanbank.service.streaming.ring import Ring, new_buffer

SOURCE = {"rate": "64k", "center": "100M"}
TUNER = {"center": 100_000_000, "rate": "4k"}
CLOSE = ("t", "close", "changed", 100e6)


def told(activity, tables, members=(0,), run=1, count=640):
    """The events of a batch in which these members are all loud."""
    plan = load_plan({"source": SOURCE} | tables)
    span = stated_span(plan.source)
    ((name, route),) = lay_out(plan, span).routes.items()
    track = Track(route, np.ones(route.group.count, np.uint32), list(members))
    (leaf,) = Graph([track.demand]).leaves
    samples, ring = np.ones((len(members), count), np.complex64), Ring(span, new_buffer(span, 64), run)
    batch = Batch(Roster(leaf, route.group.rate, {name: track}, {}), range(len(members)), samples, 0, None, ring, {})
    events = [json.loads(payload) for _, payload in activity.messages(batch, set(), {name})]
    return [(event["channel"], event["event"], event.get("reason"), event["center"]) for event in events]


@pytest.mark.parametrize(
    ("center", "change", "events"),
    [
        (100_000_100, {}, []),
        (100_010_000, {}, [CLOSE, ("t", "open", None, 100_010_000)]),
        (100_000_000, {"run": 2}, [CLOSE, ("t", "open", None, 100e6)]),
        (100_000_000, {"count": 0}, [CLOSE]),
    ],
)
def test_a_far_move_a_new_run_or_an_end_closes_what_was_open(center, change, events):
    activity = Activity(SquelchSettings(level_db=-20))
    assert told(activity, {"tuners": {"t": TUNER}}) == [("t", "open", None, 100e6)]
    assert told(activity, {"tuners": {"t": TUNER | {"center": center}}}, **change) == events


def test_part_of_a_bank_is_not_taken_for_its_first_channels():
    activity, bank = Activity(SquelchSettings(level_db=-20)), {"banks": {"b": {"count": 2}}}
    assert told(activity, bank, [1]) == []
    assert [event[0] for event in told(activity, bank, [0, 1])] == ["b/0", "b/1"]
