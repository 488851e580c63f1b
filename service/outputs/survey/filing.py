"""Captured files, as a recording: how long they are kept, and where each ends."""

import math

from chanbank.config.recording import EVERY_CHANNEL, RecordingSettings
from chanbank.config.survey import SurveySettings
from chanbank.drivers.files.pair import STORED
from chanbank.service.outputs.archive.archive import Shelf
from chanbank.service.outputs.recording.iq.reel import Piece
from chanbank.service.outputs.recording.iq.series import Keeper, Rack
from chanbank.service.outputs.recording.take import Ledger

_LONGEST_FILE_SECONDS = 600
_FEWEST_FILE_SAMPLES, _MOST_FILE_SAMPLES = 2**16, 2**25


def as_recording(settings: SurveySettings) -> RecordingSettings:
    """The other half of `keep_bytes` is for the history and the list of bursts."""
    keep_bytes = settings.keep_bytes and max(1, settings.keep_bytes // 2)
    return RecordingSettings(channels=[EVERY_CHANNEL], keep_seconds=settings.keep_seconds, keep_bytes=keep_bytes)


class BurstRack(Rack):
    def __init__(self, settings: SurveySettings, keeper: Keeper, shelf: Shelf) -> None:
        super().__init__(as_recording(settings), keeper, shelf, Ledger())
        # Retention can delete only finished files.
        quarter = (self.settings.keep_bytes or 2**62) // (4 * STORED.itemsize)
        self._most_samples = min(_MOST_FILE_SAMPLES, max(_FEWEST_FILE_SAMPLES, quarter))

    def limit(self, piece: Piece, time_ns: int) -> int:
        return piece.index + min(self._most_samples, math.ceil(_LONGEST_FILE_SECONDS * piece.rate))

    def enlist(self, name: str, rank: int) -> None:
        """Only the catalogue lists them."""
