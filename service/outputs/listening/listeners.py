"""The one sink that serves every HTTP listener."""

from typing import Any

from chanbank.service.control.wishes import Wishes
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.streaming.engine import Engine


class Listeners(Outlet):
    def __init__(self, engine: Engine, wishes: Wishes) -> None:
        super().__init__("mixer for listeners", engine, wishes)
        self.count = self.dropped = 0

    def _attend(self, ready: dict[Any, int]) -> None:
        pass
