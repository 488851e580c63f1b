"""The survey's history and bursts, on disk."""

from chanbank.config.survey import SurveySettings
from chanbank.dsp.processors.survey.findings import Sighting
from chanbank.service.outputs.archive.archive import Archive
from chanbank.service.outputs.survey.records import BurstRecord


class SurveyStore:
    """Any thread may call it."""

    def __init__(self, archive: Archive, settings: SurveySettings) -> None:
        self.error: str | None = None
        """Why the last `flush` could not keep what it was given, such as a full quota. It is logged here."""

    def add_row(self, start_ns: int, stop_ns: int, sighting: Sighting, seen: float) -> None:
        """`seen` is the share of that time, 0 to 1, that was looked at. It only queues."""

    def put_burst(self, record: BurstRecord) -> None:
        """Add it, or replace the one with its id, whose `file` is kept. It only queues."""

    def set_file(self, burst_id: str, file_id: str) -> None:
        """Before or after `put_burst`. It only queues."""

    def flush(self) -> None:
        """Write what is queued, which queries then see, and delete what has expired. Call it about once a second."""

    def close(self) -> None:
        """It flushes first."""
