"""The source's power spectrum."""

import functools
from collections.abc import Callable
from typing import Annotated, cast

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import Response
from numpy.typing import NDArray
from pydantic_core import to_json

from chanbank.config.errors import PlanError
from chanbank.dsp.stages import spectrum
from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.frequencies import UNBOUNDED, Between
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Running
from chanbank.service.rest.since import Since, in_decibels, reply_since
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past
from chanbank.service.streaming.cursors import NOW, Cursor, read_cursor
from chanbank.service.streaming.ring import Ring

router = APIRouter(prefix="/v1", tags=["watching"])
_SPECTRUM_SAMPLES, _MOST_AVERAGES = 2**15, 32
_OVERVIEW_BINS = 1024


@router.get("/spectrum", response_model=models.Spectrum, dependencies=[MEASURING])
def get_spectrum(
    receiver: Running,
    between: Between,
    bins: Annotated[int, Query(ge=16, le=65536)] = 1024,
    zone: Annotated[
        int | None, Query(description="For a real source with several zones; the first by default.")
    ] = None,
    since: Since = None,
    shortest: Annotated[
        float,
        Query(ge=0, le=0.1, description="With `since`: save work, so long as bursts of so many seconds read true."),
    ] = 0,
) -> Response:
    """The power spectrum of the source's newest samples, or of all since a cursor, at radio frequencies."""
    ring = receiver.ingest.ring
    span = ring.span
    if zone is not None and zone not in span.zones:
        raise PlanError(f"must be one of the source's zones: {', '.join(map(str, span.zones))}", "zone")
    zone, size = zone or span.zones[0], bins * (1 + span.real)
    if since is not None:
        return _since(receiver, ring, since, (bins, zone, shortest), between)
    if shortest:
        raise PlanError("needs `since`, as a plain reply is only a glance", "shortest")
    most = size * max(1, min(_MOST_AVERAGES, min(_SPECTRUM_SAMPLES, int(span.rate / 10)) // size))
    samples, index = past.latest_samples(receiver.ingest, ring, size, most)
    power, width = spectrum.power_spectrum(samples, bins), span.rate / size
    place = span.place_of(zone)
    if span.real:
        power = (power[::-1] if place % 2 else power)[:bins]
    first = span.center + place * span.rate / 2 if span.real else span.center - bins // 2 * width
    reply = _bins(float(first), float(width), {"power_db": np.nan_to_num(power)}, between) | {
        "noise_bandwidth": float(width) * spectrum.NOISE_BINS,
        "averages": len(samples) // size,
        "run": str(ring.run),
        "index": index + len(samples) % size,
        "time_ns": ring.time_ns(index + len(samples) % size, span.rate),
        "cursor": str(Cursor(ring.run, index + len(samples))),
    }
    return Response(to_json(reply), media_type="application/json")


def _since(
    receiver: Receiver, ring: Ring, since: str, question: tuple[int, int, float], between: tuple[float, float]
) -> Response:
    cursor = read_cursor(since, ring)
    from chanbank.service.streaming.watching.bins import BinMeter

    make = functools.partial(BinMeter, ring, *question)
    answer = receiver.open_watches().since(ring, cursor, question, make, wait=since != NOW)
    meter, reading = cast(BinMeter, answer.meter), answer.reading
    axis, seen = meter.axis, float(reading.share_seen[0])
    reply = _bins(axis.first, axis.bin_width, {"power_db": reading.mean, "peak_db": reading.peak}, between) | {
        "noise_bandwidth": axis.noise_bandwidth,
        "seen": seen,
        "averages": round(seen * meter.duty * len(answer.samples) * axis.bin_width / float(ring.span.rate)),
    }
    return reply_since(reply, ring, answer.samples, answer.cursor)


def _bins(first: float, width: float, powers: dict[str, NDArray[np.float64]], between: tuple[float, float]) -> Json:
    """Those that reach `between` two frequencies, with an overview if that was asked for."""

    def part(start: float, step: float, reduce: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> Json:
        levels = {key: in_decibels(reduce(each)) for key, each in powers.items()}
        return {"first": first + start * width, "bin_width": step * width, **levels}

    if between == UNBOUNDED:
        return part(0, 1, lambda each: each)
    count = len(powers["power_db"])
    low, high = ((each - first) / width + 0.5 for each in between)
    if high < 0 or low > count + 0.5:
        raise PlanError("leaves none of the spectrum", "max_hz" if high < 0 else "min_hz")
    start, stop = int(min(max(0, low), count - 1)), int(min(high, count)) + 1
    fold = -(-count // _OVERVIEW_BINS)
    overview = part((fold - 1) / 2, fold, lambda each: np.maximum.reduceat(each, np.arange(0, count, fold)))
    return part(start, 1, lambda each: each[start:stop]) | {"overview": overview}
