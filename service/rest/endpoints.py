"""What a player needs to know of an RTP endpoint."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path
from fastapi.responses import Response

from chanbank.service.outputs.endpoints import udp_destinations
from chanbank.service.rest.channels import existing_channel
from chanbank.service.rest.requests import Running

router = APIRouter(prefix="/v1", tags=["watching"])
_MEDIA_TYPE = "application/sdp"


@router.get(
    "/endpoints/{name:path}/sdp",
    response_class=Response,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": {"type": "string"}}}}},
)
async def get_sdp(
    receiver: Running, name: Annotated[str, Path(description="The endpoint's channel, such as tower or band/7.")]
) -> Response:
    """The session description that a player opens to hear an RTP endpoint."""
    layout = receiver.engine.layout
    endpoint = layout.plan.server.endpoints.get(name)
    if not (endpoint and endpoint.rtp):
        raise HTTPException(404, f"there is no RTP endpoint for {name[:80]!r}")
    route, _ = existing_channel(layout, name)
    if not (audio := layout.audio.get(route.group.name)):
        raise HTTPException(404, f"{name} has no `audio`")
    from chanbank.service.outputs.rtp import session_description

    text = session_description(name, udp_destinations(receiver.endpoints)[name], int(audio.sample_rate))
    return Response(text, media_type=_MEDIA_TYPE, headers={"Cache-Control": "no-store"})
