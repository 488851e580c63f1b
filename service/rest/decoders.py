"""Decoders: how each is doing. Nothing here starts one, or shows its command."""

import dataclasses
from typing import Literal

from fastapi import APIRouter

from chanbank.service.layout.summary import Reply
from chanbank.service.rest.requests import Running

router = APIRouter(prefix="/v1", tags=["watching"])


class DecoderReply(Reply):
    decoder: str
    channel: str
    state: Literal["waiting", "running", "restarting", "finished"]
    pid: int | None
    exit_status: int | None
    """Of the last process that ended: its exit code, or minus the signal."""
    restarts: int
    """Starts after the first, whether it died or its command changed. Slots do not count."""
    deaths: int
    lost_samples: int
    """Samples that it was too slow for, or that it had not read when it died."""
    gaps: int
    """Times that the channel itself lost samples, or that the radio was retuned."""
    clipped_samples: int
    slots: int
    """Slots that the program was started on."""
    skipped_slots: int
    lines: int
    """Lines that became events."""
    dropped_lines: int
    """Lines that were still being held back when it died."""
    throttles: int
    """Times that it was made to wait, because it printed too fast."""
    stderr: list[str]
    """The last lines of its standard error."""


class DecodersReply(Reply):
    decoders: list[DecoderReply]
    notices: list[str]
    """Of channels that a decoder names and cannot have just now."""


@router.get("/decoders")
def list_decoders(receiver: Running) -> DecodersReply:
    """Each decoder on each of its channels."""
    if not receiver.decoders:
        return DecodersReply(decoders=[], notices=[])
    replies = [
        DecoderReply(
            decoder=decoder,
            channel=channel,
            state=feed.state,
            pid=feed.pid,
            exit_status=feed.exit_status,
            stderr=feed.last_errors(),
            **dataclasses.asdict(feed.counts),
        )
        for (decoder, channel), feed in receiver.decoders.feeds.items()
    ]
    return DecodersReply(decoders=replies, notices=receiver.decoders.notices)
