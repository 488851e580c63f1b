import json
import os
import socket
import subprocess
import sys
import uuid

import pytest

from chanbank.service.runtime.systemd import report_serving, report_waiting
from support.service import PATIENCE


@pytest.fixture
def manager():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.settimeout(PATIENCE)
        yield listener


def heard(manager):
    return dict(line.split("=", 1) for line in manager.recv(4096).decode().splitlines())


def test_the_service_reports_ready_then_feeds_the_watchdog_until_it_stops(serve, manager):
    name = uuid.uuid4().hex
    manager.bind(f"\0{name}")
    service = serve("sim", env=os.environ | {"NOTIFY_SOCKET": f"@{name}"})
    assert heard(manager)["READY"] == "1"
    assert service.http.get("/healthz").is_success
    assert heard(manager) == {"READY": "1", "WATCHDOG": "1", "STATUS": "samples are flowing"}
    service.process.terminate()
    while "STOPPING" not in heard(manager):
        pass
    assert service.process.wait(PATIENCE) == 0


def test_trouble_is_the_status_and_cannot_forge_a_field(manager, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    manager.bind("notify")
    report_serving("the radio is gone\nSTOPPING=1")
    assert heard(manager) == {"READY": "1", "WATCHDOG": "1", "STATUS": "the radio is gone STOPPING=1"}


def test_a_manager_that_does_not_read_holds_nothing_up(manager, monkeypatch):
    name = uuid.uuid4().hex
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    manager.bind(f"\0{name}")
    for _ in range(2000):
        report_serving(None)
    assert heard(manager)["WATCHDOG"] == "1"


def test_waiting_extends_the_start(manager, monkeypatch):
    name = uuid.uuid4().hex
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    manager.bind(f"\0{name}")
    report_waiting("waiting: no head")
    assert heard(manager) == {"EXTEND_TIMEOUT_USEC": "300000000", "STATUS": "waiting: no head"}


def test_json_logs_begin_before_kernels_can_compile():
    code = """
import logging, sys
from chanbank.service.cli import app as cli
from chanbank.service.runtime import logs

class Compiling:
    def find_spec(self, name, *_):
        if name == "numba":
            logging.getLogger("chanbank").info("compiling")
            logs.last_words(None)
            sys.exit()

sys.meta_path.insert(0, Compiling())
cli.app(["serve", "--set", "server.log_format=json"])
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE)
    assert json.loads(result.stderr)["message"] == "compiling"
