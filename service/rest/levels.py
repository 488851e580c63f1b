"""Every channel's power and consumers, now."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.errors import UnavailableError
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.layout.summary import Reply
from chanbank.service.outputs.subscriptions import subscription_counts
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past

router = APIRouter(prefix="/v1", tags=["watching"])


class GroupLevels(Reply):
    """One value for each channel of a bank, lowest frequency first, or one for a tuner."""

    power_db: list[float] | None
    """Mean power over the last moment, in dB of full scale. Null while the ring cannot give it."""
    subscriptions: list[int]
    """How many distinct ZeroMQ subscriptions match."""
    active: list[bool]
    """Something consumes the channel, so it is being computed."""


class Levels(Reply):
    revision: int
    levels: dict[str, GroupLevels]
    """By the name of the bank or tuner."""


@router.get("/levels", response_model=Levels, dependencies=[MEASURING])
def get_levels(
    receiver: Running,
    name: Annotated[list[str] | None, Query(description="Only these banks and tuners. It may be repeated.")] = None,
) -> Response:
    """Power and consumers of every channel, as compact arrays for polling."""
    places, wanted = receiver.engine.places, set(name or ())
    ring, layout = places.ring, places.program.layout
    tracks = {key: places.program.tracks[key] for key in layout.planned if not wanted or key in wanted}
    routes = [track.route for track in tracks.values()]
    try:
        powers = past.channel_powers(receiver.ingest, ring, routes) if routes else {}
    except UnavailableError:
        powers = {}
    groups = {route.group.name: route.group for route in routes}
    counts = subscription_counts(receiver.publisher.listener.prefixes, groups)
    levels = {}
    for key, track in tracks.items():
        active, subscriptions = np.zeros(track.group.count, bool), np.zeros(track.group.count, int)
        subscriptions[list(counts[key])] = list(counts[key].values())
        active[track.members] = True
        power = decibels(powers[key]).tolist() if key in powers else None
        levels[key] = {"power_db": power, "subscriptions": subscriptions.tolist(), "active": active.tolist()}
    return Response(to_json({"revision": layout.revision, "levels": levels}), media_type="application/json")
