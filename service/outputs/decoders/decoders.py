"""The decoders' thread."""

from typing import Any

from chanbank.service.control.wishes import Wishes
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.runtime.events import EventBus
from chanbank.service.streaming.engine import Engine


class Decoders(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes, events: EventBus) -> None:
        super().__init__("feeder of decoders", engine, wishes)

    def _attend(self, ready: dict[Any, int]) -> None:
        pass
