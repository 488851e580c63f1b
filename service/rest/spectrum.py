"""The source's power spectrum."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.errors import PlanError
from chanbank.dsp.stages import spectrum
from chanbank.service.rest import models
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past

router = APIRouter(prefix="/v1", tags=["watching"])
_SPECTRUM_SAMPLES, _MOST_AVERAGES = 2**15, 32


@router.get("/spectrum", response_model=models.Spectrum, dependencies=[MEASURING])
def get_spectrum(
    receiver: Running,
    bins: Annotated[int, Query(ge=16, le=65536)] = 1024,
    zone: Annotated[
        int | None, Query(description="For a real source with several zones; the first by default.")
    ] = None,
) -> Response:
    """The power spectrum of the source's newest samples, at radio frequencies."""
    ring = receiver.ingest.ring
    span = ring.span
    if zone is not None and zone not in span.zones:
        raise PlanError(f"must be one of the source's zones: {', '.join(map(str, span.zones))}", "zone")
    zone, size = zone or span.zones[0], bins * (1 + span.real)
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
    }
    return Response(to_json(reply), media_type="application/json")
