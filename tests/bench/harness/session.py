"""What a benchmark is given."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
PEERS = ROOT / ".peers"


class UnavailableError(Exception):
    """This machine lacks something that the benchmark needs."""


@dataclass(frozen=True)
class Session:
    folder: Path
    """For scratch files. It is deleted after the benchmark."""
    quick: bool

    @property
    def turns(self):
        return 2 if self.quick else 7

    @property
    def turn_seconds(self):
        return 0.1 if self.quick else 0.25

    @property
    def live_turns(self):
        return 1 if self.quick else 3

    @property
    def live_seconds(self):
        return 1 if self.quick else 2
