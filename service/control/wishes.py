"""What the outputs ask for. They leave it here and go on, so that no socket waits for a filter or a program."""

import threading
from collections.abc import Iterable, Mapping
from typing import Any

from chanbank.drivers.zmq.wire import PRIVATE
from chanbank.service.control.drafts import MOST_PRIVATE_TUNERS
from chanbank.service.streaming.engine import Engine

RTL_TCP = f"{PRIVATE}rtl_tcp-"
"""How the names of rtl_tcp clients' tuners begin. Subscriptions can neither name them nor hear of them."""


class Wishes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.new_demand, self.new_tuner = threading.Event(), threading.Event()
        self.refusals: Mapping[str, str] = {}
        """Why each private tuner that is wanted does not exist. It is replaced whole, so any thread may read it."""
        self._lock = threading.Lock()
        self._tuners: dict[str, Mapping[str, Any]] = {}
        self._pending: dict[str, None] = {}

    def demand_changed(self) -> None:
        """Have every sink asked again what it consumes."""
        self._engine.expect_program()
        self.new_demand.set()

    def want(self, name: str, tuner: Mapping[str, Any] | None) -> None:
        """Ask for a private tuner, as a plan would write it, or give it up."""
        with self._lock:
            if tuner is None and self._tuners.pop(name, None) is None:
                return
            if tuner is not None:
                if name not in self._tuners and len(self._tuners) >= 4 * MOST_PRIVATE_TUNERS:
                    return
                self._tuners[name] = tuner
        self.try_again([name])

    def try_again(self, names: Iterable[str] | None = None) -> None:
        """These private tuners, or all."""
        with self._lock:
            self._pending |= dict.fromkeys(self._tuners if names is None else names)
        self.new_tuner.set()

    def next_tuner(self) -> tuple[str, Mapping[str, Any] | None]:
        """The name that has waited longest, or an empty one, and what is wanted of it."""
        with self._lock:
            name = next(iter(self._pending), "")
            self._pending.pop(name, None)
            return name, self._tuners.get(name)
