"""Host names, URLs and ZeroMQ endpoints, taken apart."""

import contextlib
import ipaddress
import re
from urllib.parse import urlsplit

DEFAULT_ZMQ = "tcp://127.0.0.1:8401"
MAPPED_PREFIX = "::ffff:"
"""Begins an IPv4 address that is written as an IPv6 one."""


def check_endpoint(endpoint: str) -> str:
    # ZeroMQ would wrap a port above 65535 round without a word.
    match = re.fullmatch(r"tcp://[!-~]+:(?:(\d{1,5})|\*)|ipc://[^\x00]+", endpoint, re.ASCII)
    if not match or int(match[1] or 0) > 65535:
        raise ValueError(f"{endpoint!r} is not a ZeroMQ endpoint, such as {DEFAULT_ZMQ} or ipc:///run/chanbank")
    return endpoint


def host_and_port(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", address, re.ASCII)
    if not match or int(match[3]) > 65535:
        raise ValueError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:8400")
    return match[1] or match[2], int(match[3])


def check_url(url: str) -> str:
    """No message repeats it, since it may hold a password."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(r"https?://[!-~]+", url) and not re.search(r"[@?#]", url)
        if plain and re.fullmatch(r"[\w.:%-]+", parts.hostname or "") and parts.port != 0:
            return url
    raise ValueError("must be an address such as http://head:8400, with no user, password or query")


def tcp_parts(endpoint: str) -> tuple[str, str] | None:
    """The host and the port of a ZeroMQ endpoint, unless it is not TCP."""
    if not endpoint.startswith("tcp://"):
        return None
    host, _, port = endpoint.removeprefix("tcp://").rpartition(":")
    return host.strip("[]"), port


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def is_wildcard(host: str) -> bool:
    return host in ("*", "0.0.0.0", "::")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix(MAPPED_PREFIX)).is_loopback
    except ValueError:
        return host == "localhost"
