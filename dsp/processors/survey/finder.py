"""Finding bursts."""

from fractions import Fraction

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.processors.survey.findings import Burst, FrequencyAxis, Sighting


class BurstFinder:
    """One for each run of a source. What it finds does not depend on how the samples are divided among calls."""

    axis: FrequencyAxis
    delay: int
    """A burst is among `open` or has been returned at most so many samples after its start."""

    def __init__(self, span: Span, resolution: Fraction, threshold_db: float, zone: int | None = None) -> None:
        raise NotImplementedError

    def feed(self, signal: Stretch, samples: range) -> list[Burst]:
        """Look at `samples`, and return the bursts that have ended. A jump from the last call's is a gap."""
        raise NotImplementedError

    @property
    def open(self) -> list[Burst]:
        """Those that are sure, and have not ended."""
        raise NotImplementedError

    def take_sighting(self) -> Sighting:
        """All that was seen since the last call."""
        raise NotImplementedError

    def finish(self) -> list[Burst]:
        """The run has ended: the rest."""
        raise NotImplementedError
