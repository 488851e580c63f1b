"""A real-time SDR channelizer.

The names here and in `chanbank.stages` are the public library. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chanbank.config.errors import ChanbankError, PlanError
    from chanbank.drivers.files.library import RecordedBlock, RecordingFile, open_recording
    from chanbank.drivers.zmq.measures import ActivityEvent, ChannelPower
    from chanbank.drivers.zmq.subscriber import Block, subscribe
    from chanbank.service.cli.survey.library import FoundBurst, survey
    from chanbank.service.client.client import Client
    from chanbank.service.client.replies import ConflictError, Rewound, Snapshot
    from chanbank.service.layout.channelizer import ChannelInfo, Channelizer

__all__ = [
    "ActivityEvent",
    "Block",
    "ChanbankError",
    "ChannelInfo",
    "ChannelPower",
    "Channelizer",
    "Client",
    "ConflictError",
    "FoundBurst",
    "PlanError",
    "RecordedBlock",
    "RecordingFile",
    "Rewound",
    "Snapshot",
    "open_recording",
    "subscribe",
    "survey",
]

# Imported on first use, so that a subscriber does not load numba.
_HOMES = {
    "ActivityEvent": "drivers.zmq.measures",
    "Block": "drivers.zmq.subscriber",
    "ChanbankError": "config.errors",
    "ChannelInfo": "service.layout.channelizer",
    "ChannelPower": "drivers.zmq.measures",
    "Channelizer": "service.layout.channelizer",
    "Client": "service.client.client",
    "ConflictError": "service.client.replies",
    "FoundBurst": "service.cli.survey.library",
    "PlanError": "config.errors",
    "RecordedBlock": "drivers.files.library",
    "RecordingFile": "drivers.files.library",
    "Rewound": "service.client.replies",
    "Snapshot": "service.client.replies",
    "open_recording": "drivers.files.library",
    "subscribe": "drivers.zmq.subscriber",
    "survey": "service.cli.survey.library",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chanbank' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chanbank.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
