"""What captured files are called, and where they end."""

import itertools
import math
import time
from collections.abc import Iterator

from chanbank.config.recording import EVERY_CHANNEL, RecordingSettings
from chanbank.config.survey import SurveySettings
from chanbank.drivers.files import times
from chanbank.service.outputs.archive.archive import Shelf
from chanbank.service.outputs.recording.iq.reel import Piece
from chanbank.service.outputs.recording.iq.series import Keeper, Rack
from chanbank.service.outputs.recording.take import Ledger

_LONGEST_FILE_SECONDS, _MOST_FILE_SAMPLES = 600, 2**25


def as_recording(settings: SurveySettings) -> RecordingSettings:
    """The other half of `keep_bytes` is for the history and the list of bursts."""
    keep_bytes = settings.keep_bytes and max(1, settings.keep_bytes // 2)
    return RecordingSettings(channels=[EVERY_CHANNEL], keep_seconds=settings.keep_seconds, keep_bytes=keep_bytes)


class BurstRack(Rack):
    """A name ends with the centre and the rate, in the form in which rtl_433 reads them."""

    def __init__(self, settings: SurveySettings, keeper: Keeper, shelf: Shelf, dated: bool) -> None:
        super().__init__(as_recording(settings), keeper, shelf, Ledger())
        self.dated = dated

    def names(self, channel: str, time_ns: int, piece: Piece) -> Iterator[str]:
        name = f"burst{channel.partition('/')[2]:0>4}"
        if self.dated:
            name = time.strftime("%Y-%m-%d/%Y%m%dT%H%M%SZ_", time.gmtime(time_ns // times.SECOND)) + name
        tuning = f"{float(piece.center / 10**6):.6f}M_{float(piece.rate / 1000):.10g}k"
        yield f"{name}_{tuning}"
        yield from (f"{name}~{number}_{tuning}" for number in itertools.count(2))

    def limit(self, piece: Piece, time_ns: int) -> int:
        return piece.index + min(_MOST_FILE_SAMPLES, math.ceil(_LONGEST_FILE_SECONDS * piece.rate))

    def enlist(self, name: str, rank: int) -> None:
        """Only the catalogue lists them."""
