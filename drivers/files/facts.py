"""What a recorded file says of itself, so that the catalogue can always be made again from the files."""

from dataclasses import asdict, dataclass
from typing import Any

FORMAT = 1


@dataclass(frozen=True, slots=True)
class Facts:
    """SigMF holds them as `chanbank:file`, and an audio file as JSON in its comment."""

    recording: str
    key: str
    """Of the recording's folder. A file with another key was put there by someone else."""
    channel: str
    time_ns: int
    """UTC of its first sample."""
    seconds: float
    """Of the signal that it holds."""
    center: float
    label: str | None = None
    power_db: float | None = None
    ctcss: float | None = None
    dcs: str | None = None
    lost_samples: int = 0
    """That were due within it, or just before or after it, and are in no file."""
    partial: bool = False
    """It was cut short by a crash or a failure."""

    def stored(self) -> dict[str, Any]:
        return {"format": FORMAT} | {key: value for key, value in asdict(self).items() if value is not None}
