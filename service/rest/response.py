"""A channel's frequency response."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from chanbank.dsp.sizing.response import channel_response
from chanbank.service.layout.summary import Reply
from chanbank.service.rest.channels import Channel, existing_channel
from chanbank.service.rest.requests import Running
from chanbank.service.rest.turns import MEASURING

router = APIRouter(prefix="/v1", tags=["watching"])
_STOP_WIDTHS_SHOWN = 3


class ResponseCurve(Reply):
    channel: str
    revision: int
    center: float
    offsets: list[float]
    """Hz from the centre, rising. They include the mask's corners, and nothing outside the source's span."""
    response_db: list[float]
    """The output for a source tone of amplitude 1 at each offset, with all of its aliases and images."""
    low: float
    high: float
    """The edges of the passband, as offsets. The mask is centred between them."""
    bandwidth: float
    stop_bandwidth: float
    ripple_db: float
    attenuation_db: float
    gain_db: float


@router.get("/response", dependencies=[MEASURING])
def get_response(
    receiver: Running,
    channel: Channel,
    points: Annotated[int, Query(ge=16, le=8192, description="Offsets across `width`.")] = 1024,
    width: Annotated[
        float | None, Query(gt=0, le=1e13, description="Hz about the passband's middle. By default, three stop widths.")
    ] = None,
) -> ResponseCurve:
    """A channel's frequency response from the filters that it runs, and the mask that it must meet."""
    layout = receiver.engine.layout
    route, member = existing_channel(layout, channel)
    group, center = route.group, route.group.center(member)
    bands = [(float(low - center), float(high - center)) for low, high in layout.span.bands]
    half = (width or _STOP_WIDTHS_SHOWN * float(group.stop_bandwidth)) / 2
    middle, widths = float(group.shift), (group.bandwidth, group.stop_bandwidth)
    corners = [float(group.shift + side * each / 2) for each in widths if float(each) / 2 <= half for side in (-1, 1)]
    grid = np.linspace(max(middle - half, bands[0][0]), min(middle + half, bands[-1][1]), points)
    offsets = np.union1d(grid, corners)
    offsets = offsets[np.any([(low <= offsets) & (offsets <= high) for low, high in bands], axis=0)]
    amplitudes = channel_response(route, offsets - middle, member) if len(offsets) else offsets
    return ResponseCurve(
        channel=channel,
        revision=layout.revision,
        center=float(center),
        offsets=offsets.tolist(),
        response_db=np.round(20 * np.log10(np.maximum(amplitudes, 1e-20)), 5).tolist(),
        low=float(group.passband[0]),
        high=float(group.passband[1]),
        bandwidth=float(group.bandwidth),
        stop_bandwidth=float(group.stop_bandwidth),
        ripple_db=group.ripple_db,
        attenuation_db=group.attenuation_db,
        gain_db=group.gain_db,
    )
