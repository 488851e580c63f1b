"""Queries through HTTP over a simulated week of survey at 20 MS/s, with a million bursts.

The week takes 2.3 GB in the temporary folder, and some minutes to write.
"""

import shutil
import time
from dataclasses import replace

import numpy as np

from bench.harness.programs import cpu_seconds, peak_megabytes
from bench.harness.results import Result
from bench.harness.serving import start
from bench.harness.session import UnavailableError
from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting
from support.surveys import SECOND, at, burst, bytes_in, open_store

_RATE, _BINS, _INTERVAL, _CENTER = 20e6, 16_384, 10, 435e6
_AXIS = FrequencyAxis(_CENTER - _RATE / 2, _RATE / _BINS, _BINS, 1.5 * _RATE / _BINS)
_NEEDED_BYTES = 3 * 10**9


def measure(session):
    rows, folder = 720 if session.quick else 60_480, session.folder / "recordings"
    if not session.quick and shutil.disk_usage(session.folder).free < _NEEDED_BYTES:
        raise UnavailableError(f"it needs {_NEEDED_BYTES:,} bytes in {session.folder}; set TMPDIR")
    begun = time.process_time()
    bursts = build(folder, rows)
    note = f"{rows:,} rows and {bursts:,} bursts take {bytes_in(folder) / 1e6:,.0f} MB"
    cost = 1000 * (time.process_time() - begun) / rows
    yield Result("writing a row and its bursts", cost, "the row's time", 1000 * _INTERVAL, "ms of CPU", note=note)
    yield from ask(session, folder, rows)


def ask(session, folder, rows):
    # The service's own survey is of another band and a later time, which every query's bounds leave out.
    plan = {
        "source": {"kind": "sim", "rate": 100_000, "center": "100M"},
        "server": {"recordings_dir": str(folder), "survey": {"keep_bytes": "9G"}},
    }
    with start(plan, session.folder) as service:
        pid = service.process.pid
        before = peak_megabytes(pid)
        for title, path, query in _queries(rows * _INTERVAL):
            cpu = cpu_seconds(pid)
            times = [_timed(service, path, query) for _ in range(session.turns)]
            cpu = 1000 * (cpu_seconds(pid) - cpu) / session.turns
            note = f"the first took {times[0]:.0f} ms, and each {cpu:.0f} ms of the service's CPU"
            yield Result.of_turns(title, times, "limit", 1000, "ms", at_most=1, note=note)
        added = peak_megabytes(pid) - before
    yield Result("memory that all those queries add", added, "limit", 200, "MB", at_most=1)


def build(folder, rows):
    """Noise on a sloping floor, with 100 busy channels. No spectrum is like any other in its merged row."""
    random = np.random.default_rng(0)
    floor = 1e-9 * 10 ** (0.3 * np.cos(np.linspace(-2, 2, _BINS)))
    channels, sightings = random.choice(_BINS - 10, 100), []
    for _ in range(61):
        mean = floor * (1 + random.normal(0, 0.01, _BINS))
        peak, occupancy = floor * random.gumbel(10, 1, _BINS), random.poisson(0.1, _BINS) / 2000
        for channel in random.choice(channels, 17):
            part, power, share = slice(channel, channel + 10), 10 ** random.uniform(-8, -3), random.random()
            mean[part], peak[part], occupancy[part] = mean[part] + power * share, peak[part] + power, share
        sightings.append(Sighting(_AXIS, int(_RATE * _INTERVAL), *np.float32([mean, peak, occupancy])))
    with open_store(folder) as store:
        for row in range(rows):
            store.add_row(at(_INTERVAL * row), at(_INTERVAL * (row + 1)), sightings[row % len(sightings)], 1)
            starts, seconds = _INTERVAL * (row + random.random(17)), 10 ** random.uniform(-2.3, 1, 17)
            centers = _AXIS.first + _AXIS.bin_width * (random.choice(channels, 17) + 5)
            for number, figures in enumerate(zip(starts.tolist(), seconds.tolist(), centers.tolist(), strict=True)):
                store.put_burst(burst(f"0123456789-0-{17 * row + number}", *figures))
            if row % 16 == 15:
                store.flush()
        store.put_burst(replace(burst("carrier", 0), seconds=rows * _INTERVAL))
        store.flush()
        assert not store.error, store.error
    return 17 * rows + 1


def _queries(seconds):
    def part(share):
        start = at(seconds * (1 - share) / 2) + 7 * SECOND * (share < 1)
        return {"from": start, "to": start + round(seconds * share) * SECOND}

    narrow, empty = {"min_hz": "433.05M", "max_hz": "433.25M"}, {"min_hz": "450M", "max_hz": "451M"}
    yield "all of it", "/v1/survey", part(1)
    yield "all of it, 200 kHz wide", "/v1/survey", part(1) | narrow | {"rows": 2048}
    yield "a seventh of it", "/v1/survey", part(1 / 7)
    yield "a 168th of it", "/v1/survey", part(1 / 168)
    yield "a 168th of it, 200 kHz wide", "/v1/survey", part(1 / 168) | narrow
    yield "all of it as one row of every bin", "/v1/survey", part(1) | {"rows": 1, "bins": _BINS}
    yield "all of it in the largest reply", "/v1/survey", part(1) | {"rows": 512, "bins": 1024}
    yield "bursts in a 168th of it", "/v1/bursts", part(1 / 168)
    yield "bursts in a band that has none", "/v1/bursts", part(1) | empty


def _timed(service, path, query):
    begun = time.perf_counter()
    reply = service.http.get(path, params=query)
    taken = 1000 * (time.perf_counter() - begun)
    assert reply.is_success, reply.text
    assert path == "/v1/bursts" or all(row["seen"] == 1 for row in reply.json()["rows"])
    return taken
