"""A long `history_seconds` is told in bytes, and refused if it cannot fit."""

import pytest

from support.service import assert_one_line, run

EIGHT_HOURS = "--set", "server.history_seconds=28800", "--set", "source.rate=2.4G"


@pytest.mark.parametrize("command", [("plan", "sim"), ("serve", "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:0")])
def test_a_history_that_cannot_fit_is_refused_with_its_size(command):
    assert_one_line(
        run(*command, *EIGHT_HOURS), "server.history_seconds: 28,800 s at 2.4 GS/s take 553,000 GB", "--force"
    )


def test_a_plan_for_another_machine_is_shown_with_its_size():
    result = run("plan", "sim", "--set", "server.history_seconds=28800", "--force")
    assert "History: 28,800 s at 2.4 MS/s take 553 GB\n" in result.stdout


def test_serve_says_what_its_history_takes(serve):
    service = serve({"source": {"rate": "100k"}, "server": {"history_seconds": 30}})
    assert "chanbank: history: 30 s at 100 kS/s take 24 MB\n" in service.log
