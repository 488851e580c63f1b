"""The one stream of all that happens."""

import collections
import time
from typing import Any


class EventBus:
    def __init__(self) -> None:
        self.kept: collections.deque[dict[str, Any]] = collections.deque(maxlen=10_000)

    def emit(self, event: str, time_ns: int | None = None, /, **fields: Any) -> None:
        """From any thread, and without waiting. `time_ns` is when it happened, if that is not now."""
        self.kept.append({"event": event, "time_ns": time_ns or time.time_ns(), **fields})
