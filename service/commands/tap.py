"""`chanbank tap`."""

import logging
import sys
from collections.abc import Sequence

from chanbank.config.errors import ChanbankError
from chanbank.drivers.encodings import encoding_named
from chanbank.drivers.subscriber import subscribe

log = logging.getLogger(__name__)
_QUIET_SECONDS = 3


def tap(channel: str, endpoints: Sequence[str], format_name: str) -> None:
    encoding = encoding_named(format_name)
    try:
        blocks = subscribe(endpoints, channel, timeout=_QUIET_SECONDS)
    except ValueError as error:
        raise ChanbankError(str(error)) from None
    quiet = False
    with blocks:
        while True:
            try:
                block = next(blocks, None)
            except TimeoutError:
                if not quiet:
                    log.warning("waiting: nothing has come for %s from %s", channel, ", ".join(endpoints))
                quiet = True
                continue
            if block is None:
                return
            if block.channel != channel.rstrip("/"):
                raise ChanbankError(f"{channel!r} is not one channel; name one such as {block.channel}")
            if block.lost:
                log.warning("%d samples were lost before sample %d", block.lost, block.index)
            quiet = False
            try:
                sys.stdout.buffer.write(encoding.encode(block.samples)[0].data)
                sys.stdout.buffer.flush()
            except BrokenPipeError:
                return
