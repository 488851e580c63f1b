"""The [server] table of a plan."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from chanbank.config.model import Number, Table, Whole

DEFAULT_ZMQ = "tcp://127.0.0.1:8401"


def host_and_port(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", address, re.ASCII)
    if not match or int(match[3]) > 65535:
        raise ValueError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:8400")
    return match[1] or match[2], int(match[3])


def _address(address: str) -> str:
    host_and_port(address)
    return address


def check_endpoint(endpoint: str) -> str:
    # ZeroMQ would wrap a port above 65535 round without a word.
    match = re.fullmatch(r"tcp://[!-~]+:(?:(\d{1,5})|\*)|ipc://[^\x00]+", endpoint, re.ASCII)
    if not match or int(match[1] or 0) > 65535:
        raise ValueError(f"{endpoint!r} is not a ZeroMQ endpoint, such as {DEFAULT_ZMQ} or ipc:///run/chanbank")
    return endpoint


Address = Annotated[str, AfterValidator(_address)]
Endpoint = Annotated[str, AfterValidator(check_endpoint)]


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
    queue_bytes: Annotated[Whole, Field(ge=2**20, le=2**40)] = 256_000_000
    """The most that is kept for one subscriber that does not read."""
