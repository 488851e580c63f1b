"""What to record: in the plan, or by request."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from chanbank.config.errors import PlanError
from chanbank.config.model import Name, Number, Switch, Table, check_channel_id
from chanbank.config.sizes import Bytes
from chanbank.config.squelch import SquelchSettings

MOST_RECORDINGS, MOST_RECORDED_CHANNELS = 64, 4096
EVERY_CHANNEL = "*"
FileFormat = Literal["sigmf", "wav", "flac", "opus"]
_LONGEST_FILE_SECONDS = 86_400


def _chosen(channel: str) -> str:
    return channel if channel == EVERY_CHANNEL else check_channel_id(channel)


def _listed(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return validate([value] if value == EVERY_CHANNEL else value)


def _split(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if value == "transmission" or (type(value) in (int, float) and 1 <= value <= _LONGEST_FILE_SECONDS):
        return value
    raise ValueError(f'must be "transmission", or a number of seconds from 1 to {_LONGEST_FILE_SECONDS:,}')


class RecordingSettings(Table):
    """A recording that runs whenever the service does."""

    channels: Annotated[
        list[Annotated[str, AfterValidator(_chosen)]],
        Field(min_length=1, max_length=MOST_RECORDED_CHANNELS),
        WrapValidator(_listed),
    ]
    """Channel ids. A bank's name stands for all of its channels, and "*" for every channel."""
    format: FileFormat = "sigmf"
    """`sigmf` holds I/Q, and the others the channel's `audio`."""
    split: Annotated[Literal["transmission"] | int | float, WrapValidator(_split)] | None = None
    """A file for each transmission, or for so many seconds of UTC."""
    max_seconds: Annotated[Number, Field(ge=1, le=_LONGEST_FILE_SECONDS)] = 600
    """A longer transmission goes on in another file."""
    squelch: SquelchSettings | None = None
    """Record I/Q only while this is open. `{}` gives the defaults."""
    lead_seconds: Annotated[Number, Field(ge=0, le=86_400)] | None = None
    """Begin I/Q this much earlier, as far as the ring reaches. By default 0.1 with a squelch, else 0."""
    keep_seconds: Annotated[Number, Field(gt=0, le=1e10)] | None = None
    """Delete this recording's files once they are so old."""
    keep_bytes: Annotated[Bytes, Field(ge=1)] | None = None
    """Delete its oldest files once it holds more than this."""

    @property
    def is_audio(self) -> bool:
        return self.format != "sigmf"

    @property
    def squelch_rules(self) -> SquelchSettings | None:
        """For I/Q. Transmissions cannot be told without one."""
        return self.squelch or (SquelchSettings() if self.split == "transmission" and not self.is_audio else None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in ("squelch", "lead_seconds") if self.is_audio else ():
            if getattr(self, key) is not None:
                raise PlanError("applies only to sigmf; an audio file follows the channel's own `audio.squelch`", key)
        if "max_seconds" in self.model_fields_set and self.split != "transmission":
            raise PlanError('applies only with split = "transmission"', "max_seconds")
        return self


class RecordingRequest(RecordingSettings):
    """A recording that is started over REST."""

    name: Name | None = None
    """Its folder in `recordings_dir`. By default, the time."""
    seconds: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    """Stop after this much signal time."""
    resume: Switch = False
    """Go on after a restart, until it is deleted. It needs `state_dir`."""

    @model_validator(mode="after")
    def _ends_one_way(self) -> Self:
        if self.resume and self.seconds:
            raise PlanError("does not go with `seconds`, since it records until it is deleted", "resume")
        return self
