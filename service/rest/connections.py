"""HTTP connections are few, so one that does nothing is closed. uvicorn times only the pause after a reply."""

import asyncio
import logging
import time
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

log = logging.getLogger(__name__)
_TICK_SECONDS = 1.0
_REQUEST_TICKS, _UNREAD_TICKS = 5, 10
# A large body on a slow link earns more time, up to what the largest needs.
_BYTES_PER_TICK, _MOST_EARNED_TICKS = 2**16, 32


class ImpatientProtocol(H11Protocol):
    """Drops a client that is slow to send a whole request, or has stopped reading."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._waited = self._received = self._unread_for = self._unsent = 0
        self.heard_at = time.monotonic()

    def is_idle(self) -> bool:
        """No reply is owed or under way. So it is, too, during a TLS handshake."""
        return not self.cycle or (self._is_clients_turn() and not (self._unsent or self.flow.write_paused))

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._timer = self.loop.call_later(_TICK_SECONDS, self._tick)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        self.heard_at = time.monotonic()
        super().data_received(data)

    def on_response_complete(self) -> None:
        self._waited = self._received = 0
        super().on_response_complete()

    def _tick(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        self._unread_for = self._unread_for + 1 if 0 < unsent == self._unsent and not self._is_awaited() else 0
        self._unsent = unsent
        self._waited += not unsent and self._is_clients_turn()
        allowed = _REQUEST_TICKS + min(self._received // _BYTES_PER_TICK, _MOST_EARNED_TICKS)
        if self._unread_for > _UNREAD_TICKS:
            log.warning("an HTTP client at %s was dropped: it has stopped reading", (self.client or "?")[0])
            self.transport.abort()
        elif self._waited > allowed:
            self.transport.abort()
        else:
            self._timer = self.loop.call_later(_TICK_SECONDS, self._tick)

    def _is_awaited(self) -> bool:
        """A reply may ask for patience, as when an unpaced file waits for a player that reads in real time."""
        return bool(self.cycle and self.cycle.scope.get("state", {}).get("patient"))

    def _is_clients_turn(self) -> bool:
        cycle = self.cycle
        if not cycle or cycle.response_complete:
            return True
        # A request that waits for its turn has not been asked for its body yet.
        return cycle.more_body and not (self.flow.read_paused or cycle.waiting_for_100_continue)
