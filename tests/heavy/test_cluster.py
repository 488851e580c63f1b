"""A head and three shards, each in a network namespace of its own."""

import collections
import concurrent.futures
import contextlib
import math
import signal
import subprocess

import numpy as np

import chanbank
from support.contract import assert_block, assert_unbroken, decibels, level
from support.namespace import isolated
from support.network import Host, add_switch
from support.service import COMMAND, PATIENCE, Service, run, until, write_plan

AMPLITUDE, SPACING, FIRST, COUNT = 0.05, 50_000, 99_700_000, 12
# One tone in each channel, from one edge of the passband to the other. Each is in all the others' stopbands.
TONES = {f"b/{k}": FIRST + k * SPACING + (20_000, -20_000, 7001, -13_003)[k % 4] for k in range(COUNT)}
SIGNALS = [{"frequency": frequency, "level_db": decibels(AMPLITUDE)} for frequency in TONES.values()]
TONES["door"] = TONES["b/6"]
PLAN = {
    "source": {"rate": "600k", "center": "100M", "noise_db": -200, "signals": SIGNALS},
    "banks": {"b": {"count": COUNT}},
    "tuners": {"door": {"center": TONES["door"] - 1234, "rate": "13M/1200"}},
    "server": {"allow_anonymous": True, "workers": 1, "latency_ms": 50, "history_seconds": 5},
}
# The contract bounds each tone's leak, and their powers add.
ATTENUATION_DB = 80 - 10 * math.log10(COUNT)


def receive(blocks, heard, channels, condition):
    """Go on until each of `channels` has had a block that meets `condition`. Every block must meet the contract."""
    waiting = set(channels)
    while waiting:
        block = next(blocks)
        heard[block.channel].append(block)
        assert_block(block, TONES[block.channel], amplitude=AMPLITUDE, attenuation_db=ATTENUATION_DB)
        if condition(block):
            waiting.discard(block.channel)


@isolated
def test_a_cluster_meets_the_contract_and_a_fault_costs_one_shard_only(tmp_path):
    plan = write_plan(tmp_path / "plan.toml", PLAN)
    run("shard", plan, "--shards", 3, "--head-url", "http://10.1.0.1:8400", "--out", tmp_path, check=True)
    add_switch("feed")
    add_switch("out", "10.2.0.254")
    names = ["head", "shard-0", "shard-1", "shard-2"]
    with contextlib.ExitStack() as stack:
        hosts = [
            stack.enter_context(Host(name, feed=f"10.1.0.{n}", out=f"10.2.0.{n}")) for n, name in enumerate(names, 1)
        ]

        def start(number):
            address = f"10.2.0.{number + 1}" if number else "0.0.0.0"
            places = "--http", f"{address}:8400", "--zmq", f"tcp://{address}:8401"
            command = [*hosts[number].enter, *COMMAND]
            return stack.enter_context(Service(tmp_path / f"{names[number]}.toml", *places, command=command))

        with concurrent.futures.ThreadPoolExecutor() as pool:
            _, *shards = pool.map(start, range(4))
        held = [set(shard.channels()) for shard in shards]
        assert sorted(channel for channels in held for channel in channels) == sorted(TONES)
        for shard in shards:
            until(lambda shard=shard: shard.http.get("/readyz").is_success)
        endpoints = [shard.zmq for shard in shards]

        line = [*COMMAND, "tap", "b/11", *(word for endpoint in endpoints for word in ("--zmq", endpoint))]
        with subprocess.Popen(line, stdout=subprocess.PIPE) as tap:
            tapped = np.frombuffer(tap.stdout.read(80_000), "<c8")
            tap.terminate()
        assert abs(decibels(level(tapped) / AMPLITUDE)) <= 0.05

        blocks = stack.enter_context(chanbank.subscribe(endpoints, ["b", "door"], timeout=PATIENCE))
        heard = collections.defaultdict(list)
        receive(blocks, heard, TONES, lambda block: len(heard[block.channel]) >= 20)

        shards[0].stop(signal.SIGKILL)
        start(1)
        receive(blocks, heard, held[0], lambda block: block.lost)

        hosts[2].cut("feed")
        until(lambda: "cannot reach" in shards[1].http.get("/readyz").json().get("detail", ""))
        until(lambda: shards[1].get("/v1/status")["reopenings"])
        hosts[2].mend("feed")
        receive(blocks, heard, held[1], lambda block: block.lost)

        end = max(each[-1].time_ns for each in heard.values()) + 10**9
        receive(blocks, heard, TONES, lambda block: block.time_ns > end)

    for channel, each in heard.items():
        gaps = [number for number, block in enumerate(each) if block.lost]
        assert [each[number].flags for number in gaps] == [1] * (channel not in held[2]), channel
        for start_at, stop_at in zip([0, *gaps], [*gaps, None], strict=True):
            assert_unbroken(each[start_at:stop_at])
    every = [block for each in heard.values() for block in each]
    assert len({block.run for block in every}) == 1
    origins = [block.time_ns - round(block.index * 1e9 / block.rate) for block in every]
    assert max(origins) - min(origins) <= 1
