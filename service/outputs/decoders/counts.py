"""What is counted for one decoder on one channel. The reply to GET /v1/decoders says what each count means."""

from dataclasses import dataclass


@dataclass
class DecoderCounts:
    restarts: int = 0
    deaths: int = 0
    lost_samples: int = 0
    gaps: int = 0
    clipped_samples: int = 0
    slots: int = 0
    skipped_slots: int = 0
    lines: int = 0
    dropped_lines: int = 0
    throttles: int = 0
