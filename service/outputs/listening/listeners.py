"""The one sink that serves every HTTP listener."""

from chanbank.service.control.wishes import Wishes
from chanbank.service.streaming.batches import Sink
from chanbank.service.streaming.engine import Engine


class Listeners(Sink):
    def __init__(self, engine: Engine, wishes: Wishes) -> None:
        self._engine, self._wishes = engine, wishes
