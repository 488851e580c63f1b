"""The clock by which files grow old. The date may be wrong by years, so it has no part in it."""

import secrets
import time
from pathlib import Path


def uptime_ns() -> int:
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME)


def boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return secrets.token_hex(16)


class AgeClock:
    """Nanoseconds for which the computer has been up. After a reboot it goes on from where it had `reached`."""

    def __init__(self, boot: str, ahead: int, reached: int) -> None:
        self.boot, self._latest = boot_id(), reached
        self.ahead = ahead if boot == self.boot else reached - uptime_ns()

    def now(self) -> int:
        """No two readings are equal, so they also give the order in which files were finished."""
        self._latest = max(self._latest + 1, uptime_ns() + self.ahead)
        return self._latest
