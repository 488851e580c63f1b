"""The rtl_tcp server: each client seems to have a dongle of its own, which is a private tuner."""

import contextlib
import itertools
import logging
import socket
import time
from collections.abc import Sequence
from typing import Any

import zmq

from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.rtl_sdr import R820T_GAINS
from chanbank.drivers.rtl_tcp import protocol
from chanbank.drivers.rtl_tcp.dongle import Dongle
from chanbank.drivers.zmq.sockets import address_text, listen_tcp
from chanbank.service.control.wishes import RTL_TCP, Wishes
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.outlet import Outlet
from chanbank.service.streaming.batches import Batch, Share
from chanbank.service.streaming.engine import Engine
from chanbank.service.streaming.tally import Tally

log = logging.getLogger(__name__)

MOST_CLIENTS = 64
HIGHEST_RATE = 20_000_000
_DONGLE_RATE = 2_048_000
# A client sends its settings one by one as it connects, perhaps by way of some that it cannot have.
_SETTLING_SECONDS = 0.25
_RETRY_SECONDS = 0.02
_LEAST_SILENCE_SECONDS, _MOST_SILENCE_SECONDS = 0.02, 0.25
_SILENT_SAMPLE = bytes([128, 128])
_MOST_UNSENT_BYTES = 2**23
_CU8 = encoding_named("cu8")


class _RtlTcpClient:
    def __init__(self, connection: socket.socket, peer: str, number: int, dongle: Dongle) -> None:
        self.connection, self.peer, self.name = connection, peer, f"{RTL_TCP}{number}"
        self.dongle = dongle
        self.asked: dict[str, Any] = {}
        self.settled_at = time.monotonic() + _SETTLING_SECONDS
        self.silent_until: float | None = None
        """How far its silence has been sent, on the monotonic clock. None unless it is refused."""
        self.unsent = bytearray(protocol.GREETING.pack(protocol.MAGIC, protocol.R820T, len(R820T_GAINS)))

    def add_silence(self, since: float, now: float) -> None:
        """Keep up with its rate. Silence that it is too slow to take is left out, so that signal never waits long."""
        rate = min(self.dongle.rate, HIGHEST_RATE)
        since = max(since, now - _MOST_SILENCE_SECONDS - 1 / (rate or 1))
        count = int((now - since) * rate) if now - since >= _LEAST_SILENCE_SECONDS else 0
        if len(self.unsent) <= len(_SILENT_SAMPLE) * rate * _MOST_SILENCE_SECONDS:
            self.unsent += _SILENT_SAMPLE * count
        self.silent_until = since + count / (rate or 1)


class RtlTcpServer(Outlet):
    def __init__(self, address: str, engine: Engine, wishes: Wishes, tally: Tally) -> None:
        super().__init__("rtl_tcp server", engine, wishes)
        self._tally = tally
        self.clients: tuple[_RtlTcpClient, ...] = ()
        self._numbers = itertools.count(1)
        self._listener = listen_tcp(address, "rtl_tcp")
        self._listener.setblocking(False)
        self._poller.register(self._listener.fileno(), zmq.POLLIN)
        engine.audiences.append(lambda: len(self.share(engine.layout, False)))

    def announcements(self) -> list[str]:
        return [f"rtl_tcp on {address_text(self._listener.getsockname())}"]

    def share(self, layout: Layout, ended: bool) -> Share:
        return {client.name: range(1) for client in self.clients if client.name in layout.routes}

    def _patience(self) -> int | None:
        return 50 if self.clients else None

    def _attend(self, ready: dict[Any, int]) -> None:
        if self._listener.fileno() in ready:
            self._accept()
        for client in self.clients:
            try:
                self._exchange(client, ready.get(client.connection.fileno(), 0))
            except OSError as error:
                self._drop(client, error)
            else:
                self._follow(client)

    def _accept(self) -> None:
        try:
            connection, address = self._listener.accept()
        except BlockingIOError:
            return
        except OSError as error:
            log.warning("an rtl_tcp client cannot be accepted: %s", error.strerror)
            # The listener stays ready, so the thread would spin.
            time.sleep(_RETRY_SECONDS)
            return
        if len(self.clients) >= MOST_CLIENTS:
            log.warning("rtl_tcp client %s was refused: the limit is %d clients", address_text(address), MOST_CLIENTS)
            connection.close()
            return
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        low, high = self._engine.layout.span.bands[0]
        dongle = Dongle((low + high) / 2, max(1, min(_DONGLE_RATE, int(high - low))))
        client = _RtlTcpClient(connection, address_text(address), next(self._numbers), dongle)
        self.clients += (client,)
        log.info("rtl_tcp client %s has connected", client.peer)

    def _exchange(self, client: _RtlTcpClient, events: int) -> None:
        with contextlib.suppress(BlockingIOError):
            if events & (zmq.POLLIN | zmq.POLLERR):
                if not (data := client.connection.recv(4096)):
                    raise ConnectionError
                client.dongle.obey(data)
        with contextlib.suppress(BlockingIOError):
            if client.unsent:
                del client.unsent[: client.connection.send(client.unsent)]
        self._poller.register(client.connection.fileno(), zmq.POLLIN | (zmq.POLLOUT if client.unsent else 0))

    def _follow(self, client: _RtlTcpClient) -> None:
        now, too_fast = time.monotonic(), client.dongle.rate > HIGHEST_RATE
        tuner = {"center": client.dongle.center, "rate": client.dongle.rate}
        if tuner != client.asked and now >= client.settled_at:
            client.asked = tuner
            self._wishes.want(client.name, None if too_fast else client.asked)
        refusal = f"the highest rate is {HIGHEST_RATE:,}" if too_fast else self._wishes.refusals.get(client.name)
        # A refusal is withdrawn only just after the tuner is made.
        if not refusal or client.name in self._engine.layout.private or now < client.settled_at:
            client.silent_until = None
        elif client.silent_until is None:
            # It stays connected, since clients start on their last frequency and do not connect again.
            log.warning("rtl_tcp client %s gets silence: %s", client.peer, refusal)
            client.silent_until = now
        else:
            client.add_silence(client.silent_until, now)

    def _drop(self, client: _RtlTcpClient, error: OSError) -> None:
        log.info("rtl_tcp client %s has left%s", client.peer, f": {error.strerror}" if error.strerror else "")
        self.clients = tuple(other for other in self.clients if other is not client)
        self._wishes.want(client.name, None)
        self._poller.register(client.connection.fileno(), 0)
        client.connection.close()

    def _take(self, batches: Sequence[Batch], born: float) -> None:
        for batch, client in itertools.product(batches, self.clients):
            samples = batch.channel(client.name)
            if not len(samples):
                continue
            group = batch.roster.tracks[client.name].group
            if group.first != client.dongle.center or group.rate != client.dongle.rate:
                # The protocol cannot label samples, so none may follow a command that it does not obey.
                continue
            values, clipped = _CU8.encode(samples, client.dongle.gain(samples))
            self._tally.clipped["rtl_tcp"] += clipped
            while self._holds_up and len(client.unsent) > _MOST_UNSENT_BYTES // 8 and client in self.clients:
                if self._stopping:
                    return
                self._listen(50)
            if len(client.unsent) > _MOST_UNSENT_BYTES:
                log.warning("rtl_tcp client %s reads too slowly, and loses samples", client.peer)
            else:
                client.unsent += values.data
        self._attend({})

    def _finish(self) -> None:
        for connection in (self._listener, *(client.connection for client in self.clients)):
            connection.close()
        super()._finish()
