"""The [server.endpoints] tables."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from chanbank.config.addresses import check_endpoint, host_and_port, is_wildcard
from chanbank.config.errors import PlanError
from chanbank.config.model import Switch, Table, Whole
from chanbank.config.source import Decibels


def _address(address: str) -> str:
    host_and_port(address)
    return address


def _destination(address: str) -> str:
    host, port = host_and_port(address)
    if is_wildcard(host) or not port:
        raise ValueError(f"{address!r} is nowhere to send to; give a host and a port, such as 127.0.0.1:5004")
    return address


def _interface(name: str) -> str:
    if not re.fullmatch(r"[\w.:-]{1,45}", name, re.ASCII):
        raise ValueError(f"{name[:80]!r} is not the name or the address of an interface, such as eth0")
    return name


Address = Annotated[str, AfterValidator(_address)]
Endpoint = Annotated[str, AfterValidator(check_endpoint)]


class BareEndpoint(Table):
    """A socket that sends one channel with no topic and no header. Give `zmq` or `udp`."""

    zmq: Endpoint | None = None
    """Where to publish."""
    udp: Annotated[str, AfterValidator(_destination)] | None = None
    """Where to send datagrams: HOST:PORT, which may be a multicast group."""
    format: Literal["cf32", "cs16", "cs8", "cu8", "audio"] = "cf32"
    """`audio` is the channel's `audio`, as 16-bit mono."""
    gain_db: Decibels = 0
    rtp: Switch = False
    """Send the audio as RTP, which players understand."""
    interface: Annotated[str, AfterValidator(_interface)] | None = None
    """The network interface to send from, by name or address."""
    ttl: Annotated[Whole, Field(ge=0, le=255)] | None = None
    """A datagram's hop limit. For multicast it is 1, which passes no router."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.zmq and self.udp:
            raise PlanError("give `zmq` or `udp`, not both", "udp")
        if not (self.zmq or self.udp):
            raise PlanError("is required, or else `udp`", "zmq")
        for key, given in (("rtp", self.rtp), ("interface", self.interface), ("ttl", self.ttl is not None)):
            if given and not self.udp:
                raise PlanError("applies only to `udp`", key)
        if self.rtp and self.format != "audio":
            raise PlanError('needs format = "audio"', "rtp")
        return self
