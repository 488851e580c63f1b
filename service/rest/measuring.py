"""Routes that measure channels: their levels now, and their filters."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response
from pydantic_core import to_json

from chanbank.config.errors import UnavailableError
from chanbank.config.model import ChannelId
from chanbank.dsp.sizing.response import channel_response
from chanbank.dsp.stages.spectrum import decibels
from chanbank.service.layout.layout import Layout, Path
from chanbank.service.layout.summary import Reply
from chanbank.service.outputs.subscriptions import subscription_counts
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import MEASURING
from chanbank.service.streaming import past

router = APIRouter(prefix="/v1", tags=["watching"])
Channel = Annotated[ChannelId, Query(description="A channel's id, such as band/7 or door.")]
_STOP_WIDTHS_SHOWN = 3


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


class ResponseCurve(Reply):
    channel: str
    revision: int
    center: float
    offsets: list[float]
    """Hz from the centre, rising. They include the mask's corners, and nothing outside the source's span."""
    response_db: list[float]
    """The output for a source tone of amplitude 1 at each offset, with all of its aliases and images."""
    bandwidth: float
    stop_bandwidth: float
    ripple_db: float
    attenuation_db: float
    gain_db: float


def existing_channel(layout: Layout, channel: str) -> tuple[Path, int]:
    if found := layout.find_channel(channel):
        return found
    raise HTTPException(404, f"there is no channel {channel[:80]!r}")


@router.get("/levels", response_model=Levels, dependencies=[MEASURING])
def get_levels(
    receiver: Running,
    name: Annotated[list[str] | None, Query(description="Only these banks and tuners. It may be repeated.")] = None,
) -> Response:
    """Power and consumers of every channel, as compact arrays for polling."""
    engine, wanted = receiver.engine, set(name or ())
    revision, ring, every = engine.call(lambda: (engine.revision, engine.ring, engine.tracks))
    tracks = {key: track for key, track in every.items() if not track.path.private and (not wanted or key in wanted)}
    paths = [track.path for track in tracks.values()]
    try:
        powers = past.channel_powers(receiver.ingest, ring, paths) if paths else {}
    except UnavailableError:
        powers = {}
    counts = subscription_counts(receiver.publisher.listener.prefixes, {path.group.name: path.group for path in paths})
    levels = {}
    for key, track in tracks.items():
        active, subscriptions = np.zeros(track.path.group.count, bool), np.zeros(track.path.group.count, int)
        subscriptions[list(counts[key])] = list(counts[key].values())
        active[track.members] = True
        power = decibels(powers[key]).tolist() if powers else None
        levels[key] = {"power_db": power, "subscriptions": subscriptions.tolist(), "active": active.tolist()}
    return Response(to_json({"revision": revision, "levels": levels}), media_type="application/json")


@router.get("/response", dependencies=[MEASURING])
def get_response(
    receiver: Running,
    channel: Channel,
    points: Annotated[int, Query(ge=16, le=8192, description="Offsets across `width`.")] = 1024,
    width: Annotated[float | None, Query(gt=0, le=1e13, description="Hz. By default, three stop widths.")] = None,
) -> ResponseCurve:
    """A channel's frequency response from the taps that it runs, and the mask that it must meet."""
    version = receiver.control.current
    path, member = existing_channel(version.layout, channel)
    group, center = path.group, path.group.center(member)
    bands = [(float(low - center), float(high - center)) for low, high in version.layout.span.bands]
    half = (width or _STOP_WIDTHS_SHOWN * float(group.stop_bandwidth)) / 2
    corners = np.outer([-0.5, 0.5], [float(group.bandwidth), float(group.stop_bandwidth)]).ravel()
    grid = np.linspace(max(-half, bands[0][0]), min(half, bands[-1][1]), points)
    offsets = np.union1d(grid, corners[np.abs(corners) <= half])
    offsets = offsets[np.any([(low <= offsets) & (offsets <= high) for low, high in bands], axis=0)]
    amplitudes = channel_response(path.route, offsets, member) if len(offsets) else offsets
    return ResponseCurve(
        channel=channel,
        revision=version.revision,
        center=float(center),
        offsets=offsets.tolist(),
        response_db=np.round(20 * np.log10(np.maximum(amplitudes, 1e-20)), 5).tolist(),
        bandwidth=float(group.bandwidth),
        stop_bandwidth=float(group.stop_bandwidth),
        ripple_db=group.ripple_db,
        attenuation_db=group.attenuation_db,
        gain_db=group.gain_db,
    )
