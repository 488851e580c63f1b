"""Tuners that belong to one client. This thread designs their filters, and takes each to the queue of changes."""

import logging
from collections.abc import Mapping
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Tuner
from chanbank.service.control.control import Control
from chanbank.service.control.drafts import CrowdedError
from chanbank.service.control.wishes import Wishes
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.engine import Engine

log = logging.getLogger(__name__)


class PrivateTuners(Loop):
    def __init__(self, control: Control, engine: Engine, wishes: Wishes) -> None:
        super().__init__("maker of private tuners", wishes.new_tuner)
        self._control, self._engine, self._wishes = control, engine, wishes
        self._waiting_for_room: dict[str, None] = {}

    def _step(self) -> None:
        name, wish = self._wishes.next_tuner()
        if not name:
            self._wait()
            return
        existed = name in self._engine.layout.private
        self._waiting_for_room.pop(name, None)
        refusals = {key: reason for key, reason in self._wishes.refusals.items() if key != name}
        if wish is not None and (reason := self._make(name, wish)):
            refusals[name] = f"the tuner was refused: {reason}"
        if (wish is None or name in refusals) and not self._stopping:
            self._remove(name)
        self._wishes.refusals = refusals
        if existed:
            self._wishes.try_again(other for other in self._waiting_for_room if other != name)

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
