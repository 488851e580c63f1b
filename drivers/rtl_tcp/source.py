"""A radio behind an rtl_tcp server."""

import logging
import socket
import time
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.addresses import host_and_port
from chanbank.config.errors import PlanError, SourceError
from chanbank.config.resolve import Span, span_of
from chanbank.config.source import SourceSettings
from chanbank.config.units import Written, hertz, show
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.rtl_sdr import R820T_GAINS, RATES
from chanbank.drivers.rtl_tcp.protocol import COMMAND, GREETING, MAGIC, R820T, R828D, Command
from chanbank.drivers.source import READ_TIMEOUT, Read, Source

log = logging.getLogger(__name__)

CONNECT_SECONDS = 4.0
GREETING_SECONDS = 10.0
"""rtl_tcp takes over 5 s to get over its last client."""
SETTLING_SECONDS = 0.25
"""No command is acknowledged, so what arrives for this long after tuning is taken to be stale."""
TRANSFER_BYTES = 2**18
"""rtl_tcp sends whole USB transfers, so the next one may have begun under the old tuning too."""
_MOST_SETTLINGS = 4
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
    """It keeps one connection through every change, since rtl_tcp is slow to take another."""

    def __init__(self, settings: SourceSettings) -> None:
        span = requested_span(settings)
        self._address = settings.address or ""
        self._buffer = np.empty(TRANSFER_BYTES, np.uint8)
        self._readings: dict[str, Any] = {}
        self._half_sample = b""
        self._socket = self._connect()
        self._tune(span, None)
        self._adjust(settings)

    def preview(self, settings: SourceSettings) -> Span:
        return requested_span(settings)

    def configure(self, settings: SourceSettings) -> None:
        span = requested_span(settings)
        if span != self.span:
            self._tune(span, self.span.rate)
        self._adjust(settings)

    def read(self, out: NDArray[Any]) -> Read:
        most = len(self._buffer) // 2
        if self._is_settling():
            self._discarded += self._receive(most)
        elif self._stale_samples:
            self._stale_samples -= self._receive(min(self._stale_samples, most))
        else:
            count = self._receive(min(len(out), most))
            _ENCODING.decode(self._buffer[: 2 * count], out[:count])
            return Read(count)
        return Read()

    def readings(self) -> dict[str, Any]:
        return dict(self._readings)

    def close(self) -> None:
        self._socket.close()

    def _tune(self, span: Span, old_rate: Fraction | None) -> None:
        if span.rate != old_rate:
            self._send((Command.RATE, int(span.rate)))
            if not any(low <= span.rate <= high for low, high in RATES):
                rate = show(span.rate, "S/s")
                log.warning("an RTL-SDR cannot run at %s, and its rtl_tcp would keep another rate unannounced", rate)
        self._send((Command.FREQUENCY, int(span.center)))
        self.span = span
        self._settled_at: float | None = None
        self._settlings = self._discarded = 0
        self._stale_samples = TRANSFER_BYTES // 2 if span.rate >= RATES[0][0] else 0

    def _is_settling(self) -> bool:
        """It goes on while samples come faster than the radio takes them, since those were queued."""
        now = time.monotonic()
        if self._settled_at is not None and now >= self._settled_at:
            queued = self._discarded > 1.25 * SETTLING_SECONDS * self.span.rate + TRANSFER_BYTES // 2
            if not queued or self._settlings == _MOST_SETTLINGS:
                return False
            self._settled_at = None
        if self._settled_at is None:
            self._settled_at, self._settlings, self._discarded = now + SETTLING_SECONDS, self._settlings + 1, 0
        return now < self._settled_at

    def _adjust(self, settings: SourceSettings) -> None:
        wanted: dict[str, Any] = {"agc": settings.gain is None and settings.agc is not False}
        commands = []
        if wanted["agc"] != self._readings.get("agc"):
            commands.append((Command.MANUAL_GAIN, int(not wanted["agc"])))
        if not wanted["agc"]:
            tenths = self._step_near(round(10 * (settings.gain or 0)))
            wanted["gain"] = tenths / 10
            if wanted["gain"] != self._readings.get("gain"):
                commands.append((Command.GAIN, tenths))
        # A plan without `ppm` leaves the server's own correction alone.
        if settings.ppm is not None or "ppm" in self._readings:
            wanted["ppm"] = int(settings.ppm or 0)
            if wanted["ppm"] != self._readings.get("ppm"):
                commands.append((Command.PPM, wanted["ppm"]))
        self._send(*commands)
        self._readings = wanted

    def _step_near(self, tenths: int) -> int:
        """A gain beyond the tuner's is sent as it is, since another chanbank takes any."""
        if self._tuner in (R820T, R828D) and R820T_GAINS[0] <= tenths <= R820T_GAINS[-1]:
            return min(R820T_GAINS, key=lambda step: abs(step - tenths))
        return tenths

    def _connect(self) -> socket.socket:
        try:
            connection = socket.create_connection(host_and_port(self._address), CONNECT_SECONDS)
        except (OSError, UnicodeError) as error:
            raise self._failure(f"cannot be reached: {getattr(error, 'strerror', None) or error}") from None
        try:
            self._tuner = self._expect_greeting(connection)
        except BaseException:
            connection.close()
            raise
        connection.settimeout(READ_TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _KEEPALIVE.items():
            connection.setsockopt(socket.IPPROTO_TCP, option, value)
        return connection

    def _expect_greeting(self, connection: socket.socket) -> int:
        """Gives the tuner's type."""
        greeting = b""
        connection.settimeout(GREETING_SECONDS)
        try:
            while len(greeting) < GREETING.size and (part := connection.recv(GREETING.size - len(greeting))):
                greeting += part
        except OSError:
            pass
        if not MAGIC.startswith(greeting[: len(MAGIC)]):
            raise self._failure(f"is some other kind of server: it sent {greeting!r}")
        if len(greeting) < GREETING.size:
            raise self._failure("sent no greeting; it may be serving another client")
        return int(GREETING.unpack(greeting)[1])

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
