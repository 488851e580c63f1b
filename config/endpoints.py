"""The [server.endpoints] tables."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from chanbank.config.addresses import check_endpoint, host_and_port
from chanbank.config.model import Table
from chanbank.config.source import Decibels


def _address(address: str) -> str:
    host_and_port(address)
    return address


Address = Annotated[str, AfterValidator(_address)]
Endpoint = Annotated[str, AfterValidator(check_endpoint)]


class BareEndpoint(Table):
    """A socket that sends one channel with no topic and no header."""

    zmq: Endpoint
    format: Literal["cf32", "cs16", "cs8", "cu8"] = "cf32"
    gain_db: Decibels = 0
