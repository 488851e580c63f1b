"""Whatever a recording's header or name holds, it is read or refused in one line, within a cap on time and memory.

The test runs this file as a program, so that the caps bind only that. HYPOTHESIS_EXAMPLES=20000 makes a long search.
"""

import itertools
import json
import logging
import os
import random
import resource
import struct
import subprocess
import sys
from pathlib import Path

from chanbank.config.errors import SourceError
from chanbank.drivers.files.library import open_recording
from chanbank.drivers.files.names import read_name
from support.field import blue, segment_header

ROUNDS = int(os.environ.get("HYPOTHESIS_EXAMPLES", 500))
MOST_BYTES, MOST_CPU_SECONDS = 600 * 2**20, 30 + ROUNDS // 20
NUMBERS = [0.0, -1.0, 5e-324, 1e-13, 1e13, 1e300, float("nan"), float("inf")]
PIECES = [
    *(struct.pack(f"{order}d", number) for order in "<>" for number in NUMBERS),
    *(bytes([tag]) for tag in range(15)),
    *(b"\xff" * 4, b"\xff" * 8, b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\n", b"=", b"-", b"."),
    *(b"9", b"9" * 12, b"9" * 30, b"e-9", b"e99", b"null", b"[]"),
]
HEADERS = [
    segment_header(16, time, rate, rx_freq=1e8, note={"a": (1, 2.0)}) for time, rate in ((0, 1e3), (1, 1e3), (2, 2e3))
]
CAPTURES = [
    {"core:sample_start": 2 * n, "core:datetime": f"2024-03-09T14:05:0{n}.5Z", "sdrangel:sample_rate": 1000 + n // 2}
    for n in range(4)
]
META = {"global": {"core:datatype": "ci32_le", "core:num_channels": 1, "sdrangel:version": "7"}, "captures": CAPTURES}
FORMAT = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 1000, 4000, 4, 16)
SAMPLES = bytes(64)
FILES = {
    "inline.cfile": b"".join(header + bytes(16) for header in HEADERS),
    "detached.dat.hdr": b"".join(HEADERS),
    "little.tmp": blue(bytes(16), main=b"TC_PREC=1e-7\0", RF_FREQ=1e8, COL_RF="1e8"),
    "big.tmp": blue(SAMPLES, "CI", ">", ">", detached=True, RF_FREQ=1e8),
    "B.TXT": b"center_frequency=433920000\r\nsample_rate=500000\r\n",
    "perseus.wav": b"RIFF\0\0\0\0WAVE"
    + FORMAT
    + b"rcvr"
    + struct.pack("<4I", 12, 10**6, 0, 10**9)
    + b"data\4\0\0\0abcd",
    "angel.sigmf-meta": json.dumps(META).encode(),
}
NAMES = [
    b"2024-03-09_14-05-07-250_1024000SPS_137900000Hz.s16",
    b"name-f1.622000e+09-s2.000000e+06-t20240309140507.cfile",
    b"sigdigger_20240309_140507Z_2560000_433500000_float32_iq.raw",
    b"20240309_140507_453850000_a_baseband.wav",
]
MANY = 20_000
OUTSIZED = [
    ("inline.cfile", segment_header(0, deep=b"\x07" * MANY)),
    ("inline.cfile", segment_header(0, wide=b"\x08\xff\xff\xff\xff" + bytes(MANY))),
    ("inline.cfile", segment_header(2**64 - 1, second=2**64 - 1) + SAMPLES),
    ("inline.cfile", segment_header(8, rate=1e13) + bytes(8) + segment_header(8, second=2**40) + bytes(8)),
    ("detached.dat.hdr", segment_header(0) * 2000),
    ("B.TXT", b"sample_rate" + b" " * MANY + b"\n" * MANY + b"sample_rate=" + b"9" * MANY),
    ("angel.sigmf-meta", FILES["angel.sigmf-meta"].replace(b'channels": 1', b'channels": 99999999999')),
]


def is_read(folder, name, data, part=""):
    (folder / name).write_bytes(data)
    try:
        with open_recording(f"{folder}/{name.replace('TXT', 'C16')}{part}") as recording:
            facts = json.loads(json.dumps(recording.describe(), allow_nan=False))
            assert facts["rate"] is None or facts["rate"] > 0
            assert recording.end < 2**60
            assert all(len(warning.splitlines()) == 1 for warning in recording.warnings)
            assert sum(len(block.samples) for block in recording.blocks(64)) == facts["samples"]
    except SourceError as error:
        reason = str(error)
    except BaseException as error:
        error.add_note(f"{name}{part}: {data[:2000]!r}")
        raise
    else:
        return True
    assert len(reason.splitlines()) == 1, data
    return False


def damaged(whole, chance):
    data = whole
    for _ in range(chance.randint(1, 4)):
        # Most of a BLUE header is unused.
        used = [at for at in range(len(data)) if any(data[at : at + 8])] or [0]
        at, piece = chance.choice(used), chance.choice([chance.choice(PIECES), chance.randbytes(1), b""])
        data = data[:at] + piece + data[at + chance.choice([len(piece)] * 8 + [0, 3, 500]) :]
    return data


def search(folder):
    chance = random.Random(None if "HYPOTHESIS_EXAMPLES" in os.environ else 1)
    for name in ("detached.dat", "big.det", "B.C16", "angel.sigmf-data"):
        (folder / name).write_bytes(SAMPLES)
    for name, whole in FILES.items():
        assert is_read(folder, name, whole), name
        outcomes = {
            is_read(folder, name, damaged(whole, chance), chance.choice(["", "#1", "#2"])) for _ in range(ROUNDS)
        }
        assert outcomes == {True, False}, name
    for name, data in OUTSIZED:
        is_read(folder, name, data)
    for whole, _ in itertools.product(NAMES, range(ROUNDS)):
        hints = read_name(damaged(whole, chance).decode("latin-1"), has_header=chance.random() < 0.5)
        assert hints.rate is None or 0 < hints.rate <= 10**13


def test_recordings_are_read_or_refused_within_the_caps(tmp_path):
    # OpenBLAS reserves memory for each core.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, __file__, tmp_path], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-5000:]


if __name__ == "__main__":
    logging.disable()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))
    search(Path(sys.argv[1]))
