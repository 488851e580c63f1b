"""Sizes in bytes, and where recordings go, by each way into a plan."""

import pytest

from chanbank.config import loading
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.recording import RecordingRequest

KEYS = ("queue_bytes", "recordings_bytes", "recordings.r.keep_bytes")
PLAN = {"server": {"recordings_dir": "r", "recordings": {"r": {"channels": "*"}}}}


@pytest.mark.parametrize(
    ("text", "size"),
    [("50G", 50 * 10**9), ("50 gb", 50 * 10**9), ("512MiB", 2**29), ("1Gi", 2**30), ("0.5T", 5 * 10**11), ("5e9", 5e9)],
)
def test_every_size_takes_units_from_a_flag_and_the_environment(text, size):
    variables = {f"CHANBANK_SERVER__{key.upper().replace('.', '__')}": text for key in KEYS}
    for plan in (load_plan(PLAN, [f"server.{key}={text}" for key in KEYS]), load_plan(PLAN, environment=variables)):
        for server in (plan.server, load_plan(plan).server):
            assert [server.queue_bytes, server.recordings_bytes, server.recordings["r"].keep_bytes] == [size] * 3


def test_a_request_takes_units():
    assert RecordingRequest.parse({"channels": "*", "keep_bytes": "2k"}).keep_bytes == 2000


@pytest.mark.parametrize("text", ["1,500G", "-1G", "lots", "50 Gbit", "true", "0", "1.5"])
@pytest.mark.parametrize("key", KEYS)
def test_what_is_no_size_is_refused_by_its_key(key, text):
    with pytest.raises(PlanError, match=key):
        load_plan(PLAN, [f"server.{key}={text}"])


def test_an_example_records_in_the_working_folder_and_a_file_beside_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "EXAMPLES", tmp_path)
    (tmp_path / "calls.toml").write_text('[server]\nrecordings_dir = "kept"')
    assert load_plan("calls").server.recordings_dir == "kept"
    assert load_plan(tmp_path / "calls.toml").server.recordings_dir == str(tmp_path / "kept")


def test_a_deployments_folder_gives_way_to_the_plan():
    plans = {}, {"server": {"recordings": PLAN["server"]["recordings"]}}, PLAN
    found = [load_plan(plan, environment={"CHANBANK_RECORDINGS_DIR": "/d"}).server.recordings_dir for plan in plans]
    assert found == ["/d", "/d", "r"]


def test_an_example_that_is_copied_into_a_deployment_records_in_its_folder(tmp_path):
    text, environment = (loading.EXAMPLES / "airport.toml").read_text(), {"CHANBANK_RECORDINGS_DIR": "/d"}
    for written, found in {'"recordings"': "/d", '"/mine"': "/mine"}.items():
        (tmp_path / "roof.toml").write_text(text.replace('"recordings"', written))
        assert load_plan(tmp_path / "roof.toml", environment=environment).server.recordings_dir == found
    assert load_plan("airport", ["server.recordings_dir=r"], environment=environment).server.recordings_dir == "r"
