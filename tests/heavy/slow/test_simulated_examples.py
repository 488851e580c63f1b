"""`serve --simulate`: every example with no radio, and signals on its channels."""

import numpy as np
import pytest

from chanbank import Channelizer, Client
from chanbank.config.loading import example_names, load_plan
from chanbank.drivers.simulator import Simulator
from chanbank.service.layout.sources import simulated
from support.service import PATIENCE, Service, assert_one_line, run, write_plan


@pytest.mark.parametrize("name", example_names())
def test_every_bank_and_tuner_of_an_example_gets_a_signal(name):
    plan = simulated(load_plan(name))
    source, channelizer = Simulator(plan.source), Channelizer(plan, workers=1)
    samples = np.empty(min(2**21, int(source.span.rate / 4)), np.float32 if source.span.real else np.complex64)
    source.read(samples)
    assert np.abs(samples).max() < 1
    for group, rows in channelizer.process(samples).items():
        # The noise of the whole span is -60 dB.
        heard = np.mean(np.abs(np.atleast_2d(rows)) ** 2, axis=1) > 10**-5
        assert heard.sum() >= min(len(heard), 2), group
        assert heard.all() or len(heard) > 16 or not plan.source.pace, group


def test_squelches_open_on_the_simulated_tones_and_codes_and_no_state_is_kept(tmp_path):
    plan = load_plan("repeater", ['tuners.input.audio.dcs="754I"', "source.rate=800k"]).written()
    path = write_plan(tmp_path / "plan.toml", plan | {"server": {"state_dir": "state"}})
    with Service(path, "--simulate") as service:
        heard = {}
        for event in Client(service.url).events("open", timeout=PATIENCE):
            heard[event["channel"]] = event.get("ctcss") or event.get("dcs")
            if len(heard) == 2:
                break
        assert heard == {"repeater": 100.0, "input": "754I"}
        service.ask("PATCH", "/v1/tuners/input", {"label": "Changed"})
    assert not (tmp_path / "state").exists()


def test_changing_only_the_kind_names_the_flag():
    assert_one_line(run("serve", "airband", "--set", "source.kind=sim"), "--simulate")
