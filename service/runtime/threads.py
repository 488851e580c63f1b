"""The service's long-lived threads, and work handed to them."""

import collections
import contextlib
import logging
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from chanbank.config.errors import ChanbankError, UnavailableError

log = logging.getLogger(__name__)
Result = TypeVar("Result")
Failed = Callable[[ChanbankError], None]
# No more, since a thread that loses its core while it holds the GIL holds up the engine too.
_NICENESS = 5


def lower_priority() -> None:
    """Of this thread. Only Linux has one for each."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            thread = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, thread) + _NICENESS)


class Loop(ABC):
    """A thread that takes steps until it is stopped. Between two steps it runs calls for other threads."""

    def __init__(self, name: str, woken: threading.Event | None = None) -> None:
        """`woken` is the event of something below it that has news, if there is one."""
        self._name = name
        self._calls: collections.deque[tuple[Callable[[], Any], Future[Any]]] = collections.deque()
        self._woken = woken or threading.Event()
        self._stopping = False
        self.fail: Failed = lambda _: None
        """Ends the service."""
        self._thread: threading.Thread | None = None

    @abstractmethod
    def _step(self) -> None:
        """Do some work, or wait for some."""

    def _finish(self) -> None:  # noqa: B027
        """Release what the thread owns."""

    def start(self, failed: Failed) -> None:
        self.fail = failed
        # A daemon, because a driver may never return from a read.
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()

    def join(self, timeout: float) -> None:
        if self._thread:
            self._thread.join(timeout)

    def call(self, function: Callable[[], Result], patience: float | None = None) -> Result:
        """Run `function` on this thread. If its turn does not come within `patience` seconds, it never runs."""
        future: Future[Result] = Future()
        self._calls.append((function, future))
        self.wake()
        waited = 0.0
        while not (self._stopping and future.cancel()):
            try:
                return future.result(0.1)
            except TimeoutError:
                waited += 0.1
                if future.done():
                    return future.result()
                if patience and waited >= patience and future.cancel():
                    raise UnavailableError(f"the {self._name} has not answered for {patience:g} s") from None
        raise UnavailableError("the service is stopping")

    def _wait(self, timeout: float | None = None) -> None:
        """Sleep until woken. A wake since the step began counts."""
        self._woken.wait(timeout)

    def _run(self) -> None:
        try:
            while True:
                self._woken.clear()
                self._serve_calls()
                if self._stopping:
                    break
                self._step()
        except ChanbankError as error:
            # While the service stops, a call to another thread may be turned down.
            if not self._stopping:
                self.fail(error)
        except Exception as error:
            log.exception("the %s failed", self._name)
            self.fail(ChanbankError(f"the {self._name} failed: {error!r}"))
        finally:
            self._stopping = True
            self._finish()

    def _serve_calls(self) -> None:
        while self._calls and not self._stopping:
            function, future = self._calls.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
