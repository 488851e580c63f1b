"""What is said of a key that a table does not have."""

import pytest

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.plan import Bank, Tuner
from chanbank.config.server import ServerSettings
from chanbank.config.source import SourceSettings


def hint(key):
    with pytest.raises(PlanError) as refusal:
        load_plan({}, [f"{key}=1"])
    assert refusal.value.field == key
    return refusal.value.reason.removeprefix("unknown key").removeprefix("; ")


@pytest.mark.parametrize(
    ("key", "near"),
    [
        ("tuners.t.centre", "center"),
        ("tuners.t.Center", "center"),
        ("tuners.t.freq", "center"),
        ("tuners.t.frequency", "center"),
        ("source.driver", "args"),
        ("tuners.t.bw", "bandwidth"),
        ("tuners.t.stop-bandwidth", "stop_bandwidth"),
        ("banks.b.atten", "attenuation_db"),
        ("source.sample_rate", "rate"),
        ("server.latency", "latency_ms"),
        ("server.historySeconds", "history_seconds"),
        ("tuner", "tuners"),
    ],
)
def test_a_near_key_is_offered(key, near):
    assert hint(key) == f"the nearest known key is {near!r}"


@pytest.mark.parametrize(
    ("place", "table"), [("source", SourceSettings), ("server", ServerSettings), ("banks.b", Bank), ("tuners.t", Tuner)]
)
def test_any_key_with_two_letters_swapped_is_found(place, table):
    for key in table.model_fields:
        if (slip := key[1] + key[0] + key[2:]) != key:
            assert hint(f"{place}.{slip}").startswith(f"the nearest known key is {key!r}")


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("source.history_seconds", "'history_seconds' belongs in [server]"),
        ("source.histroy_seconds", "'history_seconds' belongs in [server]"),
        ("http", "'http' belongs in [server]"),
        ("tuners.t.count", "'count' belongs in [banks.NAME]"),
        ("banks.b.center", "'center' belongs in [source] or [tuners.NAME]"),
        ("tuners.t.mode", "'mode' belongs in its table `audio`"),
        ("tuners.t.unit", "'unit' belongs in [[lists]]"),
        ("server.banks", "'banks' belongs at the top of the plan"),
        ("tuners.t.gain", "the nearest known key is 'gain_db', and 'gain' belongs in [source]"),
    ],
)
def test_a_key_of_another_table_is_sent_there(key, words):
    assert hint(key) == words


@pytest.mark.parametrize("key", ["tuners.t.colour", "source.port", "server.wait_seconds", "banks.b.boost_db", "x"])
def test_an_unrelated_key_is_never_offered(key):
    assert hint(key) == ""
