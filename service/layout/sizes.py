"""How much signal goes in a block, and in the ring."""

import math

from chanbank.config.resolve import Span
from chanbank.config.server import ServerSettings

_LARGEST_BLOCK = 2**21
_LARGEST_READ = 2**19
_SMALLEST_RING = 2**18
_DEFAULT_HISTORY_SECONDS, _DEFAULT_HISTORY_BYTES = 2, 128_000_000


def sample_bytes(span: Span) -> int:
    return 4 if span.real else 8


def block_samples(span: Span, server: ServerSettings) -> int:
    """Source samples in one step of the engine: a whole number of reads, so that neither waits for the other."""
    wanted = min(max(1, round(span.rate * server.latency_ms / 1000)), _LARGEST_BLOCK)
    return wanted - wanted % math.ceil(wanted / _LARGEST_READ)


def read_samples(block: int) -> int:
    return block // math.ceil(block / _LARGEST_READ)


def read_ahead(block: int) -> int:
    """How far an unpaced source is read beyond the engine."""
    return max(2 * block, _SMALLEST_RING // 2)


def ring_samples(span: Span, server: ServerSettings, look_back: int, live: bool = True) -> int:
    block = block_samples(span, server)
    history = float(span.rate) * (server.history_seconds or _DEFAULT_HISTORY_SECONDS)
    if server.history_seconds is None:
        history = min(history, _DEFAULT_HISTORY_BYTES / sample_bytes(span))
    held = max(_SMALLEST_RING, math.ceil(history) + read_samples(block), look_back * 3 // 2 + 6 * block)
    return held if live else held + read_ahead(block)
