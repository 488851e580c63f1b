"""What the first release offered and wrote still works. The files here came from it, and are never edited."""

import json
from pathlib import Path

import numpy as np
import pytest
import zmq

import chanbank
from support.service import PATIENCE, run
from support.surface import surface

HERE = Path(__file__).parent


def test_its_plan_runs_and_every_name_flag_route_key_and_metric_is_still_there(serve):
    service = serve(HERE / "plan.toml")
    assert list(service.channels()) == ["band/10", "band/11", "band/12", "band/13", "door"]
    assert set((HERE / "surface.txt").read_text().splitlines()) - surface(service) == set()


@pytest.mark.parametrize(("name", "count"), [("recording.sigmf-meta", 410), ("rewind.sigmf", 100)])
def test_its_recordings_open_whole(name, count):
    told = json.loads(run("inspect", HERE / name, "--json").stdout)
    assert [told[key] for key in ("rate", "center", "samples")] == [1000, 100e6, count]


def test_its_message_is_understood():
    with zmq.Context.instance().socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 1000 * PATIENCE
        socket.bind("tcp://127.0.0.1:*")
        with chanbank.subscribe(socket.last_endpoint.decode(), "door", timeout=PATIENCE) as blocks:
            socket.recv()
            socket.send_multipart([bytes.fromhex(line) for line in (HERE / "wire-1.hex").read_text().split()])
            block = next(blocks)
    assert (block.channel, block.index, block.rate, block.center, block.revision) == (
        "door",
        2151,
        1000,
        100_000_050,
        2,
    )
    np.testing.assert_allclose(np.angle(block.samples[1:] / block.samples[:-1]), 2 * np.pi * 50 / 1000, atol=1e-3)
