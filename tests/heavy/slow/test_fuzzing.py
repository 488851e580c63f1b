"""Whatever a file or a user holds, a parser gives a result or a one-line refusal.

HYPOTHESIS_EXAMPLES=20000 makes this a long search.
"""

import contextlib
import io
import json
import os
import struct
import tarfile
import wave

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chanbank import ChanbankError
from chanbank.config.loading import load_plan
from chanbank.config.source import SourceSettings
from chanbank.config.units import as_written, hertz
from chanbank.drivers.files.source import FileSource
from chanbank.drivers.rtl_tcp.dongle import Dongle
from chanbank.dsp.kernels.arrays import sample_type
from chanbank.service.layout.layout import lay_out, stated_span

fuzz = settings(
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", 150)),
    derandomize="HYPOTHESIS_EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = [
    b"\0",
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"-1",
    b"1e999",
    b"null",
    b"[]",
    b"{}",
    b"nan",
    b"0",
]
WORDS += [b'"', b",", b";", b"\n", b"\r", b"\t", b"9" * 30, b"/", b"..", b"\xef\xbb\xbf", b"true", b"e", "٣".encode()]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(WORDS) | st.binary(max_size=4)), max_size=4
)


def edited(data, edits):
    for place, removed, inserted in edits:
        start = int(place * len(data))
        data = data[:start] + inserted + data[start + (len(inserted) if removed > 8 else removed) :]
    return data


@contextlib.contextmanager
def result_or_one_line():
    try:
        yield
    except ChanbankError as error:
        assert len(str(error).splitlines()) == 1  # noqa: PT017


def wav():
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
        file.writeframes(bytes(16))
    data = buffer.getvalue()
    return data[:36] + b"auxi" + struct.pack("<I16H2I", 40, *[2020, 1, 0, 1, 0, 0, 0, 0] * 2, 10**8, 48000) + data[36:]


def archive():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
        for name, data in {"a/a.sigmf-meta": META, "a/a.sigmf-data": bytes(64)}.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()[:2048]


META = json.dumps(
    {
        "global": {
            "core:datatype": "ci16_le",
            "core:sample_rate": 1e6,
            "core:num_channels": 1,
            "core:trailing_bytes": 4,
        },
        "captures": [
            {"core:sample_start": 0, "core:frequency": 1e8, "core:datetime": "2020-01-01T00:00:00Z"},
            {"core:sample_start": 4, "core:global_index": 9, "core:header_bytes": 4},
        ],
    }
).encode()
FILES = {
    "a.wav": wav(),
    "b.wav": b"RF64\xff\xff\xff\xffWAVEds64" + struct.pack("<I3QI", 28, 200, 16, 4, 0) + wav()[12:],
    "a.sigmf-meta": META,
    "a.sigmf": archive(),
    "a.sdriq": struct.pack("<IQQIII", 48000, 10**8, 1_600_000_000, 16, 0, 0) + bytes(32),
}
LISTS = [
    b"Location,Name,Frequency,Duplex,Offset,Mode\n0,Calling,145.500000,,0.6,FM\n1,Tower,118.1,,0,AM\n",
    b'sep=;\nMy list\n\nName;Frequenz (kHz)\n"A;b";145.500,5\nB;145 600\n',
    b"door\t433.92 MHz\ngate\t433,5 MHz\n",
]
PLAN = b"""[source]\nrate = "2.4M"\ncenter = 1e8\nnyquist_zone = 1
[banks.b]\ncount = 4\nrate = "13M/24"\nripple_db = 0.5
[tuners.t]\ncenter = 100_100_000\nbandwidth = 80000.5\n[server]\nlatency_ms = 20\nhttp = "127.0.0.1:8400"\n"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("name", FILES)
@fuzz
@given(edits=EDITS)
def test_recordings(folder, name, edits):
    (folder / "a.sigmf-data").write_bytes(bytes(64))
    (folder / name).write_bytes(edited(FILES[name], edits))
    with (
        result_or_one_line(),
        contextlib.closing(FileSource(SourceSettings(kind="file", path=str(folder / name)))) as source,
    ):
        json.dumps(source.recording.describe(), allow_nan=False)
        assert source.span.rate > 0
        assert any(source.read(np.empty(4096, sample_type(source.span.real))).ended for _ in range(50))


@fuzz
@given(text=st.sampled_from(LISTS), edits=EDITS)
def test_channel_lists(folder, text, edits):
    (folder / "list.csv").write_bytes(edited(text, edits))
    with result_or_one_line():
        assert load_plan({"lists": [{"path": folder / "list.csv", "rate": 16000}]}).tuners


@fuzz
@given(edits=EDITS)
def test_plans(folder, edits):
    (folder / "plan.toml").write_bytes(edited(PLAN, edits))
    with result_or_one_line():
        plan = load_plan(folder / "plan.toml")
        assert lay_out(plan, stated_span(plan.source)).routes.keys() == {*plan.banks, *plan.tuners}


@fuzz
@given(
    st.text("0123456789.,eE+-_/ kKMGmHzS\N{MINUS SIGN}\N{NO-BREAK SPACE}٣", max_size=12) | st.floats() | st.integers()
)
def test_frequencies(value):
    with contextlib.suppress(ValueError):
        exact = hertz(as_written(value))
        assert abs(exact) <= 10**13
        assert isinstance(value, str) or float(exact) == value


@fuzz
@given(
    st.lists(
        st.binary(max_size=12) | st.builds(struct.Struct(">BI").pack, st.integers(0, 15), st.integers(0, 2**32 - 1))
    )
)
def test_rtl_tcp_commands_mean_the_same_however_they_are_cut(pieces):
    whole, cut = Dongle(10**8, 48000), Dongle(10**8, 48000)
    whole.obey(b"".join(pieces))
    for piece in pieces:
        cut.obey(piece)
    samples = np.full(8, 0.01, np.complex64)
    assert (whole.center, whole.rate, whole.gain(samples)) == (cut.center, cut.rate, cut.gain(samples))
    assert 0 < whole.gain(samples) < np.inf
