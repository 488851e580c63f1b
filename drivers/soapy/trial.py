"""Trying a radio from a new process, which has none of what a driver remembers in this one, and may crash."""

import enum
import subprocess
import sys
from collections.abc import Mapping

from chanbank.drivers.soapy.device import Device, DriverError, format_args, parse_args

_PATIENCE_SECONDS = 60


class Outcome(enum.IntEnum):
    OPENS = 0
    FAILS = 1
    BROKEN = 3
    """The driver crashes, or claims to have opened a radio that it knows nothing of."""


def try_in_a_new_process(args: Mapping[str, str]) -> Outcome:
    # -P, since the working folder is no place to import from.
    command = [sys.executable, "-P", "-m", __name__, format_args(args)]
    try:
        trial = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return Outcome.FAILS
    if trial.returncode < 0 or trial.returncode == Outcome.BROKEN:
        return Outcome.BROKEN
    return Outcome.FAILS if trial.returncode else Outcome.OPENS


def _try(args: str) -> Outcome:
    try:
        device = Device(parse_args(args))
    except DriverError:
        return Outcome.FAILS
    known = device.text("getHardwareKey") != "UNKNOWN"
    device.close()
    return Outcome.OPENS if known else Outcome.BROKEN


if __name__ == "__main__":
    sys.exit(_try(sys.argv[1]))
