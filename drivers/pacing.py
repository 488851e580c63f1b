"""Playing a source in real time."""

import time
from typing import Any

from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings
from chanbank.drivers.source import READ_TIMEOUT, Read, Source


class Paced(Source):
    """Hands over each read when its last sample is due. After a delay it catches up, and loses nothing."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.span, self.start_time_ns = source.span, source.start_time_ns
        self._due: float | None = None

    def preview(self, settings: SourceSettings) -> Span:
        return self._source.preview(settings)

    def configure(self, settings: SourceSettings) -> None:
        self._source.configure(settings)
        if self._source.span != self.span:
            self.span, self._due = self._source.span, None

    def read(self, out: NDArray[Any]) -> Read:
        rate = float(self.span.rate)
        begun = time.monotonic() if self._due is None else self._due
        result = self._source.read(out[: max(1, int(rate * READ_TIMEOUT))])
        self._due = begun + result.count / rate
        time.sleep(max(0, self._due - time.monotonic()))
        return result

    def readings(self) -> dict[str, Any]:
        return self._source.readings()

    def close(self) -> None:
        self._source.close()
