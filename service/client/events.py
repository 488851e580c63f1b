"""Following /v1/events, through breaks and restarts."""

import http.client
import json
import logging
import math
import re
import time
from collections.abc import Sequence
from typing import Any, Self
from urllib.parse import urlencode

from chanbank.config.errors import ChanbankError, UnavailableError
from chanbank.service.client.remote import Remote

log = logging.getLogger(__name__)
# The service says something every 10 s.
_SILENCE_SECONDS, _CONNECT_SECONDS = 30, 10
_FIRST_DELAY_SECONDS, _LONGEST_DELAY_SECONDS = 0.1, 2
_LONGEST_LINE = 2**24


class EventStream:
    """An iterator of events. It is connected once it has been made, so it gets all that happens from then on."""

    def __init__(
        self, remote: Remote, filters: Sequence[tuple[str, str]], after: int | None, timeout: float | None
    ) -> None:
        self._remote, self._route, self._after = remote, f"/v1/events?{urlencode(filters)}", after
        self._timeout, self._closed = math.inf if timeout is None else timeout, False
        self._reply: http.client.HTTPResponse | None = None
        self._delay = _FIRST_DELAY_SECONDS
        self._connect(_CONNECT_SECONDS)
        # The first line is a comment that says where the stream begins.
        self._read(_CONNECT_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> dict[str, Any]:
        deadline = time.monotonic() + self._timeout
        while not self._closed:
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError(f"no event has come from {self._remote.name} for {self._timeout:g} s")
            if self._reply:
                if event := self._read(min(left, _SILENCE_SECONDS)):
                    return event
            elif (pause := self._retry_at - time.monotonic()) > 0:
                time.sleep(min(pause, left))
            else:
                self._reconnect(min(max(left, 1), _CONNECT_SECONDS))
        raise StopIteration

    def close(self) -> None:
        self._closed = True
        self._hang_up()

    def _reconnect(self, seconds: float) -> None:
        try:
            self._connect(seconds)
            self._delay = _FIRST_DELAY_SECONDS
        except UnavailableError as error:
            if self._delay == _FIRST_DELAY_SECONDS:
                log.warning("%s; still trying", error)
            self._delay = min(2 * self._delay, _LONGEST_DELAY_SECONDS)
            self._retry_at = time.monotonic() + self._delay

    def _connect(self, seconds: float) -> None:
        self._retry_at = time.monotonic() + _FIRST_DELAY_SECONDS
        headers = {} if self._after is None else {"Last-Event-ID": str(self._after)}
        self._reply, self._link = self._remote.open(self._route, headers, seconds)
        if self._reply.headers.get_content_type() != "text/event-stream":
            raise self._stranger()

    def _read(self, seconds: float) -> dict[str, Any] | None:
        """One line, which may be an event. A reply cannot be read on after a timeout, so that too ends it."""
        try:
            self._link.settimeout(seconds)
            line = self._reply.readline(_LONGEST_LINE) if self._reply else b""
        except (OSError, http.client.HTTPException):
            line = b""
        if not line.endswith(b"\n"):
            self._hang_up()
        elif place := re.match(rb": at (\d{1,16})\s", line):
            self._after = int(place[1])
        elif line.startswith(b"data:"):
            try:
                event: dict[str, Any] = json.loads(line.removeprefix(b"data:"))
                self._after = int(event["id"])
            except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
                raise self._stranger() from None
            return event
        return None

    def _stranger(self) -> ChanbankError:
        self.close()
        return self._remote.stranger()

    def _hang_up(self) -> None:
        reply, self._reply = self._reply, None
        if reply:
            reply.close()
