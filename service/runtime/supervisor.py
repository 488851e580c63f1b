"""No thread dies unnoticed: the service would go on without whatever that thread did."""

import logging
import threading

from chanbank.config.errors import ChanbankError

log = logging.getLogger(__name__)


class Supervisor:
    """Hears of every thread of the process that ends by an exception."""

    def __init__(self) -> None:
        self.failure: ChanbankError | None = None
        threading.excepthook = self._note

    def _note(self, death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "thread"
        log.error("the %s failed", name, exc_info=death.exc_value)
        self.failure = self.failure or ChanbankError(f"the {name} failed: {death.exc_value!r}")
