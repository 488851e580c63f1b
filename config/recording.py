"""A request to record."""

from typing import Annotated

from pydantic import Field

from chanbank.config.model import ChannelId, Name, Number, Table
from chanbank.config.squelch import SquelchSettings

MOST_RECORDED_CHANNELS = 4096


class RecordingRequest(Table):
    channels: Annotated[list[ChannelId], Field(min_length=1, max_length=MOST_RECORDED_CHANNELS)]
    """Channel ids. A bank's name stands for all of its channels."""
    name: Name | None = None
    """Its folder in `recordings_dir`. By default, the time."""
    seconds: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """Stop after this much signal time."""
    squelch: SquelchSettings | None = None
    """Record only while this is open. `{}` gives the defaults."""
    lead_seconds: Annotated[Number, Field(ge=0, le=86_400)] | None = None
    """Begin this much earlier, as far as the ring reaches. By default 0.1 with a squelch, else 0."""
