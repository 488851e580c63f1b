"""Whatever a channel list holds, it gives tuners or a one-line refusal, within a cap on time and memory.

Each test runs this file as a program, so that the caps bind only that. HYPOTHESIS_EXAMPLES=20000 makes a long search.
"""

import logging
import os
import random
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from support.channel_lists import EXPORTED_1, FORMATS, GQRX, OURAIRPORTS, SITES

ROUNDS = int(os.environ.get("HYPOTHESIS_EXAMPLES", 150))
MOST_BYTES, MOST_CPU_SECONDS = 400 * 2**20, 30 + ROUNDS // 10
PIECES = [
    *"\0\"',;\t\n\r#=<>&{}[]\\/.-0c ٣é",
    "1e999",
    "null",
    "NaN",
    "9" * 40,
    "&#0;",
    "\\ud800",
    "<!--",
    "USB",
    "audio.",
]
OPTIONS = [{}, {"rate": "25k"}, {"bandwidth": "3k", "audio": True}, {"name_column": "1", "within": "1k..1G"}]
MANY = 200_000
LAUGHS = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
ENTRY = "<ArrayOfMemoryEntry><MemoryEntry><Frequency>1000</Frequency><Name>{}</Name></MemoryEntry></ArrayOfMemoryEntry>"


def outcome(path, text, options):
    path.write_text(text)
    try:
        tuners = load_plan({"lists": [{"path": path, **options}]}).tuners
    except PlanError as error:
        reason = str(error)
    else:
        assert tuners, text
        return "read"
    assert len(reason.splitlines()) == 1, text
    assert len(reason) < 2000, text
    return reason


def damaged(path):
    chance = random.Random(None if "HYPOTHESIS_EXAMPLES" in os.environ else 1)
    for whole in [*(text for text, _ in FORMATS.values()), OURAIRPORTS, EXPORTED_1]:
        outcomes = set()
        for _ in range(ROUNDS):
            text = whole
            for _ in range(chance.randint(1, 4)):
                at, other = chance.randrange(len(text) + 1), chance.randrange(len(whole))
                piece = chance.choice([chance.choice(PIECES), whole[other : other + 20], ""])
                text = text[:at] + piece + text[at + chance.choice([0, 1, 3, 12, 80]) :]
            outcomes.add(outcome(path, text, chance.choice(OPTIONS)) == "read")
        assert outcomes == {True, False}


def outsized(path):
    other = path.with_name("other")
    other.write_text("text")
    for text, words in [
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]>{ENTRY.format("&e12;")}', "DOCTYPE"),
        (f'<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e SYSTEM "{other.as_uri()}">]>{ENTRY.format("&e;")}', "DOCTYPE"),
        (ENTRY.format("&e;"), "undefined entity"),
        (ENTRY.format("<a>" * MANY), "nested"),
        (ENTRY.format("&amp;" * MANY), "read"),
        ('{"lists":' * MANY, "nested"),
        ("[" * MANY, "nested"),
        ('{"bookmarks": {"a": {"frequency": 1e999999999}}}', "not a frequency"),
        ('{"bookmarks": {"a": {"frequency": ' + "9" * MANY + "}}}", "not a frequency"),
        ("f=1000,m=AM,bw=" + "1" * MANY, "not a frequency"),
        ("f=1000,m=AM" + ", " * MANY + "\n" * MANY, "read"),
        ("a=1,b=2\n" * 20_000, "lists no channel"),
        (GQRX + " " * MANY + ";" * MANY, "read"),
        (SITES + "1,4,4,a,b,1,1,1" + ",451.5c" * 10_000, "the limit is 8,192"),
        (EXPORTED_1.replace("gain_db", "audio" + ".a" * 50_000), "unknown key"),
        (EXPORTED_1.replace("open_db", "open_db" + "".join(f",x{each}" for each in range(20_000))), "columns"),
    ]:
        assert words in (found := outcome(path, text, {})), (text[:80], found)


@pytest.mark.parametrize("job", [damaged, outsized])
def test_lists_are_read_or_refused_within_the_caps(tmp_path, job):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, __file__, job.__name__, tmp_path / "list"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


if __name__ == "__main__":
    logging.disable()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))
    {"damaged": damaged, "outsized": outsized}[sys.argv[1]](Path(sys.argv[2]))
