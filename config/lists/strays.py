"""One refusal for all the tuners that a source cannot reach, as a long list has many."""

import contextlib
from collections.abc import Iterator

from chanbank.config.errors import PlanError
from chanbank.config.lists.settings import frequency_range
from chanbank.config.plan import Plan
from chanbank.config.units import hertz, show

_NAMES_SHOWN = 6


@contextlib.contextmanager
def naming_strays(plan: Plan) -> Iterator[None]:
    """Widen the refusal of one tuner's centre. Only that refusal tells the span, which an open source settles."""
    try:
        yield
    except PlanError as error:
        span = error.reason.partition(" is outside the span, ")[2]
        if not span or not error.field.startswith("tuners.") or len(plan.tuners) < 2:
            raise
        bands = [frequency_range(band) for band in span.split(" or ")]
        strays = [
            f"{name} ({show(hertz(tuner.center))})"
            for name, tuner in plan.tuners.items()
            if error.field == f"tuners.{name}.center"
            or not any(low <= hertz(tuner.center) <= high for low, high in bands)
        ]
        names = ", ".join(strays[:_NAMES_SHOWN]) + (", ..." if len(strays) > _NAMES_SHOWN else "")
        within = "..".join(show(end, "").replace(" ", "") for end in bands[0])
        remedy = f"to keep the rest of a channel list, give --within {within}, or `within` in [[lists]]"
        if len(strays) == len(plan.tuners):
            remedy = "check the source's centre, and the unit of a channel list"
        reason = f"{len(strays)} of {len(plan.tuners)} lie outside the span, {span}: {names}; {remedy}"
        raise PlanError(reason, error.field) from None
