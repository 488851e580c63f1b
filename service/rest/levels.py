"""Every channel's power and consumers, now or since a cursor."""

import functools
import time
from collections.abc import Mapping
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.errors import UnavailableError
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.layout.summary import Reply
from chanbank.service.outputs.subscriptions import subscription_counts
from chanbank.service.receiver import Receiver
from chanbank.service.rest.models import Json
from chanbank.service.rest.requests import Running
from chanbank.service.rest.since import Since, in_decibels, reply_since
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past
from chanbank.service.streaming.batches import Track
from chanbank.service.streaming.cursors import NOW, Cursor, read_cursor

router = APIRouter(prefix="/v1", tags=["watching"])


class GroupLevels(Reply):
    """One value for each channel of a bank, lowest frequency first, or one for a tuner."""

    power_db: list[float | None] | None
    """Mean power over the last moment, or since the cursor, in dB of full scale. Null for what was not seen."""
    peak_db: list[float | None] | None = None
    """With `since`: the power of the strongest sample."""
    heard_ns: list[int | None] | None = None
    """With `since`: when the squelch of `[server.activity]` last heard a signal, if it has since polling began."""
    seen: float | None = None
    """With `since`: the share of `seconds` that was observed, from 0 to 1. The least, if its channels differ."""
    subscriptions: list[int]
    """How many distinct ZeroMQ subscriptions match."""
    active: list[bool]
    """Something consumes the channel, so it is being computed."""


class Levels(Reply):
    revision: int
    levels: dict[str, GroupLevels]
    """By the name of the bank or tuner."""
    cursor: str
    """Give it as `since` for all that follows this reply."""
    cpu_seconds: float | None = None
    """Without `since`: what this measurement cost the service, so that a client can choose how often to ask."""
    seen: float | None = None
    """With `since`: the least of all banks and tuners."""
    seconds: float | None = None
    """With `since`: the time that the reply covers, from `time_ns` on, which is that of sample `index` of `run`."""
    run: str | None = None
    index: int | None = None
    time_ns: int | None = None


@router.get("/levels", response_model=Levels, dependencies=[MEASURING])
def get_levels(
    receiver: Running,
    name: Annotated[list[str] | None, Query(description="Only these banks and tuners. It may be repeated.")] = None,
    since: Since = None,
) -> Response:
    """Power and consumers of every channel, as compact arrays for polling."""
    wanted = frozenset(name or ())
    if since is not None:
        return _since(receiver, since, wanted)
    begun, places = time.thread_time(), receiver.engine.places
    ring, layout = places.ring, places.program.layout
    tracks = {key: places.program.tracks[key] for key in layout.planned if not wanted or key in wanted}
    routes, cursor = [track.route for track in tracks.values()], Cursor(ring.run, ring.contents.head)
    try:
        powers = past.channel_powers(receiver.ingest, ring, routes) if routes else {}
    except UnavailableError:
        powers = {}
    levels = {
        key: {"power_db": decibels(powers[key]).tolist() if key in powers else None} | consumers
        for key, consumers in _consumers(receiver, tracks).items()
    }
    cost = round(time.thread_time() - begun, 6)
    reply = {"revision": layout.revision, "levels": levels, "cursor": str(cursor), "cpu_seconds": cost}
    return Response(to_json(reply), media_type="application/json")


def _since(receiver: Receiver, since: str, wanted: frozenset[str]) -> Response:
    ring = receiver.ingest.ring
    cursor = read_cursor(since, ring)
    from chanbank.service.streaming.watching.channels import ChannelMeter

    make = functools.partial(ChannelMeter, receiver.engine, ring, wanted)
    answer = receiver.open_watches().since(ring, cursor, wanted, make, wait=since != NOW)
    program, reading = receiver.engine.places.program, answer.reading
    tracks = {key: program.tracks[key] for key in program.layout.planned if not wanted or key in wanted}
    # The plan may have changed once more since it was measured.
    reading = reading.of_groups({key: track.group for key, track in tracks.items()})
    mean, peak, seen = reading.mean, reading.peak, reading.share_seen
    heard = [ring.time_ns(index, ring.span.rate) if index else None for index in reading.heard.tolist()]
    levels = _consumers(receiver, tracks)
    for key, (_, columns) in reading.columns.items():
        powers = {"power_db": in_decibels(mean[columns]), "peak_db": in_decibels(peak[columns])}
        levels[key] = powers | {"heard_ns": heard[columns], "seen": float(seen[columns].min())} | levels[key]
    reply = {"revision": program.layout.revision, "levels": levels, "seen": float(seen.min()) if levels else 0}
    return reply_since(reply, ring, answer.samples, answer.cursor)


def _consumers(receiver: Receiver, tracks: Mapping[str, Track]) -> dict[str, Json]:
    groups = {key: track.group for key, track in tracks.items()}
    counts, consumers = subscription_counts(receiver.publisher.listener.prefixes, groups), {}
    for key, track in tracks.items():
        active, subscriptions = np.zeros(track.group.count, bool), np.zeros(track.group.count, int)
        subscriptions[list(counts[key])] = list(counts[key].values())
        active[track.members] = True
        consumers[key] = {"subscriptions": subscriptions.tolist(), "active": active.tolist()}
    return consumers
