"""The code in docs/how-to/recipes.md, run as it stands but for the service's addresses."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from support.contract import simulated
from support.examples import all_decoded
from support.service import COMMAND, PATIENCE, until
from support.shell import running
from support.transmitters import ais_position, nexus_sensor, on_air, pocsag_page

PAGE = (Path(__file__).parents[2] / "docs/how-to/recipes.md").read_text()
RECIPES = {
    section.partition("\n")[0]: re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    for section in PAGE.split("\n## ")[1:]
}
ISM = {"source": simulated(99_601_000, noise_db=-40), "banks": {"ism": {"count": 16}}}
# Debian's GNU Radio is built for the system's Python.
SYSTEM_PYTHON = "/usr/bin/python3"
FLOWGRAPH = """
import json, numpy, pmt
from gnuradio import blocks
graph, sinks = gr.top_block(), {}
for name in %r:
    sinks[name] = blocks.vector_sink_c()
    graph.connect(globals()[name], blocks.head(gr.sizeof_gr_complex, 30_000), sinks[name])
graph.run()
for name, sink in sinks.items():
    numpy.array(sink.data(), "<c8").tofile(name)
tags = [tag for sink in sinks.values() for tag in sink.tags()]
print(json.dumps([(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in tags]))
"""


def piped(title, service, folder):
    """All that a recipe prints while the service plays its file once."""
    command = f'chanbank() {{ {shlex.join(COMMAND)} "$@" --zmq {service.zmq}; }}'
    with running(f"{command}\n{RECIPES[title][-1]}", cwd=folder) as output:
        return output.read()


def planned(title, serve, source):
    """Each channel and line that a recipe's plan gives while its file plays once."""
    service = serve(tomllib.loads(RECIPES[title][0]) | {"source": source | {"pace": False}})
    return [(event["channel"], event["line"]) for event in all_decoded(service)]


def logged(service, pattern):
    return until(lambda: re.search(pattern, "".join(service.log)))[1]


def reading(line):
    event = json.loads(line)
    return event["id"], event["temperature_C"], event["humidity"]


@pytest.fixture
def sensors(tmp_path):
    rate = 1_200_000
    both = {433_930_000: nexus_sensor(71, 21.5, 40, rate), 434_410_000: nexus_sensor(172, -3.2, 85, rate)}
    return on_air(tmp_path / "air", rate, 434_170_000, both)


def test_every_recipe_is_run():
    counts = {"rtl_433": 1, "An rtl_tcp client": 1, "multimon-ng": 2, "AIS": 2, "GNU Radio": 3, "Python": 1}
    assert {title: len(blocks) for title, blocks in RECIPES.items()} == counts


def test_rtl_433(serve, sensors, tmp_path):
    printed = piped("rtl_433", serve({"source": sensors | {"pace": False}}), tmp_path)
    assert set(map(reading, printed.splitlines())) == {(71, 21.5, 40)}


def test_two_rtl_tcp_clients_decode_different_transmitters(serve, sensors):
    service = serve({"source": sensors | {"loop": True}}, "--rtl-tcp", "127.0.0.1:0")
    first, second = (
        RECIPES["An rtl_tcp client"][0].replace("127.0.0.1:1234", logged(service, r"rtl_tcp on (\S+)")).splitlines()
    )
    with running(first) as one, running(second) as other:
        for _ in range(2):
            assert (reading(one.readline()), reading(other.readline())) == ((71, 21.5, 40), (172, -3.2, 85))


def test_multimon_ng(serve, tmp_path):
    rate = 240_000
    pages = {439_987_500: pocsag_page(1234562, "Hello from chanbank", rate), 440_012_500: pocsag_page(8, "No", rate)}
    source = on_air(tmp_path / "air", rate, 439_950_000, pages)
    printed = piped("multimon-ng", serve({"source": source | {"pace": False}}), tmp_path)
    assert re.findall(r"Address: +(\d+).*Alpha: +([\w ]+)", printed) == [("1234562", "Hello from chanbank")]
    assert planned("multimon-ng", serve, source) == [("pager", printed.splitlines()[-1])]


def test_ais(serve, tmp_path):
    rate = 288_000
    ships = {161_975_000: ais_position(244123456, 52.5, 4.25, rate), 162_025_000: ais_position(211000001, 1, 2, rate)}
    source = on_air(tmp_path / "air", rate, 162_000_000, ships)
    printed = piped("AIS", serve({"source": source | {"pace": False}}), tmp_path)
    ((mmsi, latitude, longitude),) = re.findall(r"mmsi (\d+).* lat (\S+) lon (\S+).*!AIVDM", printed)
    assert (mmsi, float(latitude), float(longitude)) == ("244123456", 52.5, 4.25)
    heard = [(channel, re.search(r"mmsi (\d+)", line)[1]) for channel, line in planned("AIS", serve, source)]
    assert sorted(heard) == [("ais/0", "244123456"), ("ais/1", "211000001")]


def test_gnu_radio_is_bit_exact_with_tags_on_the_right_samples(serve, tmp_path):
    keyed, table, keyless = RECIPES["GNU Radio"]
    service = serve(ISM | tomllib.loads(table.replace(":8402", ":*")))
    code = (keyed + keyless).replace("tcp://127.0.0.1:8401", service.zmq)
    code = code.replace("tcp://127.0.0.1:8402", logged(service, r"as bare cf32 on (\S+)"))
    subscription = service.subscribe("ism/4")
    blocks = [next(subscription)]
    names = ["plain", "tagged", "bare"]
    printed = subprocess.check_output([SYSTEM_PYTHON, "-c", code + FLOWGRAPH % names], cwd=tmp_path, timeout=PATIENCE)
    received = {name: (tmp_path / name).read_bytes() for name in names}
    assert {len(data) for data in received.values()} == {8 * 30_000}

    sent = blocks[0].samples.tobytes()
    while not all(data in sent for data in received.values()):
        blocks.append(next(subscription))
        sent += blocks[-1].samples.tobytes()
        assert len(blocks) < 50 * PATIENCE

    start = blocks[0].index + sent.index(received["tagged"]) // 8
    expected = {}
    for block in blocks:
        if 0 <= (offset := block.index - start) < 30_000:
            seconds, nanoseconds = divmod(block.time_ns, 10**9)
            tags = {"rx_time": [seconds, nanoseconds / 1e9], "rx_rate": 100_000, "rx_freq": 99_600_000}
            expected |= {(offset, key): value for key, value in tags.items()}
    assert len(expected) >= 6
    assert {(offset, key): value for offset, key, value in json.loads(printed.splitlines()[-1])} == expected


def test_python(serve):
    code = RECIPES["Python"][0].replace("tcp://127.0.0.1:8401", serve(ISM).zmq)
    with running(shlex.join([sys.executable, "-u", "-c", code])) as output:
        levels = [float(output.readline().split()[2]) for _ in range(5)]
    np.testing.assert_allclose(levels[1:], -6, atol=0.2)
