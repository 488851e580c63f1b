"""Tuners that belong to one client. They are made on this thread, so that no socket waits for a filter's design."""

import logging
import threading
from collections.abc import Mapping
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Tuner
from chanbank.config.resolve import Span
from chanbank.drivers.zmq.wire import PRIVATE
from chanbank.service.control.control import MOST_PRIVATE_TUNERS, Control, CrowdedError
from chanbank.service.runtime.threads import Loop

log = logging.getLogger(__name__)

RTL_TCP = f"{PRIVATE}rtl_tcp-"
"""How the names of rtl_tcp clients' tuners begin. Subscriptions can neither name them nor hear of them."""


class PrivateTuners(Loop):
    def __init__(self, control: Control) -> None:
        super().__init__("maker of private tuners")
        self._control = control
        self._lock = threading.Lock()
        self._wishes: dict[str, Mapping[str, Any]] = {}
        self._pending: dict[str, None] = {}
        self._refusals: Mapping[str, str] = {}
        self._waiting_for_room: dict[str, None] = {}
        control.changed = self._try_all_again

    @property
    def span(self) -> Span:
        return self._control.current.layout.span

    @property
    def refusals(self) -> Mapping[str, str]:
        """Why each tuner that a subscriber wants does not exist."""
        return {name: reason for name, reason in self._refusals.items() if not name.startswith(RTL_TCP)}

    def refusal(self, name: str) -> str | None:
        return self._refusals.get(name)

    def want(self, name: str, tuner: Mapping[str, Any] | None) -> None:
        """Ask for a tuner, as a plan would write it, or give it up. It returns at once."""
        with self._lock:
            if tuner is None and self._wishes.pop(name, None) is None:
                return
            if tuner is not None:
                if name not in self._wishes and len(self._wishes) >= 4 * MOST_PRIVATE_TUNERS:
                    return
                self._wishes[name] = tuner
            self._pending[name] = None
        self.wake()

    def _try_all_again(self) -> None:
        with self._lock:
            self._pending |= dict.fromkeys(self._wishes)
        self.wake()

    def _step(self) -> None:
        with self._lock:
            name = next(iter(self._pending), "")
            self._pending.pop(name, None)
            wish = self._wishes.get(name)
        if not name:
            self._wait()
            return
        existed = name in self._control.current.layout.paths
        self._waiting_for_room.pop(name, None)
        refusals = {key: reason for key, reason in self._refusals.items() if key != name}
        if wish is not None and (reason := self._make(name, wish)):
            refusals[name] = f"the tuner was refused: {reason}"
        if (wish is None or name in refusals) and not self._stopping:
            self._remove(name)
        self._refusals = refusals
        if existed:
            with self._lock:
                self._pending |= {other: None for other in self._waiting_for_room if other != name}

    def _make(self, name: str, wish: Mapping[str, Any]) -> str | None:
        """Returns why not, if it cannot be made."""
        try:
            self._control.set_private(name, Tuner.parse(wish))
        except (ChanbankError, MemoryError) as error:
            if isinstance(error, CrowdedError):
                self._waiting_for_room[name] = None
            field = error.field.rpartition(".")[2] if isinstance(error, PlanError) else ""
            reason = getattr(error, "reason", str(error)) or "there is not enough memory for it"
            return f"{field}: {reason}" if field else reason
        return None

    def _remove(self, name: str) -> None:
        try:
            self._control.set_private(name, None)
        except (ChanbankError, MemoryError) as error:
            log.warning("the private tuner %s could not be removed yet: %s", name, error)
            self._waiting_for_room[name] = None
