"""File descriptors, shared out so that peers cannot take those that recordings, keys and saved state need.

Peers get at most five eighths, and rtl_tcp's few clients some more. The rest is the reserve.
"""

import contextlib
import resource

_WANTED = 16_384
_MOST_HTTP_CONNECTIONS = 512
_MOST_LISTENERS = _MOST_EVENT_READERS = 64


def raise_descriptor_limit() -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    wanted = _WANTED if hard == resource.RLIM_INFINITY else min(_WANTED, hard)
    if _limit() < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def most_subscribers() -> int:
    return _limit() * 3 // 8


def most_bare_subscribers(endpoints: int) -> int:
    """For each of them. They have a share of their own, since they need no key."""
    return max(1, _limit() // 8 // endpoints)


def most_http_connections() -> int:
    return min(_MOST_HTTP_CONNECTIONS, _limit() // 8)


def most_listeners() -> int:
    """Endless replies leave a quarter of the HTTP connections free, for probes and changes."""
    return min(_MOST_LISTENERS, most_http_connections() // 2)


def most_event_readers() -> int:
    return min(_MOST_EVENT_READERS, most_http_connections() // 4)


def _limit() -> int:
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return _WANTED if soft == resource.RLIM_INFINITY else soft
