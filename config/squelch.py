"""When a channel counts as in use."""

from typing import Annotated

from pydantic import Field

from chanbank.config.model import Number, Table


class SquelchSettings(Table):
    open_db: Annotated[Number, Field(ge=1, le=100)] = 8
    """Open when the power is this far above the noise floor."""
    level_db: Annotated[Number, Field(ge=-200, le=200)] | None = None
    """Instead, open at this power in dB of full scale."""
    hysteresis_db: Annotated[Number, Field(ge=0, le=50)] = 3
    """Close only this far below the opening level."""
    hold_seconds: Annotated[Number, Field(ge=0, le=3600)] = 0.5
    """Close only after so long below that."""
    noise_seconds: Annotated[Number, Field(ge=0.1, le=1e9)] = 30
    """What holds it open for so long with the statistics of noise becomes the new floor."""
    min_seconds: Annotated[Number, Field(ge=0, le=10)] = 0
    """Never open for a signal that is shorter than this."""


class AudioSquelchSettings(SquelchSettings):
    """The same keys, with the defaults for listening."""

    # A signal 6 dB above the noise in the passband gives about 6.4 dB, since the filter's skirts add noise.
    open_db: Annotated[Number, Field(ge=1, le=100)] = 5.5
    hold_seconds: Annotated[Number, Field(ge=0, le=3600)] = 0.35
    min_seconds: Annotated[Number, Field(ge=0, le=10)] = 0.03
