"""A survey's store, filled without a radio."""

import contextlib

import numpy as np

from chanbank.config.survey import SurveySettings
from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.survey.history.bounds import SurveyBounds
from chanbank.service.outputs.survey.records import BurstRecord, SurveyRow
from chanbank.service.outputs.survey.store import SurveyStore
from chanbank.service.runtime.events import EventBus

SECOND = 10**9
MIDNIGHT = 1_772_323_200 * SECOND
"""2026-03-01, UTC."""
AXIS = FrequencyAxis(433e6, 1000.0, 64, 1500.0)
EVERYTHING = SurveyBounds()


def at(seconds):
    return MIDNIGHT + round(seconds * SECOND)


def open_store(folder, quota=10**12, **settings):
    return contextlib.closing(SurveyStore(Archive(folder, quota, EventBus()), SurveySettings(**settings)))


def noisy_row(start, seconds=10, axis=AXIS, seen=1.0):
    """Its levels are spread over 40 dB, so that a wrong row, bin or weight shows."""
    random = np.random.default_rng([abs(round(start * 1000)), axis.bins])
    mean, over, occupancy = random.random((3, axis.bins), np.float32)
    mean = 10 ** (-4 - 4 * mean)
    return SurveyRow(at(start), at(start + seconds), Sighting(axis, 1000, mean, mean * 100**over, occupancy), seen)


def add(store, rows):
    rows = list(rows)
    for row in rows:
        store.add_row(row.start_ns, row.stop_ns, row.sighting, row.seen)
    store.flush()
    return rows


def burst(name, start, seconds=1, center=433.92e6, bandwidth=20e3, **more):
    return BurstRecord(str(name), at(start), seconds, center, bandwidth, -40.0, 20.0, **more)


def stored_rows(store, bounds=EVERYTHING, rows=None, bins=2**18):
    grid = store.reader.grid(bounds, rows, bins)
    return list(store.reader.rows(grid)) if grid else []


def stored_bursts(store, bounds=EVERYTHING):
    return store.reader.bursts(bounds, None, 10**6)


def bytes_in(folder):
    return sum(path.stat().st_size for path in (folder / ".chanbank/survey").iterdir())


def assert_reduces(reduced, rows, high=np.inf):
    """Against the definition: each row and bin given belongs to the one that holds its middle."""
    for got in reduced:
        axis = got.sighting.axis
        weight, mean, peak, occupancy = np.zeros((4, axis.bins))
        inside = [row for row in rows if got.start_ns <= (row.start_ns + row.stop_ns) // 2 < got.stop_ns]
        for row in inside:
            given, seen = row.sighting, row.seen * (row.stop_ns - row.start_ns)
            centers = given.axis.first + given.axis.bin_width * np.arange(given.axis.bins)
            places = np.floor((centers - axis.first) / axis.bin_width + 0.500001).astype(int)
            taken = (places >= 0) & (places < axis.bins) & (centers < high)
            counts = np.bincount(places[taken], minlength=axis.bins)
            weight += seen * (counts > 0)
            for total, values in ((mean, given.mean), (occupancy, given.occupancy)):
                total += seen * np.bincount(places[taken], values[taken], axis.bins) / counts.clip(1)
            np.maximum.at(peak, places[taken], given.peak[taken])
        weight[weight == 0] = np.nan
        # Stored levels are rounded by up to 0.05 dB, and means again as they are merged.
        np.testing.assert_allclose(10 * np.log10(got.sighting.mean), 10 * np.log10(mean / weight), atol=0.16)
        np.testing.assert_allclose(10 * np.log10(got.sighting.peak), 10 * np.log10(peak + 0 * weight), atol=0.051)
        np.testing.assert_allclose(got.sighting.occupancy, occupancy / weight, atol=1e-3)
        assert got.sighting.samples == 1000 * len(inside)
