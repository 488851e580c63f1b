"""A radio behind an rtl_tcp server."""

import socket
import time
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span, span_of
from chanbank.config.server import host_and_port
from chanbank.config.source import SourceSettings
from chanbank.config.units import Written, hertz, show
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.rtl_tcp.protocol import COMMAND, GREETING, MAGIC, Command
from chanbank.drivers.source import READ_TIMEOUT, Read, Source

CONNECT_SECONDS = 4.0
SETTLING_SECONDS = 0.25
"""No command is acknowledged, so what arrives for this long after tuning is taken to be stale."""
TRANSFER_BYTES = 2**18
"""rtl_tcp sends whole USB transfers, so the next one may have begun under the old tuning too."""
_LOWEST_DONGLE_RATE = 225_001
_LARGEST = 2**32 - 1
_ENCODING = encoding_named("cu8")
_KEEPALIVE = {socket.TCP_KEEPIDLE: 5, socket.TCP_KEEPINTVL: 1, socket.TCP_KEEPCNT: 5}


def requested_span(settings: SourceSettings) -> Span:
    """The protocol reads nothing back, so the span is what is asked for. Refuses what cannot be asked."""
    try:
        host_and_port(settings.address or "")
    except ValueError:
        raise PlanError("must be HOST:PORT, such as 127.0.0.1:1234", "source.address") from None
    if settings.real:
        raise PlanError("must be false: rtl_tcp sends I and Q", "source.real")
    if settings.ppm and not float(settings.ppm).is_integer():
        raise PlanError(f"must be a whole number for rtl_tcp, not {settings.ppm:g}", "source.ppm")
    return span_of(settings, _whole_hertz("rate", settings.rate), _whole_hertz("center", settings.center), False)


def _whole_hertz(key: str, written: Written | None) -> Fraction:
    if written is None:
        raise PlanError("is required, since an rtl_tcp server does not tell it", f"source.{key}")
    value = hertz(written)
    if value.denominator != 1 or not 0 <= value <= _LARGEST:
        reason = f"must be a whole number of Hz from 0 to {_LARGEST:,}, as rtl_tcp sends 32 bits, not {show(value)}"
        raise PlanError(reason, f"source.{key}")
    return value


class RtlTcpSource(Source):
    def __init__(self, settings: SourceSettings) -> None:
        self._address = settings.address or ""
        self._buffer = np.empty(TRANSFER_BYTES, np.uint8)
        self._readings: dict[str, Any] = {}
        self._settled_at: float | None = None
        self._stale_samples = 0
        self._half_sample = b""
        self._tune(settings, requested_span(settings))

    def preview(self, settings: SourceSettings) -> Span:
        return requested_span(settings)

    def configure(self, settings: SourceSettings) -> None:
        span = requested_span(settings)
        if span == self.span:
            self._adjust(settings)
        else:
            # Only a new connection is sure to be rid of what the server and the network have queued.
            self.close()
            self._tune(settings, span)

    def read(self, out: NDArray[Any]) -> Read:
        if self._settled_at is None:
            self._settled_at = time.monotonic() + SETTLING_SECONDS
        settling = time.monotonic() < self._settled_at
        stale = settling or self._stale_samples > 0
        wanted = len(self._buffer) // 2 if settling else self._stale_samples or len(out)
        count = self._receive(min(wanted, len(self._buffer) // 2))
        if not stale:
            _ENCODING.decode(self._buffer[: 2 * count], out[:count])
        elif not settling:
            self._stale_samples -= count
        return Read(0 if stale else count)

    def readings(self) -> dict[str, Any]:
        return dict(self._readings)

    def close(self) -> None:
        self._socket.close()

    def _tune(self, settings: SourceSettings, span: Span) -> None:
        self._socket = self._connect()
        self._half_sample = b""
        self._settled_at = None
        self._stale_samples = TRANSFER_BYTES // 2 if span.rate >= _LOWEST_DONGLE_RATE else 0
        self._send((Command.RATE, int(span.rate)), (Command.FREQUENCY, int(span.center)))
        self._readings = {}
        self._adjust(settings)
        self.span = span

    def _adjust(self, settings: SourceSettings) -> None:
        wanted: dict[str, Any] = {"agc": settings.gain is None and settings.agc is not False}
        commands = [(Command.MANUAL_GAIN, int(not wanted["agc"]))]
        if settings.gain is not None:
            wanted["gain"] = round(10 * settings.gain) / 10
            commands.append((Command.GAIN, round(10 * settings.gain)))
        # A plan without `ppm` leaves the server's own correction alone.
        if settings.ppm is not None or "ppm" in self._readings:
            wanted["ppm"] = int(settings.ppm or 0)
            commands.append((Command.PPM, wanted["ppm"]))
        if wanted != self._readings:
            self._send(*commands)
            self._readings = wanted

    def _connect(self) -> socket.socket:
        try:
            connection = socket.create_connection(host_and_port(self._address), CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise self._failure(f"cannot be reached: {getattr(error, 'strerror', None) or error}") from None
        try:
            self._expect_greeting(connection)
        except BaseException:
            connection.close()
            raise
        connection.settimeout(READ_TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            connection.setsockopt(socket.IPPROTO_TCP, option, value)
        return connection

    def _expect_greeting(self, connection: socket.socket) -> None:
        greeting = b""
        try:
            while len(greeting) < GREETING.size and (part := connection.recv(GREETING.size - len(greeting))):
                greeting += part
        except OSError:
            pass
        if not MAGIC.startswith(greeting[: len(MAGIC)]):
            raise self._failure(f"is some other kind of server: it sent {greeting!r}")
        if len(greeting) < GREETING.size:
            raise self._failure("sent no greeting; it may be serving another client")

    def _send(self, *commands: tuple[Command, int]) -> None:
        try:
            self._socket.sendall(b"".join(COMMAND.pack(command, value & _LARGEST) for command, value in commands))
        except OSError as error:
            self.close()
            raise self._failure(f"took no command: {error.strerror or error}") from None

    def _receive(self, most: int) -> int:
        """Bring up to `most` samples to the start of the buffer. TCP may part a sample's two bytes."""
        if not most:
            return 0
        view, held = self._buffer.data, len(self._half_sample)
        view[:held] = self._half_sample
        try:
            received = self._socket.recv_into(view[held : 2 * most])
        except OSError as error:
            # Our own timeout has no number, unlike that of a peer which has vanished.
            if isinstance(error, TimeoutError) and error.errno is None:
                return 0
            raise self._failure(f"was disconnected: {error.strerror}") from None
        if not received:
            raise self._failure("closed the connection")
        count = (held + received) // 2
        self._half_sample = bytes(view[2 * count : held + received])
        return count

    def _failure(self, reason: str) -> SourceError:
        return SourceError(f"rtl_tcp at {self._address} {reason}")
