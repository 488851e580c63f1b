"""`chanbank.survey`: the command's scan, with its bursts as values."""

import contextlib
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, SupportsFloat

from numpy.typing import NDArray

from chanbank.config.resolve import Span
from chanbank.config.survey import SurveySettings
from chanbank.drivers.files.library import RecordingFile, open_recording
from chanbank.drivers.source import Read
from chanbank.dsp.processors.corrections import Corrections
from chanbank.service.cli.survey.scan import FileScan


@dataclass(frozen=True)
class FoundBurst:
    """One transmission in a recording."""

    start: int
    """The index of its first sample."""
    count: int
    """The samples that it lasts."""
    start_seconds: float
    seconds: float
    center: float
    bandwidth: float
    """Holds 99% of its power above the noise."""
    power_db: float
    """Its mean power, in dB of full scale."""
    snr_db: float
    """Above the noise in its own width."""


def survey(
    recording: RecordingFile | str | os.PathLike[str],
    *,
    resolution: SupportsFloat | str | None = None,
    threshold_db: SupportsFloat | None = None,
) -> list[FoundBurst]:
    """Every transmission in a recording, earliest first, as `chanbank survey` lists them."""
    settings = SurveySettings.parse({"resolution": resolution, "threshold_db": threshold_db})
    with contextlib.ExitStack() as stack:
        opened = recording if isinstance(recording, RecordingFile) else stack.enter_context(open_recording(recording))
        rate = opened.rate
        scan = FileScan(_Replay(opened), settings, Corrections(rate, False, False), capturing=False)
        scan.run(None, None, lambda _: None)
    scan.check(opened._recording.name)
    return [
        FoundBurst(
            *(each.start, each.stop - each.start, each.start / rate, (each.stop - each.start) / rate),
            *(each.center, each.bandwidth, each.power_db, each.snr_db),
        )
        for each in scan.bursts
    ]


class _Replay:
    """An open recording from its start, wherever its owner has read to."""

    def __init__(self, recording: RecordingFile) -> None:
        self.span = Span(recording._rate(), recording._recording.center or Fraction(0), recording.real)
        self.start_time_ns = recording.time_ns
        self._recording, self._index = recording, 0

    def read(self, out: NDArray[Any]) -> Read:
        lost, count, ended = self._recording._fill(out, self._index)
        self._index += lost + count
        return Read(count, lost, ended=ended)
