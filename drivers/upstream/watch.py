"""The thread that makes the HTTP requests, so that no read waits for one."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from chanbank.config.errors import SourceError
from chanbank.drivers.upstream.directory import AbsentError, Directory, Listing

log = logging.getLogger(__name__)
_QUIET_SECONDS = 1
_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class Answer:
    asked_at: float
    listing: Listing
    """The latest that was had, which after a failure is an older one."""
    failure: SourceError | None = None


def wait_for(directory: Directory, report: Callable[[str], None] = lambda _: None) -> Listing:
    """Ask until the channel is there, and `report` each absence. A fault that waiting cannot mend is raised."""
    told = None
    while True:
        try:
            return directory.look_up()
        except AbsentError as error:
            report(str(error))
            if str(error) != told:
                told = str(error)
                log.warning("%s; waiting for it", told)
        time.sleep(_POLL_SECONDS)


class Watch:
    """Asks when it is told to, and again and again while no messages come. Otherwise the upstream is left alone."""

    def __init__(self, directory: Directory, listing: Listing) -> None:
        self.heard_at = time.monotonic()
        """When the last message came."""
        self.answer = Answer(self.heard_at, listing)
        self.answered = threading.Event()
        self._directory = directory
        self._wanted, self._news = threading.Event(), threading.Condition()
        self._closed = False
        threading.Thread(target=self._run, name="watch on the upstream", daemon=True).start()

    def ask(self) -> None:
        self._wanted.set()

    def answer_since(self, moment: float, timeout: float) -> Answer | None:
        """The answer to a request made after `moment`, if it comes in time."""
        with self._news:
            return self.answer if self._news.wait_for(lambda: self.answer.asked_at >= moment, timeout) else None

    def close(self) -> None:
        self._closed = True
        self._wanted.set()

    def _run(self) -> None:
        while True:
            self._wanted.wait(_POLL_SECONDS)
            now, before = time.monotonic(), self.answer
            if self._closed:
                return
            if wanted := self._wanted.is_set():
                self._wanted.clear()
            elif not before.failure and now < self.heard_at + _QUIET_SECONDS:
                continue
            # After the flag is cleared, so that whoever set it gets an answer that is late enough.
            now = time.monotonic()
            try:
                answer = Answer(now, self._directory.look_up(None if wanted or before.failure else before.listing))
            except SourceError as error:
                answer = Answer(now, before.listing, error)
                if str(error) != str(before.failure):
                    log.warning("%s; still trying", error)
            with self._news:
                self.answer = answer
                self._news.notify_all()
            self.answered.set()
