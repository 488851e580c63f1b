"""One spell of a recording, from its start to its stop, a failure or the end of the service."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from chanbank.config.recording import RecordingSettings
from chanbank.config.scalars import meant
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.streaming.batches import Batch
from chanbank.service.streaming.ring import Ring
from chanbank.service.streaming.sounds import Sound

log = logging.getLogger(__name__)
_KEPT_NOTICES = 20


@dataclass
class Ledger:
    """What a recording has done, over all its takes. Any thread may read it."""

    bytes: int = 0
    files: list[str] = field(default_factory=list)
    """Within `recordings_dir`: those being written that can be read already, and the latest finished ones."""
    lost_samples: int = 0
    """That were due and are in no file, over all channels, whoever lost them."""
    lost_seconds: float = 0
    """The same in seconds, summed over the channels."""
    notices: list[str] = field(default_factory=list)

    def note(self, recording: str, text: str) -> None:
        log.warning("recording %s, %s", recording, text)
        self.notices = [*self.notices[1 - _KEPT_NOTICES :], text]


class Interval:
    """When a take starts and stops, in seconds of the present run. They are the source's times, not the workers'."""

    def __init__(self, ring: Ring, index: int, seconds: float | None, after_loss: bool = False) -> None:
        self.ring, self.start = ring, index / ring.span.rate
        self.after_loss = after_loss
        """All before the start has been counted as lost, so the count goes on from just there."""
        self.stop = None if seconds is None else self.start + meant(seconds)
        self.seen = Fraction(0)
        """The latest time that any channel has reached. The take keeps it up to date."""
        self._last: tuple[int, Fraction] | None = None
        """The run and the moment at which it was told to stop."""

    def stop_at(self, ring: Ring, index: int) -> None:
        """Samples of an earlier run than `ring` may still be queued, and are kept."""
        self._last = self._last or (ring.number, index / ring.span.rate)
        self._heed_stop()

    def admits(self, ring: Ring) -> bool:
        """Call with each message's ring. After a retune, time starts again at 0, and so does what is left."""
        if ring.number > self.ring.number:
            self.stop = None if self.stop is None else self.stop - max(self.seen, self.start)
            self.ring, self.start, self.seen = ring, Fraction(0), Fraction(0)
            self._heed_stop()
        return ring.number == self.ring.number

    def _heed_stop(self) -> None:
        if self._last and self._last[0] <= self.ring.number:
            moment = self._last[1] if self._last[0] == self.ring.number else Fraction(0)
            self.stop = moment if self.stop is None else min(self.stop, moment)


class Take(ABC):
    """Only the recorder's thread calls it. OSError or ChanbankError from any method fails it."""

    def __init__(
        self, settings: RecordingSettings, interval: Interval, archive: Archive, shelf: Shelf, ledger: Ledger
    ) -> None:
        self.settings, self.interval, self.ledger = settings, interval, ledger
        self._archive, self._shelf = archive, shelf

    @abstractmethod
    def seat(self, layout: Layout, members: Mapping[str, range | set[int]]) -> None:
        """These members of banks and tuners are to be recorded from now on. Called at the start and after each change.

        It comes once every sample from before the change has been given. The files of others are finished.
        """

    @property
    @abstractmethod
    def complete(self) -> bool:
        """Every channel has reached the interval's stop."""

    def feed(self, batch: Batch) -> None:  # noqa: B027
        """It may hold other channels too. One with no samples tells of an end, or of a loss."""

    def hear(self, sound: Sound) -> None:  # noqa: B027
        """The same for audio."""

    @abstractmethod
    def flush(self) -> None:
        """Hand all that is held in memory to the operating system. The recorder has it synced."""

    @abstractmethod
    def close(self, failed: bool) -> None:
        """Finish every file. What was due up to the interval's stop and has not come is lost.

        After a failure it must not raise, and leaves what is on disk true and marked as partial.
        """

    def _lose(self, samples: int, rate: Fraction) -> None:
        """The recorder tells of it in the log, the metrics and the events."""
        self.ledger.lost_samples += samples
        self.ledger.lost_seconds += float(samples / rate)

    def _notice(self, text: str) -> None:
        self.ledger.note(self._shelf.name, text)
