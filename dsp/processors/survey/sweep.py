"""A spectrum with no blind time."""

from chanbank.config.resolve import Span
from chanbank.dsp.graph.stretch import Stretch
from chanbank.dsp.processors.survey.findings import FrequencyAxis, Sighting


class Sweep:
    """Every sample counts alike towards the mean and the peak. It finds no bursts, so occupancy is 0."""

    axis: FrequencyAxis

    def __init__(self, span: Span, bins: int, zone: int | None = None) -> None:
        """The bins are those of `GET /v1/spectrum`, and a tone reads its level wherever it falls among them."""
        raise NotImplementedError

    def feed(self, signal: Stretch, samples: range) -> None:
        """A jump from the last call's `samples` is a gap."""
        raise NotImplementedError

    def take_sighting(self) -> Sighting:
        """All that was seen since the last call."""
        raise NotImplementedError
