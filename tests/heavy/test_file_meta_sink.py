"""Files that GNU Radio's own File Meta Sink wrote."""

import subprocess

import numpy as np
import pytest

from chanbank import ChanbankError
from chanbank.drivers.files.library import open_recording
from support.field import NOON

# Debian's GNU Radio is built for the system's Python.
SYSTEM_PYTHON = "/usr/bin/python3"
FLOWGRAPHS = f"""
import pmt
from gnuradio import blocks, gr

def at(seconds):
    return pmt.make_tuple(pmt.from_uint64({NOON}), pmt.from_double(seconds))

def record(name, tags=(), real=False, relative=1):
    made = []
    for offset, key, value in tags:
        made.append(tag := gr.tag_t())
        tag.offset, tag.key = offset, pmt.intern(key)
        tag.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    for detached in (False, True):
        if real:
            source, item = blocks.vector_source_s(list(range(1000)), False, 1, made), (2, blocks.GR_FILE_SHORT, False)
        else:
            source = blocks.vector_source_c([n * 1j for n in range(1000)], False, 1, made)
            item = (8, blocks.GR_FILE_FLOAT, True)
        path = f"{{name}}-{{detached}}"
        sink = blocks.file_meta_sink(item[0], path, 1e6, relative, *item[1:], 100, pmt.make_dict(), detached)
        graph = gr.top_block()
        graph.connect(source, sink)
        graph.run()
        sink.close()

radio = [(0, "rx_time", at(0.5)), (0, "rx_rate", 2e6), (0, "rx_freq", 915e6)]
others = [(30, "burst", True), (130, "taps", pmt.init_f32vector(2, [1, 2])), (470, "note", {{"a": 1j, "b": [2**40]}})]
record("plain")
record("real", real=True)
record("relative", relative=0.25)
record("decimated", radio, relative=0.25)
record("tagged", radio + others)
record("overflow", radio + others + [(650, "rx_time", at(0.5 + 700 / 2e6))])
record("retuned", radio + [(650, "rx_freq", 868e6), (650, "rx_rate", 1e6)])
"""
RAMP = np.arange(1000) * 1j


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sink")
    subprocess.run([SYSTEM_PYTHON, "-c", FLOWGRAPHS], cwd=folder, env={"HOME": str(folder)}, check=True, timeout=120)
    return folder


@pytest.fixture(params=[False, True], ids=["inline", "detached"])
def opened(request, folder):
    return lambda name, part="": open_recording(folder / f"{name}-{request.param}{part}")


@pytest.mark.parametrize(
    ("name", "rate", "center", "samples"),
    [
        ("plain", 1e6, 0, RAMP),
        ("real", 1e6, 0, np.arange(1000) / 2**15),
        ("decimated", 5e5, 915e6, RAMP),
        ("tagged", 2e6, 915e6, RAMP),
    ],
)
def test_an_unbroken_recording(opened, name, rate, center, samples):
    with opened(name) as recording:
        assert (recording.rate, recording.center, recording.warnings) == (rate, center, ())
        assert recording.time_ns == (NOON * 10**9 + 5 * 10**8 if center else None)
        np.testing.assert_array_equal(recording.read(), samples)


def test_a_relative_rate_with_no_tag_is_told(opened):
    with opened("relative") as recording:
        assert (recording.gaps, "Relative Rate" in recording.warnings[0]) == ([], True)


def test_an_overflow_is_a_loss(opened):
    with opened("overflow") as recording:
        assert (recording.gaps, recording.describe()["lost"]) == ([range(650, 700)], 50)
        np.testing.assert_array_equal(recording.read(700), RAMP[650:])
        with pytest.raises(ChanbankError, match="gap"):
            recording.read()


def test_a_retuned_recording(opened):
    with opened("retuned") as recording, opened("retuned", "#2") as second:
        assert (recording.gaps, len(recording.warnings)) == ([], 2)
        assert (second.rate, second.center) == (1e6, 868e6)
        assert second.time_ns == recording.time_ns + 650 * 500
        np.testing.assert_array_equal(second.read(), RAMP[650:])
