"""The [server.mqtt] table."""

import contextlib
import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, PlainValidator, model_validator

from chanbank.config.errors import PlanError
from chanbank.config.model import Table
from chanbank.config.source import Text

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_TOPIC = 200


def _broker_url(url: object) -> str:
    """No message repeats it, since it may hold a password."""
    if isinstance(url, str) and "@" in url:
        raise ValueError("must hold no user or password; give `username` and `password_file`")
    if isinstance(url, str) and re.fullmatch(r"mqtts?://([\w.-]+|\[[0-9A-Fa-f:.]+\])(:\d+)?/?", url, re.ASCII):
        with contextlib.suppress(ValueError):
            parts = urlsplit(url)
            if (parts.hostname or "").encode("idna") and parts.port != 0:
                return url
    raise ValueError("must be an address such as mqtt://broker:1883 or mqtts://broker, with no path or query")


def _topic(topic: str) -> str:
    topic = topic.rstrip("/")
    if not (0 < len(topic) <= _LONGEST_TOPIC and topic.isprintable()) or re.search(r"^\$|[+#]", topic):
        raise ValueError(
            f"must be a topic such as radio/attic: 1 to {_LONGEST_TOPIC} printable characters, "
            "with no + or #, and no $ first"
        )
    return topic


def _username(name: str) -> str:
    if not (name and name.isprintable()):
        raise ValueError("must be printable text, and not empty")
    return name


class MqttSettings(Table):
    """A broker that gets every event."""

    url: Annotated[str, PlainValidator(_broker_url, json_schema_input_type=str)]
    """mqtt://HOST:PORT, or mqtts:// for TLS."""
    topic: Annotated[str, AfterValidator(_topic)] = "chanbank"
    """How every topic begins."""
    username: Annotated[Text, AfterValidator(_username)] | None = None
    password_file: Text | None = None
    """The password is its first line."""
    ca_file: Text | None = None
    """For mqtts: the certificate authority to trust, in place of the system's."""

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _PORTS[parts.scheme]

    @property
    def encrypted(self) -> bool:
        return self.url.startswith("mqtts:")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.password_file and not self.username:
            raise PlanError("is required with `password_file`", "username")
        if self.ca_file and not self.encrypted:
            raise PlanError("applies only to a `url` that begins with mqtts://", "ca_file")
        return self
