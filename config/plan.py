"""The plan: one model for the TOML file, REST bodies and the library."""

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from chanbank.config.audio import AudioSettings
from chanbank.config.errors import PlanError
from chanbank.config.hints import found_at
from chanbank.config.model import Frequency, Name, Number, Table, Whole, Width
from chanbank.config.server import ServerSettings
from chanbank.config.source import Decibels, SourceSettings
from chanbank.config.units import hertz, show

MOST_BANK_CHANNELS = 65_536
MOST_BANKS, MOST_TUNERS = 256, 8192
LONGEST_LABEL = 256
RouteName = Literal["auto", "direct", "bank", "cascade", "convolution", "recombine"]


class CutSettings(Table):
    """The fields that banks, tuners and channel lists share."""

    bandwidth: Width | None = None
    """The two-sided width of the passband."""
    stop_bandwidth: Width | None = None
    """The two-sided width outside which `attenuation_db` holds."""
    rate: Width | None = None
    """Output samples per second, exactly."""
    ripple_db: Annotated[Number, Field(ge=0.001, le=6)] = 0.1
    """Passband ripple, peak to peak."""
    attenuation_db: Annotated[Number, Field(ge=10, le=120)] = 80
    gain_db: Decibels = 0
    route: RouteName = "auto"
    """How it is computed. `auto` takes the cheapest way."""
    label: Annotated[str, Field(strict=True, max_length=LONGEST_LABEL)] | None = None
    """Free text for people."""


class ChannelSettings(CutSettings):
    """A bank or a tuner."""

    audio: AudioSettings | None = None
    """How it is turned into sound."""

    @functools.cached_property
    def as_written(self) -> dict[str, Any]:
        return self.written()


class Bank(ChannelSettings):
    """Evenly spaced channels, lowest frequency first."""

    count: Annotated[Whole, Field(ge=1, le=MOST_BANK_CHANNELS)] | None = None
    spacing: Width | None = None
    first: Frequency | None = None
    """The centre of the first channel."""
    first_id: Annotated[Whole, Field(ge=0, le=10**9)] = 0

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.count is None and self.spacing is None:
            raise PlanError("give `count`, `spacing` or both")
        return self


class Tuner(ChannelSettings):
    """One channel at any centre."""

    center: Frequency
    """The frequency that lands on 0 Hz."""
    low: Frequency | None = None
    """With `high`, in place of `bandwidth`: the passband begins at `center` + `low`."""
    high: Frequency | None = None
    """The passband ends at `center` + `high`."""

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if self.low is None and self.high is None:
            if self.bandwidth is None and self.rate is None:
                raise PlanError("give `bandwidth`, `rate` or both")
        elif self.low is None or self.high is None:
            given, needed = ("high", "low") if self.low is None else ("low", "high")
            raise PlanError(f"is required with `{given}`", needed)
        elif self.bandwidth is not None:
            raise PlanError("give `bandwidth`, or `low` and `high`, not both", "bandwidth")
        elif hertz(self.high) <= hertz(self.low):
            raise PlanError(f"must be above `low`, {show(hertz(self.low))}, not {show(hertz(self.high))}", "high")
        return self


@found_at("")
class Plan(Table):
    """A source, and the banks and tuners cut from it."""

    source: SourceSettings = Field(default_factory=SourceSettings)
    banks: dict[Name, Bank] = Field(default_factory=dict)
    tuners: dict[Name, Tuner] = Field(default_factory=dict)
    server: ServerSettings = Field(default_factory=ServerSettings)

    @property
    def tables(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The banks and tuners as written. Each one's dictionary is shared, and must not be changed."""
        entries: dict[str, Mapping[str, ChannelSettings]] = {"banks": self.banks, "tuners": self.tuners}
        return {key: {name: entry.as_written for name, entry in each.items()} for key, each in entries.items()}

    def entry(self, name: str) -> ChannelSettings | None:
        """The bank or tuner with this name."""
        return self.banks.get(name) or self.tuners.get(name)

    @functools.cached_property
    def listed(self) -> dict[str, list[str]]:
        """The tuners that each channel list's file gave. `load_plan` fills it in for messages; it is not a key."""
        return {}

    @functools.cached_property
    def earlier_readings(self) -> list[Callable[[], "Plan"]]:
        """Each loads the plan with its lists read as an earlier release did. `load_plan` fills it in too."""
        return []

    @field_validator("banks", "tuners", mode="before")
    @classmethod
    def _few_enough(cls, entries: Any, info: ValidationInfo) -> Any:
        most = MOST_BANKS if info.field_name == "banks" else MOST_TUNERS
        if isinstance(entries, Mapping) and len(entries) > most:
            raise ValueError(f"there are {len(entries):,}, and the limit is {most:,}")
        return entries

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for name in sorted(self.banks.keys() & self.tuners.keys()):
            raise PlanError("a bank has this name already; banks and tuners share one set of names", f"tuners.{name}")
        return self
