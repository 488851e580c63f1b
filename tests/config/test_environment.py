import json
import os

import numpy as np
import pytest

import chanbank
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from support.service import run


def test_variables_come_between_the_file_and_the_flags():
    env = {"CHANBANK_SOURCE__RATE": "1.2M", "CHANBANK_BANKS__BAND__COUNT": "8", "CHANBANK_SERVER__HTTP": "[::1]:80"}
    plan = load_plan("sim", ["banks.band.count=4"], environment=env)
    assert (plan.source.rate, plan.source.center) == ("1.2M", "100M")
    assert (plan.banks["band"].count, plan.server.http) == (4, "[::1]:80")


def test_values_are_toml_or_else_text():
    env = {
        "CHANBANK_SOURCE__KIND": "soapy",
        "CHANBANK_SOURCE__ARGS": "driver=rtlsdr,serial=00000001",
        "CHANBANK_SERVER__ALLOWED_HOSTS": '["radio.example"]',
        "CHANBANK_SERVER__ALLOW_ANONYMOUS": "true",
        "CHANBANK_TUNERS__DOOR": '{center = "100.1M", rate = "250k"}',
        "CHANBANK_TUNERS__DOOR__RATE": "48k",
    }
    plan = load_plan("sim", environment=env)
    assert plan.source.args == "driver=rtlsdr,serial=00000001"
    assert (plan.server.allowed_hosts, plan.server.allow_anonymous) == (["radio.example"], True)
    assert (plan.tuners["door"].center, plan.tuners["door"].rate) == ("100.1M", "48k")


def test_a_variable_finds_a_name_that_it_cannot_spell():
    written = {"source": {"rate": "1M"}, "banks": {"North-mast": {"count": 4}}}
    env = {"CHANBANK_BANKS__NORTH_MAST__COUNT": "8", "CHANBANK_BANKS__NEW__COUNT": "2"}
    banks = load_plan(written, environment=env).banks
    assert {name: bank.count for name, bank in banks.items()} == {"North-mast": 8, "new": 2}


def test_empty_variables_and_those_of_kubernetes_set_nothing():
    env = {"CHANBANK_SOURCE__CENTER": "", "CHANBANK_TOKEN": "12345678", "OTHER_SOURCE__RATE": "1"}
    for service in ("CHANBANK", "CHANBANK_SERVER", "CHANBANK_ROOF__HEAD"):
        endings = "SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_HTTP", "PORT", "PORT_8400_TCP", "PORT_8400_TCP_ADDR"
        env |= {f"{service}_{ending}": "8400" for ending in endings}
    assert load_plan("sim", environment=env) == load_plan("sim")


@pytest.mark.parametrize("name", ["CHANBANK_SERVER__WORKERS", "CHANBANK_SERVER__WROKERS", "CHANBANK_SERVR__HTTP"])
def test_a_refusal_names_the_variable(name):
    with pytest.raises(PlanError, match=name):
        load_plan("sim", environment={name: "many"})


def test_commands_read_the_environment_and_the_library_does_not(monkeypatch, tmp_path):
    monkeypatch.setenv("CHANBANK_PLAN", "sim")
    monkeypatch.setenv("CHANBANK_BANKS__BAND__COUNT", "3")
    assert len(chanbank.Channelizer("sim").process(np.zeros(10, np.complex64))["band"]) == 16
    assert len(json.loads(run("plan", "--json").stdout)["channels"]) == 3
    np.zeros(1000, np.complex64).tofile(tmp_path / "in.cf32")
    for flags, count in (([], 3), (["--count", 2], 2)):
        run("split", tmp_path / "in.cf32", "--rate", "1M", "--out", tmp_path / str(count), *flags, check=True)
        assert len(os.listdir(tmp_path / str(count) / "band")) == 2 * count


def test_a_drivers_own_names_come_through():
    names = {"KIND": "soapy", "GAINS__LNA": "20", "TUNE_ARGS__OFFSET": "1000", "SETTINGS__RX_PORT": "A"}
    source = load_plan("sim", environment={f"CHANBANK_SOURCE__{key}": value for key, value in names.items()}).source
    assert (source.gains, source.tune_args, source.settings) == ({"LNA": 20}, {"OFFSET": "1000"}, {"rx_port": "A"})
