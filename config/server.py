"""The [server] table of a plan."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from chanbank.config.addresses import DEFAULT_ZMQ
from chanbank.config.decoders import DecoderSettings
from chanbank.config.endpoints import Address, BareEndpoint, Endpoint
from chanbank.config.errors import PlanError
from chanbank.config.model import ChannelId, Name, Number, Switch, Table, Whole
from chanbank.config.mqtt import MqttSettings
from chanbank.config.recording import MOST_RECORDINGS, RecordingSettings
from chanbank.config.sizes import Bytes
from chanbank.config.source import Text
from chanbank.config.squelch import SquelchSettings
from chanbank.config.survey import SURVEY_NAME_TAKEN, SurveySettings, is_survey_name


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f:.]+", name, re.ASCII) or name.count(":") == 1:
        raise ValueError(f"{name[:80]!r} is not a host name such as radio.example, with no scheme or port")
    return name.lower()


class ServerSettings(Table):
    """How the service runs. None of it can be changed over REST."""

    http: Address = "127.0.0.1:8400"
    zmq: Endpoint = DEFAULT_ZMQ
    latency_ms: Annotated[Number, Field(ge=0.1, le=10_000)] = 20
    """Signal time in one message."""
    workers: Annotated[Whole, Field(ge=1, le=256)] | None = None
    """Threads that compute channels. By default, one for each usable core."""
    history_seconds: Annotated[Number, Field(gt=0, le=86_400)] | None = None
    """The least signal that the source ring holds. By default 2 s, or 128 MB if that is less."""
    queue_bytes: Annotated[Bytes, Field(ge=2**20, le=2**40)] = 256_000_000
    """The most that is kept for one subscriber that does not read."""
    queue_messages: Annotated[Whole, Field(ge=16, le=2**24)] | None = None
    """How many messages those bytes are shared among. By default 4,096, or more for a large plan."""
    rtl_tcp: Address | None = None
    """Where to serve rtl_tcp clients. Off by default."""
    endpoints: Annotated[dict[ChannelId, BareEndpoint], Field(max_length=256)] = Field(default_factory=dict)
    """Bare endpoints, by channel id."""
    decoders: Annotated[dict[Name, DecoderSettings], Field(max_length=256)] = Field(default_factory=dict)
    """Programs that are fed channels, by name."""
    max_processes: Annotated[Whole, Field(ge=1, le=4096)] = 64
    """The most decoder processes that a plan may need."""
    mqtt: MqttSettings | None = None
    """A broker that gets every event."""
    activity: SquelchSettings = Field(default_factory=SquelchSettings)
    """When the `activity` topics say that a channel opens and closes."""
    recordings_dir: Text | None = None
    """Where recordings go. There are none without it."""
    recordings_bytes: Annotated[Bytes, Field(ge=1)] = 10_000_000_000
    """The most that `recordings_dir` may hold."""
    recordings: Annotated[dict[Name, RecordingSettings], Field(max_length=MOST_RECORDINGS)] = Field(
        default_factory=dict
    )
    """Those that run whenever the service does, by name."""
    sync_seconds: Annotated[Number, Field(ge=1, le=3600)] = 5
    """The most of a recording that a power cut can cost."""
    survey: SurveySettings | None = None
    """Watch the whole band, and list what transmits."""
    state_dir: Text | None = None
    """Where accepted changes are kept across restarts."""
    token_file: Text | None = None
    """Tokens that may read and change, one on each line."""
    read_token_file: Text | None = None
    """Tokens that may only read."""
    allow_anonymous: Switch = False
    """Serve HTTP beyond loopback with no token."""
    allowed_hosts: list[Annotated[str, AfterValidator(_host_name)]] = Field(default_factory=list)
    """Names by which a proxy or a browser may reach the service."""
    tls_certificate: Text | None = None
    tls_key: Text | None = None
    curve_key: Text | None = None
    """The file with the service's secret CURVE key."""
    curve_clients: Text | None = None
    """A folder of the public keys that may subscribe."""
    log_format: Literal["text", "json"] = "text"

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        for pair in (("tls_certificate", "tls_key"), ("curve_key", "curve_clients")):
            for given, needed in (pair, pair[::-1]):
                if getattr(self, given) and not getattr(self, needed):
                    raise PlanError(f"is required with `{given}`", needed)
        if self.recordings and not self.recordings_dir:
            raise PlanError("is required with [server.recordings]", "recordings_dir")
        if self.survey and not self.recordings_dir:
            raise PlanError("is required with [server.survey]", "recordings_dir")
        if self.survey and (taken := next(filter(is_survey_name, self.recordings), None)):
            raise PlanError(SURVEY_NAME_TAKEN, f"recordings.{taken}")
        return self


PATH_KEYS = (
    *("recordings_dir", "state_dir", "token_file", "read_token_file"),
    *("tls_certificate", "tls_key", "curve_key", "curve_clients"),
)
"""In a plan file, these are relative to the file."""
