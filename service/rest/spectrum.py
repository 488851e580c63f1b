"""The source's power spectrum."""

import functools
from typing import Annotated, cast

from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.errors import PlanError
from chanbank.dsp.stages import spectrum
from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.requests import Running
from chanbank.service.rest.since import Since, in_decibels, reply_since
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past
from chanbank.service.streaming.cursors import NOW, Cursor, read_cursor
from chanbank.service.streaming.ring import Ring

router = APIRouter(prefix="/v1", tags=["watching"])
_SPECTRUM_SAMPLES, _MOST_AVERAGES = 2**15, 32


@router.get("/spectrum", response_model=models.Spectrum, dependencies=[MEASURING])
def get_spectrum(
    receiver: Running,
    bins: Annotated[int, Query(ge=16, le=65536)] = 1024,
    zone: Annotated[
        int | None, Query(description="For a real source with several zones; the first by default.")
    ] = None,
    since: Since = None,
) -> Response:
    """The power spectrum of the source's newest samples, or of all since a cursor, at radio frequencies."""
    ring = receiver.ingest.ring
    span = ring.span
    if zone is not None and zone not in span.zones:
        raise PlanError(f"must be one of the source's zones: {', '.join(map(str, span.zones))}", "zone")
    zone, size = zone or span.zones[0], bins * (1 + span.real)
    if since is not None:
        return _since(receiver, ring, since, bins, zone)
    most = size * max(1, min(_MOST_AVERAGES, min(_SPECTRUM_SAMPLES, int(span.rate / 10)) // size))
    samples, index = past.latest_samples(receiver.ingest, ring, size, most)
    power, width = spectrum.power_spectrum(samples, bins), span.rate / size
    place = span.place_of(zone)
    if span.real:
        power = (power[::-1] if place % 2 else power)[:bins]
    reply = {
        "first": float(span.center + place * span.rate / 2 if span.real else span.center - bins // 2 * width),
        "bin_width": float(width),
        "noise_bandwidth": float(width) * spectrum.NOISE_BINS,
        "power_db": spectrum.decibels(power).tolist(),
        "averages": len(samples) // size,
        "run": str(ring.run),
        "index": index + len(samples) % size,
        "time_ns": ring.time_ns(index + len(samples) % size, span.rate),
        "cursor": str(Cursor(ring.run, index + len(samples))),
    }
    return Response(to_json(reply), media_type="application/json")


def _since(receiver: Receiver, ring: Ring, since: str, bins: int, zone: int) -> Response:
    cursor = read_cursor(since, ring)
    from chanbank.service.streaming.watching.bins import BinMeter

    make = functools.partial(BinMeter, ring, bins, zone)
    answer = receiver.open_watches().since(ring, cursor, (bins, zone), make, wait=since != NOW)
    axis, reading = cast(BinMeter, answer.meter).axis, answer.reading
    seen = float(reading.share_seen[0])
    reply = {
        "first": axis.first,
        "bin_width": axis.bin_width,
        "noise_bandwidth": axis.noise_bandwidth,
        "power_db": in_decibels(reading.mean),
        "peak_db": in_decibels(reading.peak),
        "seen": seen,
        "averages": round(seen * len(answer.samples) * axis.bin_width / float(ring.span.rate)),
    }
    return reply_since(reply, ring, answer.samples, answer.cursor)
