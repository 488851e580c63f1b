"""The list of channels, and how other routes name one."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response, StreamingResponse
from pydantic_core import to_json

from chanbank.config.model import ChannelId
from chanbank.config.plan import MOST_BANK_CHANNELS
from chanbank.dsp.graph.route import Route
from chanbank.dsp.stages import spectrum
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.summary import list_channels
from chanbank.service.outputs.subscriptions import subscription_counts
from chanbank.service.rest import models
from chanbank.service.rest.etags import etag_of
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past
from chanbank.service.streaming.batches import Track

router = APIRouter(prefix="/v1", tags=["watching"])
Channel = Annotated[ChannelId, Query(description="A channel's id, such as band/7 or door.")]
_CHANNELS_AT_A_TIME = 512


def existing_channel(layout: Layout, channel: str) -> tuple[Route, int]:
    if found := layout.find_channel(channel):
        return found
    raise HTTPException(404, f"there is no channel {channel[:80]!r}")


@router.get("/channels", response_model=models.Channels, dependencies=[MEASURING])
def get_channels(
    receiver: Running, power: Annotated[bool, Query(description="Also measure each channel's power now.")] = False
) -> Response:
    """Every channel: banks first, each from its lowest frequency, then tuners."""
    places = receiver.engine.places
    ring, layout, revision = places.ring, places.program.layout, places.program.layout.revision
    tracks = {name: places.program.tracks[name] for name in layout.planned}
    powers = past.channel_powers(receiver.ingest, ring, layout.planned.values()) if power else {}
    levels = {name: spectrum.decibels(values).tolist() for name, values in powers.items()}

    counts = subscription_counts(
        receiver.publisher.listener.prefixes, {name: track.group for name, track in tracks.items()}
    )
    missing = [None] * MOST_BANK_CHANNELS if power else None

    def text() -> Iterator[bytes]:
        """A piece at a time, so that a long list neither holds the GIL nor fills memory."""
        rows = (
            row
            for name, track in tracks.items()
            for row in _channels(layout, track, places.turns.get(name, 0), counts[name], levels.get(name, missing))
        )
        lead = b'{"revision":%d,"channels":[' % revision
        piece = list(itertools.islice(rows, _CHANNELS_AT_A_TIME))
        while following := list(itertools.islice(rows, _CHANNELS_AT_A_TIME)):
            yield lead + to_json(piece)[1:-1]
            lead, piece = b",", following
        yield lead + to_json(piece)[1:] + b"}"

    return StreamingResponse(text(), media_type="application/json", headers={"ETag": etag_of(layout)})


def _channels(
    layout: Layout, track: Track, turns: float, counts: Counter[int], levels: Sequence[float | None] | None
) -> Iterator[Json]:
    active, revisions = set(track.members), track.revisions.tolist()
    phase = math.remainder(2 * math.pi * turns, 2 * math.pi)
    for member, row in enumerate(list_channels(layout, track.group.name)):
        row |= {"phase": phase, "revision": revisions[member], "active": member in active}
        row["subscriptions"] = counts[member]
        yield row if levels is None else row | {"power_db": levels[member]}
