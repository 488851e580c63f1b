"""The bodies of REST replies. Plans, banks, tuners and sources come back as written, with the values in force."""

from typing import Any

from pydantic import ConfigDict

from chanbank.config.plan import Bank, Tuner
from chanbank.config.source import SourceSettings
from chanbank.service.layout.admission import Overload
from chanbank.service.layout.summary import BankSummary, Estimate, Reply, SpanSummary, TunerSummary
from chanbank.service.rest.figures import OutputFigures


class Refusal(Reply):
    detail: str
    """One line that names the cause."""
    field: str = ""
    """The dotted path of the value at fault, if there is one."""
    overload: Overload | None = None
    """Only when the plan is too much for this machine, which `force=true` overrides."""


class Estimated(Reply):
    estimate: Estimate | None = None
    """For the whole plan. Only a dry run gives it."""


class ResolvedSource(SpanSummary):
    """A radio adds what it reads back, such as `gain`."""

    model_config = ConfigDict(extra="allow")


class ResolvedPlan(Reply):
    source: ResolvedSource
    banks: dict[str, BankSummary]
    tuners: dict[str, TunerSummary]


class BankReply(Bank, Estimated):
    revision: int
    resolved: BankSummary


class TunerReply(Tuner, Estimated):
    revision: int
    resolved: TunerSummary


class SourceReply(SourceSettings, Estimated):
    revision: int
    resolved: ResolvedSource


class PlanReply(Estimated):
    source: SourceSettings
    banks: dict[str, Bank]
    tuners: dict[str, Tuner]
    revision: int
    resolved: ResolvedPlan


class Deleted(Estimated):
    revision: int


class Channel(Reply):
    id: str
    topic: str
    center: float
    center_exact: str
    label: str | None = None
    """If its bank or tuner has one."""
    low: float | None = None
    high: float | None = None
    """For a tuner: the edges of the passband, from the centre."""
    bandwidth: float
    stop_bandwidth: float
    rate: float
    rate_exact: str
    edge: bool
    """Its stop width crosses the edge of the span or of its zone."""
    phase: float
    """Radians. A tuner's output is turned by this, so that moving it made no step."""
    revision: int
    active: bool
    """Something consumes it, so it is being computed."""
    subscriptions: int
    """The distinct ZeroMQ subscriptions that match it."""
    power_db: float | None = None
    """If asked for: its mean power in dB of full scale, or null until the ring holds its filter's window."""


class Channels(Reply):
    revision: int
    channels: list[Channel]


class Overview(Reply):
    """The whole span in at most 1,024 bins. Each has the highest level of those that it stands for."""

    first: float
    bin_width: float
    power_db: list[float] | None
    peak_db: list[float] | None = None


class Spectrum(Reply):
    first: float
    """The radio frequency of the first bin."""
    bin_width: float
    noise_bandwidth: float
    """Subtract 10 log10 of this from a bin for the density in dB/Hz."""
    power_db: list[float] | None
    """The mean, lowest frequency first. A tone of amplitude A reads 20 log10 A. Null only if `seen` is 0."""
    peak_db: list[float] | None = None
    """With `since`: the highest that each bin has been."""
    seen: float | None = None
    """With `since`: the share of `seconds` that was observed, from 0 to 1."""
    seconds: float | None = None
    """With `since`: the time that the reply covers, from `time_ns` on."""
    overview: Overview | None = None
    """With `min_hz` or `max_hz`."""
    averages: int
    run: str
    index: int
    """The first source sample that was used."""
    time_ns: int
    cursor: str
    """Give it as `since` for all that follows this reply."""


class Latency(Reply):
    median_ms: float
    p99_ms: float


class Clock(Reply):
    origin: str
    """Whose clock gave the time of sample 0: `source` or `host`."""
    drift_ms: float | None
    """How far the samples' times are now ahead of the host's clock."""
    delivered_rate: float | None
    """The rate at which samples really come, if it is plainly not the stated one."""


class Losses(Reply):
    gaps: int
    """How often the source lost samples."""
    source_samples: dict[str, int]
    """By cause."""
    channel_samples: dict[str, int]
    """By cause, over all channels that were being consumed."""


class StreamFigures(Reply):
    version: str
    ready: bool
    trouble: str | None
    """Why samples are not flowing."""
    uptime_seconds: float
    revision: int
    etag: str
    """That of the plan. Unlike `revision`, it differs after a restart with another plan."""
    run: str
    """The header's `run` in decimal. It is text because JavaScript would round it."""
    index: int
    """The source's next sample."""
    zmq: str
    curve_public_key: str | None
    """With CURVE: the service's public key, for `tap --server-key`."""
    workers: int
    load: float
    """Seconds of work for each second of signal, lately. Above 1, the workers are falling behind."""
    latency: Latency | None
    """From the arrival of a block's first source sample until its messages are sent, lately."""
    ring_seconds: float
    ring_fill: float
    """The share of the ring that waits for the workers."""
    channels: int
    active_channels: int
    subscriptions: int
    """Distinct ZeroMQ topics and prefixes."""
    subscribers: int
    """ZeroMQ connections."""
    awaited_subscribers: int
    """How many more must subscribe before an unpaced source starts. 0 once it has, and for any other source."""
    private_tuners: int
    rtl_tcp_clients: int
    samples_in: int
    samples_out: int
    messages: int
    lost: Losses
    clipped: dict[str, int]
    """Samples at full scale in the source, or saturated in an output."""
    non_finite: int
    """Source samples that were NaN or infinite."""
    reopenings: int
    clock: Clock


# The last base's keys come first, and a person looks for `ready` at the start of the reply.
class Status(OutputFigures, StreamFigures):
    """Load, latency and losses, then events and the other outputs."""


class Health(Reply):
    status: str


Json = dict[str, Any]
