"""Routes that report on the running service."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response, StreamingResponse
from pydantic_core import to_json

from chanbank.config.errors import PlanError, UnavailableError
from chanbank.config.plan import MOST_BANK_CHANNELS
from chanbank.config.resolve import Span
from chanbank.dsp.stages import spectrum
from chanbank.service.layout.summary import list_channels
from chanbank.service.outputs.subscriptions import subscription_counts
from chanbank.service.rest import models
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Running
from chanbank.service.rest.status import status_of
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past
from chanbank.service.streaming.tracks import Track

router = APIRouter(tags=["watching"])
_CHANNELS_AT_A_TIME = 512
_SPECTRUM_SAMPLES, _MOST_AVERAGES = 2**15, 32


@router.get("/healthz")
async def get_health() -> models.Health:
    """The process is alive."""
    return models.Health(status="ok")


@router.get("/readyz")
async def get_readiness(receiver: Running) -> models.Health:
    """Samples are flowing. Otherwise 503, with the reason."""
    if trouble := receiver.trouble():
        raise UnavailableError(trouble)
    return models.Health(status="ok")


@router.get("/v1/status")
async def get_status(receiver: Running) -> models.Status:
    """Load, latency and losses."""
    return status_of(receiver)


@router.get("/v1/channels", response_model=models.Channels, dependencies=[MEASURING])
def get_channels(
    receiver: Running, power: Annotated[bool, Query(description="Also measure each channel's power now.")] = False
) -> Response:
    """Every channel: banks first, each from its lowest frequency, then tuners."""
    engine = receiver.engine
    revision, ring, tracks = engine.call(lambda: (engine.revision, engine.ring, engine.planned_tracks()))
    powers = past.channel_powers(receiver.ingest, ring, [track.path for track in tracks.values()]) if power else {}
    levels = {name: spectrum.decibels(values).tolist() for name, values in powers.items()}

    counts = subscription_counts(
        receiver.publisher.listener.prefixes, {name: track.path.group for name, track in tracks.items()}
    )
    missing = [None] * MOST_BANK_CHANNELS if power else None

    def text() -> Iterator[bytes]:
        """A piece at a time, so that a long list neither holds the GIL nor fills memory."""
        rows = (
            row
            for name, track in tracks.items()
            for row in _channels(track, ring.span, counts[name], levels.get(name, missing))
        )
        lead = b'{"revision":%d,"channels":[' % revision
        piece = list(itertools.islice(rows, _CHANNELS_AT_A_TIME))
        while following := list(itertools.islice(rows, _CHANNELS_AT_A_TIME)):
            yield lead + to_json(piece)[1:-1]
            lead, piece = b",", following
        yield lead + to_json(piece)[1:] + b"}"

    return StreamingResponse(text(), media_type="application/json", headers={"ETag": f'"{revision}"'})


def _channels(track: Track, span: Span, counts: Counter[int], levels: Sequence[float | None] | None) -> Iterator[Json]:
    active, revisions = set(track.members.tolist()), track.revisions.tolist()
    phase = math.remainder(2 * math.pi * track.turns, 2 * math.pi)
    for member, row in enumerate(list_channels(track.path.group, span)):
        row |= {"phase": phase, "revision": revisions[member], "active": member in active}
        row["subscriptions"] = counts[member]
        yield row if levels is None else row | {"power_db": levels[member]}


@router.get("/v1/spectrum", response_model=models.Spectrum, dependencies=[MEASURING])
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
