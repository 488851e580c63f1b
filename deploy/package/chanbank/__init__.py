"""A real-time SDR channelizer.

The names here and in `chanbank.stages` are the public library. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chanbank.config.errors import ChanbankError, PlanError
    from chanbank.drivers.zmq.subscriber import Block, subscribe
    from chanbank.service.client.client import Client
    from chanbank.service.layout.channelizer import ChannelInfo, Channelizer

__all__ = ["Block", "ChanbankError", "ChannelInfo", "Channelizer", "Client", "PlanError", "subscribe"]

# Imported on first use, so that a subscriber does not load numba.
_HOMES = {
    "Block": "drivers.zmq.subscriber",
    "ChanbankError": "config.errors",
    "ChannelInfo": "service.layout.channelizer",
    "Channelizer": "service.layout.channelizer",
    "Client": "service.client.client",
    "PlanError": "config.errors",
    "subscribe": "drivers.zmq.subscriber",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chanbank' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chanbank.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
