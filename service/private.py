"""Tuners that belong to one client. They are made on this thread, so that no socket waits for a filter's design."""

import threading
from collections.abc import Mapping
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Tuner
from chanbank.config.resolve import Span
from chanbank.service.control import MOST_PRIVATE_TUNERS, Control
from chanbank.service.threads import Loop


class PrivateTuners(Loop):
    def __init__(self, control: Control) -> None:
        super().__init__("maker of private tuners")
        self._control = control
        self._lock = threading.Lock()
        self._wishes: dict[str, Mapping[str, Any]] = {}
        self._pending: dict[str, None] = {}
        self.refusals: Mapping[str, str] = {}
        """Why each tuner that is wanted does not exist."""
        control.changed = self._try_all_again

    @property
    def span(self) -> Span:
        return self._control.current.layout.span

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
        refusals = {key: reason for key, reason in self.refusals.items() if key != name}
        try:
            self._control.set_private(name, None if wish is None else Tuner.parse(wish))
        except (ChanbankError, MemoryError) as error:
            field = error.field.rpartition(".")[2] if isinstance(error, PlanError) else ""
            reason = getattr(error, "reason", str(error))
            refusals[name] = (
                f"the tuner was refused: {field}: {reason}" if field else f"the tuner was refused: {reason}"
            )
            if not self._stopping:
                self._control.set_private(name, None)
        self.refusals = refusals
