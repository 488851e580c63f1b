"""The Compose files and their monitoring, as Compose and Prometheus read them."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

from chanbank.config.loading import load_plan

ROOT = Path(__file__).parents[3]
COMPOSE = ROOT / "deploy/compose"


@pytest.fixture
def up(program, tmp_path):
    """Run up.sh in a copy, with a `docker` that prints the project which it was told to start."""
    shutil.copytree(COMPOSE, tmp_path / "compose", ignore=shutil.ignore_patterns(".env"))
    docker = tmp_path / "docker"
    docker.write_text(
        f'#!/bin/sh\nshift\nall="$*"\n"{ROOT}/.tools/bin/docker-compose" ${{all%up *}} config --format json'
    )
    docker.chmod(0o755)

    def run(**env):
        output = program(tmp_path / "compose/up.sh", env=env | {"PATH": f"{tmp_path}:{os.environ['PATH']}"})
        return json.JSONDecoder().raw_decode(output)[0]["services"]

    return run


def test_the_simulator_has_lasting_tokens_and_state_and_stays_on_this_machine(up, tmp_path):
    ((name, service),) = up().items()
    assert (name, service["read_only"]) == ("chanbank", True)
    assert {port["host_ip"] for port in service["ports"]} == {"127.0.0.1"}
    env = service["environment"]
    assert len({env["CHANBANK_TOKEN"], env["CHANBANK_READ_TOKEN"], ""}) == 3
    assert up()["chanbank"]["environment"] == env
    assert (tmp_path / "compose/.env").stat().st_mode & 0o077 == 0
    state = Path(load_plan(env["CHANBANK_PLAN"], environment=env).server.state_dir)
    assert any(state.is_relative_to(each["target"]) for each in service["volumes"] if each["type"] == "volume")
    assert (ROOT / service["build"]["dockerfile"]).exists()


def test_it_does_not_start_without_a_token(program):
    line = "docker-compose", "--env-file", os.devnull, "config"
    env = {"CHANBANK_TOKEN": "", "CHANBANK_READ_TOKEN": "12345678", "GRAFANA_PASSWORD": "12345678"}
    assert "CHANBANK_TOKEN" in program(*line, cwd=COMPOSE, env=env, fails=True)


def test_a_replugged_radio_stays_in_reach(up):
    service = up(USB="1")["chanbank"]
    mounts = {each["target"]: each for each in service["volumes"]}
    assert (mounts["/dev/bus/usb"]["type"], mounts["/dev/bus/usb"]["source"]) == ("bind", "/dev/bus/usb")
    assert service["device_cgroup_rules"] == ["c 189:* rw"]
    assert not {"devices", "privileged"} & service.keys()
    assert [group.isdigit() for group in service["group_add"]] == [True]
    assert "/var/lib/chanbank" in mounts
    plan = service["environment"]["CHANBANK_PLAN"].replace("/plans", mounts["/plans"]["source"])
    assert load_plan(plan).source.kind == "soapy"


def test_the_monitoring_profile_mounts_files_that_exist(up, program):
    services = up(MONITORING="1")
    assert services.keys() == {"chanbank", "prometheus", "grafana"}
    bound = [each["source"] for service in services.values() for each in service["volumes"] if each["type"] == "bind"]
    assert all(map(os.path.exists, bound))
    program("promtool", "check", "config", "--syntax-only", "compose/prometheus/prometheus.yml")
    program("promtool", "check", "rules", "compose/prometheus/alerts.yml")


def test_alerts_and_panels_are_valid_queries_of_metrics_that_exist(program, serve, tmp_path):
    panels = json.loads((COMPOSE / "grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "1m") for panel in panels for target in panel["targets"]]
    rules = [{"record": f"panel{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    program("promtool", "check", "rules", tmp_path / "panels.yml")

    text = " ".join([*queries, (COMPOSE / "prometheus/alerts.yml").read_text()])
    exported = re.findall(r"^\w+", serve("sim").http.get("/metrics").text, re.MULTILINE)
    assert set(re.findall(r"\b(?:chanbank|process)_\w+", text)) <= set(exported)


def test_a_silent_radio_raises_an_alert_and_a_short_gap_does_not(program, tmp_path):
    series = [
        {"series": 'chanbank_ready{instance="roof"}', "values": "1 0 0 0"},
        {"series": 'chanbank_ready{instance="shed"}', "values": "1 1 1 0"},
    ]
    expected = {"labels": '{severity="critical"}', "value": 1}
    query = 'sum by (severity) (ALERTS{alertname="ChanbankNoSamples", alertstate="firing"})'
    checks = [{"expr": query, "eval_time": "3m", "exp_samples": [expected]}]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    rules = [str(COMPOSE / "prometheus/alerts.yml")]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": rules, "tests": [case]}))
    program("promtool", "test", "rules", tmp_path / "test.yml")
