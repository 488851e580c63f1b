"""The source's state, turned into events."""

import time

from chanbank.drivers.source import Source
from chanbank.service.runtime.events import EventBus

_STARTING_SECONDS = 3


class SourceReporter:
    """It is told what /readyz would say, from a thread that no driver can hold up."""

    def __init__(self, source: Source, events: EventBus) -> None:
        self._source, self._events = source, events
        self._away_since: float | None = None
        self._said = ""
        self._reopenings = 0
        self._first_look: float | None = None

    def observe(self, trouble: str | None, ended: bool, has_begun: bool) -> None:
        now, reopenings = time.monotonic(), self._source.reopenings
        self._first_look = self._first_look or now
        if ended:
            self._say("source_ended")
        elif trouble:
            if has_begun or self._source.trouble() or now > self._first_look + _STARTING_SECONDS:
                self.failed(trouble)
        else:
            if reopenings != self._reopenings:
                # It may all have happened between two looks.
                self.failed("the radio had to be opened again")
            if self._away_since is not None:
                self._say("source_recovered", seconds=round(now - self._away_since, 1))
            self._away_since, self._reopenings = None, reopenings

    def failed(self, reason: str) -> None:
        self._say("source_failed", reason=reason)

    def _say(self, event: str, **fields: object) -> None:
        if event != self._said:
            self._events.emit(event, **fields)
        self._said, self._away_since = event, self._away_since or time.monotonic()
