"""The source: the upstream's messages, under the upstream's own run, index and time."""

import cmath
import logging
import time
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError, PlanError, SourceError
from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz
from chanbank.drivers.converted import Converted
from chanbank.drivers.source import READ_TIMEOUT, Read, Source
from chanbank.drivers.upstream.directory import Directory, Listing, UnreachableError
from chanbank.drivers.upstream.link import Link, Message
from chanbank.drivers.upstream.watch import Watch, wait_for
from chanbank.drivers.zmq.wire import Flag, Header

log = logging.getLogger(__name__)
_SILENCE_SECONDS = 1.5
_LEAST_PATIENCE_SECONDS, _MOST_PATIENCE_SECONDS = 3.0, 60.0

Stamp = tuple[int, int, float, float]
"""What a header says of the channel's settings: run, revision, rate and centre."""


class Feed(Source):
    """A header has only doubles, and neither width nor phase. So a message counts only once a listing matches it."""

    def __init__(self, settings: SourceSettings) -> None:
        directory = Directory(settings)
        self._settings, self._name = settings, directory.name
        self._listing = self._previewed = listing = wait_for(directory)
        self.span, self.run = listing.span, listing.run
        self._link = Link(listing.endpoint, str(settings.channel))
        self.watch = Watch(directory, listing)
        self._patience = _LEAST_PATIENCE_SECONDS
        self._message: Message | None = None
        self._next: int | None = None
        self._outdated: Stamp | None = None
        self._fault: str | None = None
        self._accepted_at = time.monotonic()

    @property
    def latest(self) -> Listing:
        return self.watch.answer.listing

    def has_moved(self) -> bool:
        return self._is_elsewhere(self.latest)

    def preview(self, settings: SourceSettings) -> Span:
        for key in ("rate", "center", "bandwidth"):
            if _expectation(settings, key) != _expectation(self._settings, key):
                raise PlanError("an upstream source cannot be retuned; change the upstream's channel", f"source.{key}")
        # `configure` must go where the plan was laid out for, even if the upstream has moved on again by then.
        self._previewed = self.latest
        return self._previewed.span

    def configure(self, settings: SourceSettings) -> None:
        if self._is_elsewhere(listing := self._previewed):
            self._listing, self.span, self.run = listing, listing.span, listing.run
            self._message = self._next = None
            self.moves += 1

    def read(self, out: NDArray[Any]) -> Read:
        message = self._message = self._message or self._receive()
        if message is None:
            return Read()
        stamp, ending = _stamp(message.header), bool(message.header.flags & Flag.ENDED)
        if ending or stamp != _expected(self._listing) or self.has_moved():
            verdict = self._judge(message, stamp, ending)
            if verdict is False:
                self._message = None
            if not verdict:
                return Read()
        self._accepted_at = message.received_at
        if ending:
            self._message = None
            return Read(ended=True)
        return self._take(message, out)

    def trouble(self) -> str | None:
        answer = self.watch.answer
        if time.monotonic() < self._accepted_at + _SILENCE_SECONDS:
            return None
        if answer.failure or self._fault:
            return str(answer.failure or self._fault)
        if answer.listing.trouble:
            return f"{self._name} is not ready: {answer.listing.trouble}"
        if self.watch.heard_at > self._accepted_at + _SILENCE_SECONDS:
            return f"the messages from {self._link.endpoint} are not those that {self._name} lists"
        return f"no samples come from {self._link.endpoint}; check the network, and the CURVE keys if it needs any"

    def close(self) -> None:
        self.watch.close()
        self._link.close()

    def _is_elsewhere(self, listing: Listing) -> bool:
        return (listing.run, listing.span) != (self.run, self.span)

    def _judge(self, message: Message, stamp: Stamp, ending: bool) -> bool | None:
        """Whether a message that was not expected belongs to this run. None until the upstream has said."""
        answer = self.watch.answer
        if answer.failure or stamp == self._outdated != _expected(answer.listing):
            return False
        # A channel that is still listed after its last message was not deleted: its source has ended.
        if ending or stamp != _expected(answer.listing):
            if answer.asked_at < message.received_at:
                self.watch.ask()
            if not (fresh := self.watch.answer_since(message.received_at, READ_TIMEOUT)):
                return None
            answer = fresh
        if answer.failure or stamp != _expected(answer.listing):
            self._outdated = None if answer.failure else stamp
            return False
        if self._is_elsewhere(answer.listing):
            return False
        self._listing = answer.listing
        return True

    def _take(self, message: Message, out: NDArray[Any]) -> Read:
        header, rate, joined = message.header, self.span.rate, self._next is None
        if joined:
            self.start_time_ns = header.time_ns - header.first * 10**9 * rate.denominator // rate.numerator
        ahead = header.first - (self._next or 0)
        done = max(0, -ahead)
        samples = message.samples[done : done + len(out)]
        if done + len(samples) >= len(message.samples):
            self._message = None
        if not len(samples):
            return Read()
        if phase := self._listing.phase:
            # The upstream's tuner was moved. Channels here keep the phase of the first source's mixer.
            np.multiply(samples, np.complex64(cmath.rect(1, -phase)), out=out[: len(samples)])
        else:
            out[: len(samples)] = samples
        self._next = header.first + done + len(samples)
        estimated = ahead > 0 and not joined and bool(header.flags & Flag.ESTIMATED)
        return Read(len(samples), max(0, ahead), estimated, joined=joined)

    def _receive(self) -> Message | None:
        try:
            self._mend_link()
            message = self._link.receive(READ_TIMEOUT)
        except SourceError as error:
            if str(error) != self._fault:
                log.warning("%s", error)
            self._fault = str(error)
            return None
        if message:
            self.watch.heard_at, self._fault = message.received_at, None
            self._patience = max(_LEAST_PATIENCE_SECONDS, 3 * len(message.samples) / float(self.span.rate))
        return message

    def _mend_link(self) -> None:
        """After a cut, TCP may take minutes to try again, and would then bring stale samples. So connect anew."""
        answer, link, heard_at = self.watch.answer, self._link, self.watch.heard_at
        cut = isinstance(answer.failure, UnreachableError) and link.opened_at < heard_at < answer.asked_at - 1
        ready = not (answer.failure or answer.listing.trouble)
        dead = ready and answer.asked_at > max(heard_at, link.opened_at) + self._patience
        if not (cut or dead or answer.listing.endpoint != link.endpoint):
            return
        if dead:
            # Its messages may simply be long.
            self._patience = min(2 * self._patience, _MOST_PATIENCE_SECONDS)
        try:
            self._link = Link(answer.listing.endpoint, str(self._settings.channel))
        except ChanbankError as error:
            time.sleep(READ_TIMEOUT)
            raise SourceError(str(error)) from None
        link.close()
        self.reopenings += 1


class UpstreamSource(Converted[Feed]):
    """The feed, through any converter that the upstream knows nothing of, and what it takes to follow the upstream."""

    def __init__(self, settings: SourceSettings) -> None:
        super().__init__(Feed, settings)
        self.watch = self.inner.watch

    @property
    def latest(self) -> Listing:
        return self.inner.latest


def _expectation(settings: SourceSettings, key: str) -> Fraction | None:
    value = getattr(settings, key)
    return None if value is None else hertz(value)


def _stamp(header: Header) -> Stamp:
    return header.run, header.revision, header.rate, header.center


def _expected(listing: Listing) -> Stamp:
    return listing.run, listing.revision, float(listing.span.rate), float(listing.span.center)
