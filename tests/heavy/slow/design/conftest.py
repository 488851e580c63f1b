import json
import shlex

import pytest

from chanbank.service.cli.app import app


@pytest.fixture
def printed(capsys, tmp_path, monkeypatch):
    """What `chanbank design LINE` prints, run in this process and in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        app(["design", *shlex.split(line)], standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.fixture
def design(printed):
    return lambda line: json.loads(printed(f"{line} --json"), parse_constant=pytest.fail)
