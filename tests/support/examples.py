"""The shipped examples and their how-to pages, with a file for the radio and free ports for the usual ones."""

import re
import shlex
import tomllib
from pathlib import Path

import chanbank
from chanbank.config.loading import EXAMPLES
from support.service import COMMAND, PATIENCE, until

HOW_TO = Path(__file__).parents[2] / "docs/how-to"


def example(name, source):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | {"source": source}


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (HOW_TO / f"{page}.md").read_text(), re.DOTALL)


def step(page, words, service):
    """The page's commands that have `words` in them, as a script for this service."""
    (script,) = (block for block in code_blocks(page, "sh") if words in block)
    script = script.replace("http://127.0.0.1:8400", service.url)
    for command, place in {"tap": f"--zmq {service.zmq}", "events": f"--url {service.url} --past"}.items():
        script = script.replace(f"chanbank {command}", f"{shlex.join(COMMAND)} {command} {place}")
    return script


def all_decoded(service, seconds=PATIENCE):
    """Every line of every decoder, once the file has been played. None may have died or lost anything."""

    def finished():
        found = service.get("/v1/decoders")["decoders"]
        assert not any(each["deaths"] for each in found), found
        return all(each["state"] == "finished" for each in found) and found

    decoders = until(finished, seconds)
    assert not any(each["lost_samples"] or each["dropped_lines"] for each in decoders), decoders
    with chanbank.Client(service.url).events("decoded", after=0, timeout=PATIENCE) as events:
        return [next(events) for _ in range(sum(each["lines"] for each in decoders))]
