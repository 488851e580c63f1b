"""How much signal goes in a block, and in the ring."""

import math

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.resolve import Span
from chanbank.config.server import ServerSettings
from chanbank.config.survey import CAPTURE_LEAD_SECONDS, SurveySettings
from chanbank.config.units import hertz, show
from chanbank.service.runtime.host import usable_memory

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


def history_size(span: Span, server: ServerSettings) -> str | None:
    """What a written `history_seconds` takes, in words."""
    if server.history_seconds is None:
        return None
    return f"{server.history_seconds:,g} s at {show(span.rate, 'S/s')} take {_in_bytes(_history_bytes(span, server))}"


def check_history(span: Span, server: ServerSettings) -> None:
    """It is no PlanError, which would have a saved plan set aside."""
    needed, memory = _history_bytes(span, server), usable_memory()
    if needed > memory:
        fits = f"this machine's {_in_bytes(memory)} hold under {memory / float(span.rate) / sample_bytes(span):,.0f} s"
        cure = "record what must last longer, or go on with --force"
        raise ChanbankError(f"server.history_seconds: {history_size(span, server)} of memory, and {fits}; {cure}")


def _history_bytes(span: Span, server: ServerSettings) -> float:
    return (server.history_seconds or 0) * float(span.rate) * sample_bytes(span)


def _in_bytes(count: float) -> str:
    rounded = float(f"{count:.3g}")
    return show(rounded, "B") if rounded < 1e12 else f"{rounded / 1e9:,.0f} GB"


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
