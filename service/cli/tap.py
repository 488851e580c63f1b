"""`chanbank tap`."""

import contextlib
import logging
import select
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.units import show
from chanbank.drivers.zmq import wire
from chanbank.drivers.zmq.curve import KeyFile
from chanbank.drivers.zmq.subscriber import Block, Subscription
from chanbank.service.cli.tapping.output import Form, TapWriter

log = logging.getLogger(__name__)
_QUIET_SECONDS = 3


class _TapSubscription(Subscription[Any]):
    """It says so if an unpaced source began without it. A live one always has, which is no news."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._first: wire.Header | None = None
        self._begun = self._told = False
        self._socket.subscribe(wire.BEGUN_TOPIC)

    def _item(self, family: str, channel: str, header: wire.Header, payload: memoryview) -> Block[Any] | None:
        block = None if family == wire.BEGUN else super()._item(family, channel, header, payload)
        if block and not self._first:
            self._first = header
            self._begun |= block.ended
        # The answer may come before or after the first samples, and may be another tap's.
        self._begun |= not block
        if self._begun and self._first and self._first.first and not self._told:
            self._told = True
            log.warning(
                "joined late, and missed the first %d samples (%.6g s); to wait for every tap, set `subscribers` in "
                "the plan's [source]",
                *(self._first.first, self._first.first / self._first.rate),
            )
        return block


def tap(
    channel: str,
    label: str,
    endpoints: Sequence[str],
    form: Form,
    fill: bool,
    keys: tuple[KeyFile | None, KeyFile | None],
) -> None:
    """Write `channel` to standard output until it ends or the reader leaves. Messages call it `label`."""
    if form.audio and channel.startswith(wire.PRIVATE):
        raise PlanError("does not go with --audio, which needs a channel of the plan; use --demod", "--center")
    awaited = f"{label} from {', '.join(endpoints)}" + "; it must have `audio` in the plan" * form.audio
    family = wire.PCM if form.audio else "cf32"
    try:
        subscription = _TapSubscription(endpoints, [channel], _QUIET_SECONDS, False, *keys, family)
    except ValueError as error:
        raise ChanbankError(str(error)) from None
    with subscription, piping():
        _copy(_patiently(subscription, awaited), channel, form, fill)


@contextlib.contextmanager
def piping() -> Iterator[None]:
    """Writing to standard output, until its reader leaves."""
    if sys.stdout is None or sys.stdout.isatty():
        raise ChanbankError("tap writes binary samples; pipe them to a program, or redirect them to a file")
    try:
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            yield
    except OSError as error:
        raise ChanbankError(f"cannot write the samples: {error.strerror}") from None


def _copy(blocks: Iterator[Block[Any]], channel: str, form: Form, fill: bool) -> None:
    last = next(blocks)
    if last.channel != channel.rstrip("/"):
        raise ChanbankError(f"{channel!r} is not one channel; name one such as {last.channel}")
    output = TapWriter(sys.stdout.buffer, form, last.rate)
    output.write(last.samples)
    for block in blocks:
        if block.run != last.run:
            log.warning("the service restarted or its source was retuned; the samples do not join on")
        if block.rate != last.rate:
            log.warning("the rate changed from %s to %s", show(last.rate, "S/s"), show(block.rate, "S/s"))
        if (block.run, block.rate) != (last.run, last.rate):
            output.finish()
            output = TapWriter(sys.stdout.buffer, form, block.rate)
        if block.lost:
            log.warning("%d samples were lost before sample %d%s", block.lost, block.index, ", and filled" * fill)
            output.fill(block.lost * fill)
        output.write(block.samples)
        last = block
    output.finish()


def _patiently(subscription: Subscription[Any], awaited: str) -> Iterator[Block[Any]]:
    quiet = False
    while True:
        try:
            for block in subscription:
                quiet = False
                yield block
            return
        except TimeoutError:
            if _reader_has_left():
                raise BrokenPipeError from None
            if not quiet:
                log.warning("waiting: nothing has come for %s", awaited)
            quiet = True


def _reader_has_left() -> bool:
    poller = select.poll()
    poller.register(sys.stdout, select.POLLERR | select.POLLHUP)
    return bool(poller.poll(0))
