"""A UDP socket that never waits and never fails once it is open. It counts instead."""

import ipaddress
import logging
import socket
import struct

from chanbank.config.addresses import host_and_port
from chanbank.config.endpoints import BareEndpoint
from chanbank.config.errors import PlanError

log = logging.getLogger(__name__)
LARGEST_PAYLOAD = 1024
"""Bytes of samples in a datagram."""
# A block of fast I/Q leaves in one burst. The system gives less if it must.
_BUFFER_BYTES = 2**22


class Destination:
    """One thread sends, and any may read the counts."""

    def __init__(self, channel: str, settings: BareEndpoint) -> None:
        self.sent = self.failed = 0
        self.refused = 0
        """Of those sent, how many the host said that nobody was listening for."""
        self._channel, self._settings = channel, settings
        self._place = f"server.endpoints.{channel}"
        self._reported: set[int | None] = set()
        host, self.port = host_and_port(settings.udp or "")
        try:
            found = socket.getaddrinfo(host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise PlanError(f"the address of {host} cannot be found", f"{self._place}.udp") from None
        # Most receivers listen on IPv4 alone, and a name such as localhost has both kinds.
        chosen = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._family, self._address = chosen[0], chosen[4]
        self.host = ipaddress.ip_address(self._address[0])
        self.ttl = 1 if settings.ttl is None and self.host.is_multicast else settings.ttl
        if self.ttl == 0 and not self.host.is_multicast:
            raise PlanError("can be 0 only for multicast", f"{self._place}.ttl")
        self._socket: socket.socket | None = None
        try:
            self._open().close()
        except OSError as error:
            if settings.interface:
                reason = f"cannot send from {settings.interface}: {error.strerror or error}"
                raise PlanError(reason, f"{self._place}.interface") from None
            raise PlanError(f"cannot send to {settings.udp}: {error.strerror}", f"{self._place}.udp") from None

    def send(self, datagram: bytes | memoryview) -> None:
        try:
            if not self._socket:
                self._socket = self._open()
                # Only a connected socket hears that nobody listens.
                self._socket.connect(self._address)
            try:
                self._socket.send(datagram)
            except ConnectionRefusedError:
                # That was about an earlier datagram, and kept this one from going.
                self.refused += 1
                self._socket.send(datagram)
            self.sent += 1
        except OSError as error:
            self.failed += 1
            if error.errno not in self._reported:
                self._reported.add(error.errno)
                log.warning("%s cannot be sent to %s: %s", self._channel, self._settings.udp, error.strerror or error)
            if not isinstance(error, BlockingIOError):
                # The route, or this machine's address, may be another when the network is back.
                self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _open(self) -> socket.socket:
        sender = socket.socket(self._family, socket.SOCK_DGRAM)
        try:
            sender.setblocking(False)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            if self.ttl is not None:
                sender.setsockopt(*self._ttl_option(), self.ttl)
            if self._settings.interface:
                self._leave_by(sender, self._settings.interface)
        except OSError:
            sender.close()
            raise
        return sender

    def _ttl_option(self) -> tuple[int, int]:
        group = self.host.is_multicast
        if self.host.version == 4:
            return socket.IPPROTO_IP, socket.IP_MULTICAST_TTL if group else socket.IP_TTL
        return socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS if group else socket.IPV6_UNICAST_HOPS

    def _leave_by(self, sender: socket.socket, interface: str) -> None:
        try:
            own = ipaddress.ip_address(interface)
        except ValueError:
            self._leave_by_name(sender, interface)
            return
        if own.version != self.host.version or (own.version == 6 and self.host.is_multicast):
            raise OSError("give the interface's name, such as eth0")
        sender.bind((interface, 0))
        if self.host.is_multicast:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, own.packed)

    def _leave_by_name(self, sender: socket.socket, name: str) -> None:
        number = socket.if_nametoindex(name)
        if not self.host.is_multicast:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
        elif self.host.version == 4:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("8xi", number))
        else:
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, number)
