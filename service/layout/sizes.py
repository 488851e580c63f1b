"""How much signal goes in a block, and in the ring."""

import math

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Span
from chanbank.config.server import ServerSettings
from chanbank.config.survey import CAPTURE_LEAD_SECONDS, SurveySettings
from chanbank.config.units import hertz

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
    if server.survey and server.survey.capture:
        held = max(held, _for_captures(span, server.survey, block))
    return held if live else held + read_ahead(block)


def check_survey(span: Span, survey: SurveySettings) -> int:
    """Refuse a resolution that is too fine for the span. Return the most samples that it takes to notice a burst."""
    from chanbank.dsp.processors.survey.grid import BurstGrid

    return int(BurstGrid(span, hertz(survey.resolution)).delay)


def _for_captures(span: Span, survey: SurveySettings, block: int) -> int:
    """A burst is noticed, lead and all, within the newer half of the ring. The other half is the time to write it."""
    try:
        delay = check_survey(span, survey)
    except PlanError:
        # The layout refuses that.
        return 0
    lead = math.ceil(CAPTURE_LEAD_SECONDS * span.rate)
    # A capture shortens a lead that is over an eighth of the ring.
    return max(8 * lead, 2 * (delay + 2 * lead + read_ahead(block) + block))
