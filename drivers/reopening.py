"""A radio that is opened again whenever it fails or falls silent."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError, SourceError, UnavailableError
from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings
from chanbank.drivers.source import READ_TIMEOUT, Read, Source
from chanbank.drivers.timekeeping import Timekeeper

log = logging.getLogger(__name__)

_SILENCE_SECONDS, _LONGEST_READ_SECONDS = 3, 1.5
_FIRST_DELAY_SECONDS, _LONGEST_DELAY_SECONDS = 0.25, 8
# Opening may load firmware, and SoapyRemote gives a dead server 30 s for each call.
_PATIENCE_SECONDS = {"a read": 8, "a change": 70, "closing": 70, "opening": 180}


class RestartError(SourceError):
    """The radio is there, but only a new process can open it."""


class Reopening(Source):
    """The run goes on across a reopening, which shows as a loss whose size is estimated from the host's clock."""

    own_clock = True

    def __init__(self, opener: Callable[[SourceSettings], Source], settings: SourceSettings) -> None:
        self._opener, self._settings = opener, settings
        self._source = opener(settings)
        self.span = self._source.span
        self._busy: tuple[str, float] | None = None
        self._failure: str | None = None
        self._delay, self._retry_at = _FIRST_DELAY_SECONDS, 0.0
        self._silent_seconds = 0.0
        self._timekeeper = Timekeeper(float(self.span.rate))
        self._hopeless: str | None = None
        self._away = False

    def preview(self, settings: SourceSettings) -> Span:
        self._require_open()
        return self._source.preview(settings)

    def configure(self, settings: SourceSettings) -> None:
        self._require_open()
        try:
            with self._doing("a change"):
                self._source.configure(settings)
        except SourceError as error:
            self._give_up(str(error))
            raise
        if self._source.span != self.span:
            self._timekeeper, self._away = Timekeeper(float(self._source.span.rate)), False
        self._settings, self.span, self._silent_seconds = settings, self._source.span, 0

    def read(self, out: NDArray[Any]) -> Read:
        return self._timekeeper.read(out, self._fetch)

    def _fetch(self, out: NDArray[Any]) -> Read:
        if self._failure:
            self._try_again()
            return Read()
        began = time.monotonic()
        try:
            with self._doing("a read"):
                read = self._source.read(out)
        except SourceError as error:
            self._give_up(str(error))
            return Read()
        if not read.count:
            # A read that took longer than that was not the radio's doing: the process was paused.
            self._silent_seconds += min(time.monotonic() - began, _LONGEST_READ_SECONDS)
            if self._silent_seconds > _SILENCE_SECONDS:
                self._give_up(f"the radio has given no samples for {_SILENCE_SECONDS} s")
            return read
        if self._away:
            read = Read(read.count, 1, estimated=True)
        self.start_time_ns = self._source.start_time_ns
        self._silent_seconds = 0
        self._away, self._delay = False, _FIRST_DELAY_SECONDS
        return read

    def readings(self) -> dict[str, Any]:
        return self._source.readings()

    def passband(self) -> Fraction | None:
        return self._source.passband()

    def trouble(self) -> str | None:
        return self._failure

    def stuck(self) -> str | None:
        what, since = self._busy or ("", 0)
        if what and time.monotonic() > since + _PATIENCE_SECONDS[what]:
            return f"the radio's driver has been stuck in {what} for {_PATIENCE_SECONDS[what]} s"
        return self._hopeless

    def close(self) -> None:
        if not self._failure:
            self._close()

    def _close(self) -> None:
        with self._doing("closing"), contextlib.suppress(ChanbankError):
            self._source.close()

    def _require_open(self) -> None:
        if failure := self._failure:
            raise UnavailableError(f"the radio is not open: {failure}")

    def _give_up(self, reason: str) -> None:
        log.warning("%s; it will be opened again", reason)
        self._failure, self._away = reason, True
        self._close()
        self._back_off()

    def _back_off(self) -> None:
        self._retry_at = time.monotonic() + self._delay
        self._delay = min(2 * self._delay, _LONGEST_DELAY_SECONDS)

    def _try_again(self) -> None:
        if (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, READ_TIMEOUT))
            return
        # What the plan leaves to the radio must be as it was, whatever the radio now starts with.
        tuning = {"rate": str(self.span.rate), "center": str(self.span.center)}
        unset = {key: value for key, value in tuning.items() if getattr(self._settings, key) is None}
        try:
            with self._doing("opening"):
                source = self._opener(self._settings.model_copy(update=unset))
                if source.span != self.span:
                    source.close()
                    raise SourceError(f"the radio now covers {source.span}, not {self.span}")
        except ChanbankError as error:
            if str(error) != self._failure:
                log.warning("%s; still trying", error)
            self._failure = str(error)
            self._hopeless = self._failure if isinstance(error, RestartError) else None
            self._back_off()
            return
        log.info("the radio is open again")
        self._source, self._failure, self._silent_seconds = source, None, 0
        self.reopenings += 1

    @contextlib.contextmanager
    def _doing(self, what: str) -> Iterator[None]:
        self._busy = what, time.monotonic()
        try:
            yield
        finally:
            self._busy = None
