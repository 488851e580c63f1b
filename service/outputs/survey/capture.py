"""Keeping each burst as a SigMF file, cut out of the ring."""

from collections.abc import Callable

from chanbank.config.survey import SurveySettings
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.runtime.threads import Loop
from chanbank.service.streaming.ring import Ring


class Capturer(Loop):
    """`on_file` is called on its thread with a burst's id and its file's, once that file is finished."""

    def __init__(self, archive: Archive, settings: SurveySettings, on_file: Callable[[int, str], None]) -> None:
        super().__init__("capturer of bursts")
        self._archive, self._settings, self._on_file = archive, settings, on_file
        self.captured = self.skipped = 0

    @property
    def needs_from(self) -> int | None:
        """The oldest source index that it still has to read."""
        return None

    def offer(self, ring: Ring, burst: Burst, burst_id: int) -> None:
        """Never blocks. Give it each open burst again and again, and once when it has ended."""

    def _step(self) -> None:
        self._wait()
