"""Tell systemd how the service is doing, by the protocol of sd_notify(3). Elsewhere this does nothing."""

import contextlib
import os
import socket

_LONGEST_STATUS = 500
_START_MICROSECONDS = 300 * 10**6


def report_serving(trouble: str | None) -> None:
    """Call often: it also feeds the watchdog. Each message is whole, so a lost one costs nothing."""
    _notify("READY=1", "WATCHDOG=1", _status(trouble or "samples are flowing"))


def report_waiting(reason: str) -> None:
    """Call often while the start waits for something else. Each call gives the start its whole time again."""
    _notify(f"EXTEND_TIMEOUT_USEC={_START_MICROSECONDS}", _status(reason))


def report_stopping() -> None:
    _notify("STOPPING=1", "STATUS=stopping")


def _status(text: str) -> str:
    return "STATUS=" + " ".join(text.split())[:_LONGEST_STATUS]


def _notify(*lines: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = f"\0{address[1:]}" if address.startswith("@") else address
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto("\n".join(lines).encode(errors="replace"), socket.MSG_DONTWAIT, address)
