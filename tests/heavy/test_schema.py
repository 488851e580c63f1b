"""Schemathesis against the running service."""

import subprocess
import sys
from pathlib import Path

import pytest

from support.contract import assert_block, assert_unbroken, simulated

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
TONE = 100_103_000
# These two replace the subscriber's channel or its source, so it could not tell a loss from what was asked for.
WHOLESALE = "--include-operation-id", "put_plan", "--include-operation-id", "patch_source"
ENDLESS = "--exclude-operation-id", "get_audio", "--exclude-operation-id", "get_events"


def fuzz(service, tmp_path, *selection):
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-path-regex = "tuners"\nparameters = { "path.name" = "t" }\n'
        '[[operations]]\ninclude-path-regex = "banks"\nparameters = { "path.name" = "b" }\n'
    )
    options = "--checks", CHECKS, "--seed", "1", "--max-examples", "100", "--request-timeout", "60", "--no-color"
    line = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", *options, *selection]
    with (tmp_path / "report").open("w") as report:
        return subprocess.Popen(line, cwd=tmp_path, stdout=report, stderr=subprocess.STDOUT)


def plan(tmp_path):
    tuners = {name: {"center": "100.1M", "rate": "16k"} for name in ("t", "listened-to")}
    server = {"recordings_dir": str(tmp_path / "recordings"), "recordings_bytes": 10**8}
    return {"source": simulated(TONE), "banks": {"b": {"count": 4}}, "tuners": tuners, "server": server}


@pytest.mark.timeout(900)
def test_no_request_breaks_the_schema_or_costs_a_subscriber_a_sample(serve, tmp_path):
    service = serve(plan(tmp_path))
    subscription = service.subscribe("listened-to")
    blocks = [next(subscription)]
    with fuzz(service, tmp_path, *ENDLESS, *(word.replace("include", "exclude") for word in WHOLESALE)) as fuzzer:
        while fuzzer.poll() is None:
            blocks.append(next(subscription))
    assert fuzzer.returncode == 0, (tmp_path / "report").read_text()
    assert_unbroken(blocks)
    assert_block(blocks[-1], TONE)


@pytest.mark.timeout(900)
def test_no_new_plan_or_source_breaks_the_schema(serve, tmp_path):
    service = serve(plan(tmp_path))
    with fuzz(service, tmp_path, *WHOLESALE) as fuzzer:
        assert fuzzer.wait() == 0, (tmp_path / "report").read_text()
    service.ask("PUT", "/v1/plan", {key: value for key, value in plan(tmp_path).items() if key != "server"})
    assert next(service.subscribe("t")).rate == 16_000
