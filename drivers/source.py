"""What every source of samples offers to the ingest thread."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.config.source import SourceSettings

READ_TIMEOUT = 0.1
"""Seconds. A read returns within a few times this, so that controls and shutdown get their turn."""


@dataclass(frozen=True)
class Read:
    """The result of one read. A loss lies just before the samples."""

    count: int = 0
    lost: int = 0
    estimated: bool = False
    """The size of the loss is a guess. It is at least 1."""
    ended: bool = False
    """Nothing follows these samples."""
    joined: bool = False
    """These are the first samples of a run that began elsewhere. What came before is `lost`, through no fault."""
    age: float = 0
    """Seconds since the last of these samples was taken, where they have waited in a queue."""
    paused: int = 0
    """Of `lost`, those that a squelch left out of a recording."""
    unexplained: int = 0
    """Of `lost`, those that a recording leaves out and gives no cause for."""


class Source(ABC):
    """An open source. Its constructor applies the settings, and one thread at a time makes every call."""

    span: Span
    """The tuning in force, as read back."""
    live: bool = True
    """Samples come at their own pace and are lost if not taken."""
    own_clock: bool = False
    """Its pace is set by hardware, which may not keep the rate that it states."""
    reopenings: int = 0
    start_time_ns: int | None = None
    """UTC of the first sample, where the source knows it."""
    run: int | None = None
    """The run that its samples belong to, where that is not ours to choose."""
    moves: int = 0
    """How often `configure` has followed it to a place that it chose itself."""

    @abstractmethod
    def preview(self, settings: SourceSettings) -> Span:
        """The span that `configure` is expected to give. Changes nothing; raises PlanError if it would refuse."""

    @abstractmethod
    def configure(self, settings: SourceSettings) -> None:
        """Apply changed settings. If that changes `span`, no sample taken under the old one is read afterwards."""

    @abstractmethod
    def read(self, out: NDArray[Any]) -> Read:
        """Fill the start of `out` (complex64, or float32 when real; contiguous) with samples of full scale 1."""

    def readings(self) -> dict[str, Any]:
        """Other values in force, such as gain, under the names that the plan gives them."""
        return {}

    def passband(self) -> Fraction | None:
        """The width of its analogue filter, about the centre, if it tells. Any thread may ask."""
        return None

    def has_moved(self) -> bool:
        """It has retuned itself, and gives nothing until `preview` and `configure` follow. Any thread may ask."""
        return False

    def trouble(self) -> str | None:
        """Why it gives no samples, if it knows. Any thread may ask."""
        return None

    def stuck(self) -> str | None:
        """What has not returned for so long that only a restart can help. Any thread may ask."""
        return None

    @abstractmethod
    def close(self) -> None: ...
