"""Keeping each burst as a SigMF file, cut out of the ring."""

import contextlib
import logging
import math
from collections.abc import Callable
from pathlib import Path

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.survey import SURVEY_SHELF, UNASKED_PARTS, SurveySettings
from chanbank.drivers.files.facts import Facts
from chanbank.drivers.files.syncing import sync_filesystem
from chanbank.dsp.processors.survey.findings import Burst
from chanbank.service.outputs.archive.archive import Archive, Shelf
from chanbank.service.outputs.recording.iq import unfinished
from chanbank.service.outputs.recording.syncing import Syncer
from chanbank.service.outputs.survey.clipper import Clipper
from chanbank.service.outputs.survey.filing import BurstRack, as_recording
from chanbank.service.runtime.threads import Loop, lower_priority
from chanbank.service.streaming.ring import Ring

log = logging.getLogger(__name__)
_POLL_SECONDS = 0.02


class Capturer(Loop):
    """`on_file` is called on its thread with a burst's id and its file's, once that file is finished."""

    def __init__(
        self, archive: Archive, syncer: Syncer, settings: SurveySettings, on_file: Callable[[str, str], None]
    ) -> None:
        super().__init__("capturer of bursts")
        self._archive, self._syncer, self._on_file = archive, syncer, on_file
        self._most_bytes = math.inf if settings.keep_bytes else archive.quota.limit // UNASKED_PARTS
        try:
            shelf = archive.claim(SURVEY_SHELF, as_recording(settings), reuse=True)
        except FileExistsError:
            reason = f"recordings_dir holds something else with the name {SURVEY_SHELF}; move it"
            raise PlanError(reason, "server.survey.capture") from None
        self._rack = BurstRack(settings, self, shelf)
        self._clipper = Clipper(self._rack, settings, self._failed)
        self.trouble: str | None = None
        """Why the last burst was not kept."""

    @property
    def captured(self) -> int:
        return self._clipper.captured

    @property
    def skipped(self) -> int:
        """Bursts with no file: too many came at once, or the ring or the disk did not allow it."""
        return self._clipper.skipped

    def offer(self, ring: Ring, burst: Burst, burst_id: str) -> None:
        """Never blocks. Give it each open burst again and again, and once when it has ended."""
        idle = not self._clipper.busy
        self._clipper.offer(ring, burst, burst_id)
        if idle or not burst.open:
            self.wake()

    def end_run(self, ring: Ring) -> None:
        """Nothing more will be written to `ring`, or offered from it."""
        self._clipper.end_run(ring)
        self.wake()

    def drain(self) -> None:
        """Wait until all that was offered is written, as far as the ring allows."""
        if self._clipper.busy:
            self.call(self._write_all)

    def spend(self, shelf: Shelf, size: int) -> None:
        if size > 0 and not self._archive.quota.disk_has_room():
            raise ChanbankError("the disk that holds recordings_dir is full")
        if size > 0 and self._archive.bytes_on(shelf) + size > self._most_bytes:
            raise ChanbankError(
                f"captures have filled their {self._most_bytes:,} bytes of recordings_bytes;"
                " set server.survey.keep_bytes, and the oldest will make room"
            )
        self._archive.spend(shelf, size)

    def add(self, shelf: Shelf, path: Path, facts: Facts) -> None:
        file_id = self._archive.add(shelf, path, facts)
        self.trouble = self.trouble if facts.partial else None
        self._on_file(facts.label or "", file_id)

    def _run(self) -> None:
        lower_priority()
        super()._run()

    def _step(self) -> None:
        if not self._advance():
            self._wait(_POLL_SECONDS if self._clipper.busy else self._syncer.unsynced_seconds)
        self._rack.settle(self._syncer.unsynced_seconds)

    def _advance(self) -> bool:
        if wrote := self._clipper.advance():
            self._syncer.note_writing()
        return wrote

    def _write_all(self) -> None:
        while self._advance():
            pass

    def _failed(self, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or str(error)
        if reason != self.trouble:
            self.trouble = reason
            log.warning("the survey cannot keep its bursts: %s", reason)

    def _finish(self) -> None:
        self._clipper.end_run()
        self._write_all()
        with contextlib.suppress(OSError):
            if self.captured:
                sync_filesystem(self._rack.shelf.path)
            self._rack.settle(0)
        unfinished.tidy(self._rack.shelf.path)
