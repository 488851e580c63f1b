"""Shell commands that run until a test has seen enough."""

import contextlib
import os
import signal
import subprocess


@contextlib.contextmanager
def running(script, **options):
    """Give the script's standard output, and end it with all that it started."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True, "process_group": 0} | options
    with subprocess.Popen(["bash", "-c", script], **options) as process:
        try:
            yield process.stdout
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
