"""A source behind a converter. The source inside knows only frequencies at the radio; all else, only the antenna's."""

import contextlib
import inspect
import operator
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Span, at_antenna
from chanbank.config.source import SourceSettings
from chanbank.config.units import hertz, show
from chanbank.drivers.source import Read, Source

Inner = TypeVar("Inner", bound=Source)


def converted_span(find: Callable[[SourceSettings], Span], settings: SourceSettings) -> Span:
    """The span at the antenna, from a function that finds it at the radio."""
    with _explaining(settings):
        return at_antenna(find(settings.at_radio()), settings.converter)


class Converted(Source, Generic[Inner]):
    """A change of converter starts a new run here, even if the source inside goes on with its own."""

    def __init__(self, opener: Callable[[SourceSettings], Inner], settings: SourceSettings) -> None:
        with _explaining(settings):
            self.inner = opener(settings.at_radio())
        self._position = self._first = 0
        """The next sample of the inner source's run, and the one at which ours began."""
        try:
            self._adopt(at_antenna(self.inner.span, settings.converter))
        except BaseException:
            self.inner.close()
            raise

    def preview(self, settings: SourceSettings) -> Span:
        return converted_span(self.inner.preview, settings)

    def configure(self, settings: SourceSettings) -> None:
        before = self.inner.span, self.inner.moves
        # Any refusal of ours must come before the radio moves.
        at_antenna(self.inner.span, settings.converter)
        with _explaining(settings):
            self.inner.configure(settings.at_radio())
        span = at_antenna(self.inner.span, settings.converter)
        if (self.inner.span, self.inner.moves) != before:
            self._position = self._first = 0
        elif span != self.span:
            self._first = self._position
        self._adopt(span)

    def read(self, out: NDArray[Any]) -> Read:
        read = self.inner.read(out)
        if self._conjugates:
            np.conjugate(out[: read.count], out=out[: read.count])
        self._position += read.lost + read.count
        self._keep_time()
        return read

    def close(self) -> None:
        self.inner.close()

    def _adopt(self, span: Span) -> None:
        self.span, self._conjugates = span, span.conjugated
        # Indices start again at 0, so they must not go on under the name of the inner run.
        self.run = None if self._first else self.inner.run
        self._first_ns = round(self._first * 10**9 / span.rate)
        self._keep_time()

    def _keep_time(self) -> None:
        start = self.inner.start_time_ns
        self.start_time_ns = None if start is None else start + self._first_ns


def _forward_the_rest() -> None:
    """Whatever else a source offers, now or later, is the inner source's."""
    own = {"span", "run", "start_time_ns", *vars(Converted)}
    for name in {*vars(Source), *inspect.get_annotations(Source)} - own:
        if not name.startswith("_"):
            setattr(Converted, name, property(operator.attrgetter(f"inner.{name}")))


_forward_the_rest()


@contextlib.contextmanager
def _explaining(settings: SourceSettings) -> Iterator[None]:
    """The radio refuses a centre that the user never typed."""
    try:
        yield
    except PlanError as error:
        if error.field != "source.center" or settings.center is None or not settings.converter.shifts:
            raise
        center = hertz(settings.center)
        meaning = f"{show(center)} at the antenna is {show(settings.converter.to_radio(center))} at the radio"
        raise PlanError(f"with this `offset`, {meaning}: {error.reason}", error.field) from None
