"""The `audio` table of a bank or a tuner."""

from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from chanbank.config.errors import PlanError
from chanbank.config.model import Number, Switch, Table, Width
from chanbank.config.squelch import AudioSquelchSettings
from chanbank.config.tones import dcs_word, standard_tone
from chanbank.config.units import hertz, show

Mode = Literal["am", "nfm", "wfm", "usb", "lsb", "cw", "fm"]
LOWEST_RATE, HIGHEST_RATE = 4000, 192_000
LARGEST_RATIO = 1000
"""Between a channel's rate and its audio's, either way."""
MOST_AUDIO_CHANNELS = 8192
_DEEMPHASIS_US = {"nfm": 750, "wfm": 75}
_PITCH = 700
_MODES_THAT_TAKE = {"ctcss": ("nfm", "fm"), "dcs": ("nfm", "fm"), "deemphasis_us": ("nfm", "wfm"), "pitch": ("cw",)}


def _tone(value: float) -> float:
    standard_tone(value)
    return value


def _code(value: object) -> object:
    if not isinstance(value, str):
        raise ValueError('must be text, such as "023N"')
    dcs_word(value)
    return value


Ctcss = Annotated[Number, AfterValidator(_tone)]
Dcs = Annotated[str, BeforeValidator(_code)]


def _switch_or_table(value: Any, _: ValidatorFunctionWrapHandler) -> bool | AudioSquelchSettings:
    """A union's own error would name both of its sides."""
    if isinstance(value, bool | AudioSquelchSettings):
        return value
    if not isinstance(value, dict):
        raise ValueError("must be true, false, or a table such as { open_db = 10 }")
    return AudioSquelchSettings.parse(value)


class AudioSettings(Table):
    """How a channel is turned into sound."""

    mode: Mode
    rate: Width | None = None
    """Audio samples per second. 8,000, or 48,000 for `wfm` and `fm`."""
    squelch: Annotated[bool | AudioSquelchSettings, WrapValidator(_switch_or_table)] | None = None
    """Send only while a station is heard. On for `am` and `nfm`."""
    ctcss: Ctcss | None = None
    """Open only on this tone, in Hz."""
    dcs: Dcs | None = None
    """Open only on this code, such as "023N"."""
    agc: Switch | None = None
    """Keep the level steady. On for `am`, `usb`, `lsb` and `cw`."""
    deemphasis_us: Annotated[Number, Field(ge=0, le=2000)] | None = None
    """750 for `nfm` and 75 for `wfm`. 0 is none."""
    pitch: Annotated[Number, Field(ge=200, le=3000)] | None = None
    """For `cw`: the note of a carrier on the centre, in Hz. 700."""

    @property
    def sample_rate(self) -> Fraction:
        return hertz(self.rate or (48_000 if self.mode in ("wfm", "fm") else 8000))

    @property
    def squelch_rules(self) -> AudioSquelchSettings | None:
        if isinstance(self.squelch, AudioSquelchSettings):
            return self.squelch
        usual = self.mode in ("am", "nfm") or bool(self.ctcss or self.dcs)
        return AudioSquelchSettings() if (usual if self.squelch is None else self.squelch) else None

    @property
    def has_agc(self) -> bool:
        return self.mode in ("am", "usb", "lsb", "cw") if self.agc is None else self.agc

    @property
    def deemphasis_seconds(self) -> float:
        return (_DEEMPHASIS_US.get(self.mode, 0) if self.deemphasis_us is None else self.deemphasis_us) / 1e6

    @property
    def note(self) -> float:
        return (self.pitch or _PITCH) * (self.mode == "cw")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rate = self.sample_rate
        if not LOWEST_RATE <= rate <= HIGHEST_RATE or rate.denominator != 1:
            raise PlanError(f"must be a whole number from {LOWEST_RATE:,} to {HIGHEST_RATE:,}", "rate")
        for key, modes in _MODES_THAT_TAKE.items():
            if getattr(self, key) is not None and self.mode not in modes:
                raise PlanError(f"applies only to {' and '.join(modes)}, not to {self.mode}", key)
        if self.ctcss and self.dcs:
            raise PlanError("give `ctcss` or `dcs`, not both", "dcs")
        if (self.ctcss or self.dcs) and self.squelch is False:
            raise PlanError("must be on for a tone or a code to open it", "squelch")
        if self.note > rate * 2 / 5:
            raise PlanError(f"must be at most {show(rate * 2 / 5)} at this `rate`", "pitch")
        return self
