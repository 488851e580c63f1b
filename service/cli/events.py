"""`chanbank events`."""

import contextlib
import json
import os
import select
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from chanbank.config.errors import ChanbankError
from chanbank.config.text import read_text
from chanbank.service.client.client import Client


def print_events(
    url: str, token_file: Path | None, kinds: Sequence[str], channels: Sequence[str], after: int | None
) -> None:
    """Until the reader leaves."""
    if sys.stdout is None:
        raise ChanbankError("standard output is closed")
    with Client(url, _token(token_file)).events(kinds, channels, after=after) as events:
        threading.Thread(target=_leave_with_reader, daemon=True).start()
        try:
            with contextlib.suppress(BrokenPipeError, ConnectionResetError):
                for event in events:
                    # In ASCII, so that nothing in a decoder's line can act on a terminal.
                    print(json.dumps(event), flush=True)
        except OSError as error:
            raise ChanbankError(f"cannot write the events: {error.strerror}") from None


def _token(file: Path | None) -> str | None:
    """The first, where there are several as for the service."""
    variables = os.environ.get("CHANBANK_READ_TOKEN") or os.environ.get("CHANBANK_TOKEN", "")
    lines = map(str.strip, (read_text(file, ChanbankError) if file else variables).splitlines())
    token = next((line for line in lines if line and not line.startswith("#")), None)
    if file and not token:
        raise ChanbankError(f"{file} holds no token")
    return token


def _leave_with_reader() -> None:
    """Else `chanbank events | head -1` would last until a second event."""
    poller = select.poll()
    poller.register(sys.stdout, select.POLLERR | select.POLLHUP)
    poller.poll()
    os._exit(0)
