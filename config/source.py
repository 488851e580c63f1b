"""The [source] table of a plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from chanbank.config.addresses import check_endpoint, check_url
from chanbank.config.audio import Ctcss, Dcs
from chanbank.config.converter import Converter
from chanbank.config.errors import PlanError
from chanbank.config.model import Frequency, Number, Switch, Table, Whole, Width, check_channel_id
from chanbank.config.units import as_written, hertz, show

HIGHEST_ZONE = 1000
MOST_AWAITED = 10_000


def _zones(value: Any) -> int | list[int]:
    zones = value if isinstance(value, list | tuple) else [value]
    if not zones or any(type(zone) is not int or not 1 <= zone <= HIGHEST_ZONE for zone in zones):
        raise ValueError(f"must be a whole number from 1 to {HIGHEST_ZONE}, or a list of them")
    return list(value) if isinstance(value, list | tuple) else zones[0]


def _channel(value: Any) -> int | str:
    if isinstance(value, str):
        return check_channel_id(value)
    if type(value) is not int or not 0 <= value <= 255:
        raise ValueError("must be a radio's channel from 0 to 255, or the id of an upstream's, such as band/7")
    return value


def _as_text(value: Any) -> Any:
    """Drivers take every setting as text, but people write `true` and `8` bare."""
    return str(value).lower() if isinstance(value, bool | int | float) else value


Text = Annotated[str, Field(max_length=4096, pattern=r"^[^\x00]*$")]
Keywords = dict[Text, Annotated[Text, BeforeValidator(_as_text)]]
Decibels = Annotated[Number, Field(ge=-200, le=200)]


class Signal(Table):
    """One transmitter of the simulator."""

    kind: Literal["tone", "am", "fm"] = "tone"
    frequency: Frequency
    """The carrier's radio frequency."""
    level_db: Decibels = -20
    """The carrier's amplitude in dB of full scale."""
    audio: Width = 1000
    """The modulating tone, for `am` and `fm`."""
    deviation: Width = 2500
    """The peak deviation, for `fm`."""
    depth: Annotated[Number, Field(ge=0, le=1)] = 0.8
    """The modulation depth, for `am`."""
    ctcss: Ctcss | None = None
    """A squelch tone to send as well, in Hz, for `fm`."""
    dcs: Dcs | None = None
    """The same for a code, such as "023N"."""
    period_seconds: Annotated[Number, Field(ge=0.001, le=1e6)] | None = None
    """Send in bursts, one at the start of each period."""
    duty: Annotated[Number, Field(gt=0, le=1)] = 0.25
    """The share of each period that a burst lasts."""


class SourceSettings(Table):
    """Where samples come from, and how that source is tuned."""

    kind: Literal["sim", "soapy", "file", "rtl_tcp", "upstream"] = "sim"
    rate: Width | None = None
    center: Frequency | None = None
    """The radio frequency that lands on 0 Hz. Behind a converter, it is the frequency at the antenna."""
    offset: Frequency = 0
    """The oscillator of an LNB, or minus that of an upconverter. The radio is tuned to `center` - `offset`."""
    high_side: Switch = False
    """The oscillator lies above the signal, so the radio is tuned to `offset` - `center`."""
    invert: Switch = False
    """I and Q arrive swapped."""
    real: Switch = False
    nyquist_zone: Annotated[int | list[int], PlainValidator(_zones, json_schema_input_type=int | list[int])] = 1
    dc_removal: Switch = False
    iq_correction: Switch = False

    args: Text = ""
    """SoapySDR device arguments, such as `driver=rtlsdr,serial=42`."""
    channel: Annotated[int | str, PlainValidator(_channel, json_schema_input_type=int | str)] = 0
    """The number of a radio's channel, or the id of an upstream's."""
    gain: Decibels | None = None
    """Overall gain in dB. Giving any gain turns AGC off."""
    gains: dict[Text, Decibels] = Field(default_factory=dict)
    """Gain in dB of named elements, set after `gain`."""
    agc: Switch | None = None
    antenna: Text | None = None
    bandwidth: Width | None = None
    """The width of the analogue filter."""
    ppm: Annotated[Number, Field(ge=-1000, le=1000)] | None = None
    """How fast the radio's oscillator runs, in parts per million."""
    clock_source: Text | None = None
    time_source: Text | None = None
    settings: Keywords = Field(default_factory=dict)
    """Driver settings, such as `biastee`."""
    stream_args: Keywords = Field(default_factory=dict)
    tune_args: Keywords = Field(default_factory=dict)

    address: Text | None = None
    """HOST:PORT of an rtl_tcp server."""

    url: Annotated[Text, AfterValidator(check_url)] | None = None
    """The HTTP address of an upstream chanbank."""
    zmq: Annotated[Text, AfterValidator(check_endpoint)] | None = None
    """Where it publishes, if that is not where it says."""
    token_file: Text | None = None
    """A token that may read it."""
    ca_file: Text | None = None
    """The certificates to trust for an https `url`, in place of the system's."""

    path: Text | None = None
    format: Text | None = None
    """The encoding of the file's samples."""
    loop: Switch = False
    pace: Switch = True
    """Play in real time. Otherwise, as fast as the slowest subscriber reads."""
    subscribers: Annotated[Whole, Field(ge=1, le=MOST_AWAITED)] = 1
    """Without `pace`, it starts once this many have subscribed."""

    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0
    noise_db: Decibels = -60
    """The simulator's total noise power in dB of full scale."""
    signals: Annotated[list[Signal], Field(max_length=256)] | None = None
    """The simulator's transmitters. By default, a mixed band."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in sorted(self.model_fields_set - COMMON_KEYS - KIND_KEYS[self.kind]):
            kinds = " or ".join(f'"{kind}"' for kind, keys in KIND_KEYS.items() if key in keys)
            hint = "; to try a plan without its radio, use serve --simulate" * (self.kind == "sim")
            raise PlanError(f'needs kind = {kinds}, but this source is "{self.kind}"{hint}', key)
        if self.kind == "file" and not self.path:
            raise PlanError('is required when kind = "file"', "path")
        if self.kind == "rtl_tcp" and not self.address:
            raise PlanError('is required when kind = "rtl_tcp", such as "127.0.0.1:1234"', "address")
        if self.kind == "upstream":
            self._check_upstream()
        elif isinstance(self.channel, str):
            raise PlanError("must be a whole number from 0 to 255", "channel")
        if self.agc and (self.gain is not None or self.gains):
            raise PlanError("cannot be on together with `gain` or `gains`; remove one", "agc")
        if self.subscribers > 1 and self.pace:
            raise PlanError(
                "needs pace = false, since a source that plays in real time waits for nobody", "subscribers"
            )
        self._check_converter()
        return self

    def _check_converter(self) -> None:
        converter = self.converter
        if self.high_side and converter.offset <= 0:
            raise PlanError("needs an `offset` above 0, which is the frequency of the oscillator", "high_side")
        if self.center is None or not converter.shifts:
            return
        tuned = converter.to_radio(hertz(self.center))
        try:
            as_written(tuned)
        except ValueError as error:
            raise PlanError(f"gives a centre at the radio that cannot be used: {error}", "offset") from None
        # An upstream's channel may well lie below 0 Hz.
        if tuned < 0 and self.kind != "upstream":
            cure = "set `high_side` if the oscillator is above the signal, or make an upconverter's `offset` negative"
            if self.high_side:
                cure = "`high_side` is for an oscillator above the signal"
            reason = f"{show(hertz(self.center))} with an `offset` of {show(converter.offset)} would tune the radio"
            raise PlanError(f"{reason} to {show(tuned)}; `center` is the frequency at the antenna; {cure}", "center")

    def _check_upstream(self) -> None:
        for key, example in {"url": "http://head:8400", "channel": "band/7"}.items():
            if key not in self.model_fields_set:
                raise PlanError(f'is required when kind = "upstream", such as "{example}"', key)
        if self.real or self.zones != (1,):
            raise PlanError("an upstream's channel is complex", "real" if self.real else "nyquist_zone")
        if self.ca_file and not str(self.url).startswith("https:"):
            raise PlanError("needs a `url` that begins with https://", "ca_file")

    @property
    def zones(self) -> tuple[int, ...]:
        zone = self.nyquist_zone
        return tuple(sorted(set(zone))) if isinstance(zone, list) else (zone,)

    @property
    def converter(self) -> Converter:
        return Converter(hertz(self.offset), self.high_side, self.invert)

    def fixed(self) -> dict[str, Any]:
        """The keys that were given and that only a restart can change."""
        return {key: getattr(self, key) for key in FIXED_KEYS if key in self.model_fields_set}

    def at_radio(self) -> Self:
        """The settings for the radio itself: no converter, and `center` where the converter puts it."""
        if not self.model_fields_set & CONVERTER_KEYS:
            return self
        values = {key: getattr(self, key) for key in self.model_fields_set - CONVERTER_KEYS}
        if self.center is not None:
            values["center"] = as_written(self.converter.to_radio(hertz(self.center)))
        return self.model_validate(values)


CONVERTER_KEYS = {"offset", "high_side", "invert"}
COMMON_KEYS = {"kind", "rate", "center", "real", "nyquist_zone", "dc_removal", "iq_correction", *CONVERTER_KEYS}
KIND_KEYS = {
    "sim": {"seed", "noise_db", "signals", "pace", "subscribers"},
    "file": {"path", "format", "loop", "pace", "subscribers"},
    "rtl_tcp": {"address", "gain", "agc", "ppm"},
    "upstream": {"url", "channel", "zmq", "token_file", "ca_file", "bandwidth"},
    "soapy": {
        *("args", "channel", "gain", "gains", "agc", "antenna", "bandwidth", "ppm"),
        *("clock_source", "time_source", "settings", "stream_args", "tune_args"),
    },
}
FIXED_KEYS = (
    *("kind", "args", "address", "channel", "stream_args", "real", "path", "format", "loop", "pace"),
    *("url", "zmq", "token_file", "ca_file"),
)
"""What only a restart can change."""
