"""Trying a radio from a new process, which has none of what a driver remembers in this one."""

import subprocess
import sys
from collections.abc import Mapping

from chanbank.drivers.soapy.device import Device, format_args, parse_args

_PATIENCE_SECONDS = 60


def opens_in_a_new_process(args: Mapping[str, str]) -> bool:
    # -P, since the working folder is no place to import from.
    command = [sys.executable, "-P", "-m", __name__, format_args(args)]
    try:
        trial = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return not trial.returncode


if __name__ == "__main__":
    Device(parse_args(sys.argv[1])).close()
