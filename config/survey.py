"""The [server.survey] table of a plan."""

from typing import Annotated

from pydantic import Field

from chanbank.config.model import Number, Switch, Table, Whole, Width
from chanbank.config.sizes import Bytes

SURVEY_SHELF = "survey"
"""The recording that holds the captured bursts."""
SURVEY_NAME_TAKEN = f"the name {SURVEY_SHELF} belongs to [server.survey]; choose another"
CAPTURE_LEAD_SECONDS = 0.1
"""A capture begins so long before its burst, and ends so long after it."""
UNASKED_PARTS = 4
"""Without `keep_bytes`, the history gets one part in so many of `recordings_bytes`, and so do the captures."""


def is_survey_name(recording: str) -> bool:
    """In any case, since some filesystems tell none apart."""
    return recording.lower() == SURVEY_SHELF


class SurveySettings(Table):
    """Watch the whole band, and list what transmits."""

    resolution: Width = 2000
    """Bins are at most this wide, in Hz."""
    interval_seconds: Annotated[Number, Field(ge=0.1, le=3600)] = 10
    """The time that one row of the history covers."""
    keep_seconds: Annotated[Number, Field(gt=0, le=1e10)] | None = None
    """Delete history, bursts and captures once they are so old."""
    keep_bytes: Annotated[Bytes, Field(ge=1)] | None = None
    """Delete the oldest once the survey holds more than this. Without it, the history keeps to a quarter of
    `recordings_bytes`, and captures stop at another quarter."""
    threshold_db: Annotated[Number, Field(ge=1, le=100)] = 6
    """A burst stands so far above the noise in its own width."""
    capture: Switch = False
    """Keep each burst as a SigMF file."""
    capture_seconds: Annotated[Number, Field(gt=0, le=86_400)] = 60
    """Of a longer burst, keep only the first so many seconds."""
    most_captures: Annotated[Whole, Field(ge=1, le=1024)] = 16
    """Capture at most so many bursts that are on the air together."""
