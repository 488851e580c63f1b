"""Long work on the disk, done a little at a time."""

import time
from collections.abc import Callable, Generator

Steps = Generator[None, None, None]


class Chore:
    """It is done again and again. One thread at a time may advance it."""

    def __init__(self, steps: Callable[[], Steps]) -> None:
        self._make, self._cost, self._ended_at = steps, 0.0, 0.0
        self._steps: Steps | None = None
        self.wanted = True
        """It is to begin, whenever it last ended."""

    @property
    def busy(self) -> bool:
        return self.wanted or self._steps is not None

    def want_if_rested(self, factor: float, seconds: float = 0) -> None:
        """Once it has rested for `seconds`, and for `factor` times the CPU time that it last took."""
        if not self._steps and time.monotonic() >= self._ended_at + max(seconds, factor * self._cost):
            self.wanted = True

    def advance(self, seconds: float) -> None:
        if self.wanted and not self._steps:
            self.wanted, self._cost, self._steps = False, 0.0, self._make()
        if not (steps := self._steps):
            return
        deadline, began, self._ended_at = time.monotonic() + seconds, time.thread_time(), time.monotonic()
        paused = False
        try:
            paused = any(time.monotonic() > deadline for _ in steps)
        finally:
            self._cost, self._ended_at = self._cost + time.thread_time() - began, time.monotonic()
            self._steps = steps if paused else None

    def abandon(self) -> None:
        if self._steps:
            self._steps.close()
        self._steps, self.wanted = None, True
