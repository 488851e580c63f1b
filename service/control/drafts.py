"""A change that has been priced, from estimated filter lengths, and is not yet in force."""

from collections.abc import Callable
from dataclasses import dataclass

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan, Tuner
from chanbank.config.resolve import Span, resolve_tuner
from chanbank.config.text import some_of
from chanbank.config.units import hertz, show
from chanbank.service.control.edits import Edit, edited
from chanbank.service.layout.admission import admit
from chanbank.service.layout.layout import Layout, sketch
from chanbank.service.layout.sizes import ring_samples, sample_bytes
from chanbank.service.streaming.ingest import Ingest

MOST_PRIVATE_TUNERS = 256
_PRIVATE_RING_BYTES = 64_000_000
_OTHERS_NAMED = 5
_LAST_REVISION = 2**32 - 1


class StaleError(ChanbankError):
    """The plan has changed since the revision that the client saw."""


class CrowdedError(PlanError):
    """A private tuner may fit once another has gone."""


@dataclass(frozen=True)
class Draft:
    base: Layout
    """What was running when it was made."""
    layout: Layout
    check: Callable[[Layout], None]
    """Raises a refusal. It is asked again once the filters' true lengths are known."""
    retunes: bool = False

    def __post_init__(self) -> None:
        self.check(self.layout)

    def design_work(self) -> float:
        return max((route.design_work() for route in self.layout.routes.values()), default=0)

    def design(self) -> Layout:
        before = self.layout.look_back
        if self.layout.design().look_back != before:
            self.check(self.layout)
        return self.layout


def plan_change(
    ingest: Ingest, edit: Edit, accepts: Callable[[int], bool], force: bool, running: Layout
) -> Draft | None:
    """`edit`, if the client `accepts` the running revision."""
    source, plan = ingest.source, edited(running.plan, edit)
    if not accepts(running.revision):
        raise StaleError(f"the plan is now at revision {running.revision}")
    retunes = plan.source is not running.plan.source or source.has_moved()
    if plan is running.plan and not retunes:
        return None

    def check(layout: Layout) -> None:
        if not force:
            admit(layout, source.live, running)

    span = source.preview(plan.source) if retunes else running.span
    try:
        return Draft(running, resketch(ingest, plan, span, running), check, retunes)
    except PlanError as error:
        raise _left_behind(plan, span, running, error) or error from None


def _left_behind(plan: Plan, span: Span, running: Layout, error: PlanError) -> PlanError | None:
    """The advice for a list with strays in it does not suit tuners that the source moves away from."""
    strays = [name for name, tuner in plan.tuners.items() if not span.holds(hertz(tuner.center))]
    if len(strays) < 2 or error.field != f"tuners.{strays[0]}.center" or plan.tuners != running.plan.tuners:
        return None
    others = some_of(strays[1:], _OTHERS_NAMED)
    center = show(hertz(plan.tuners[strays[0]].center))
    return PlanError(f"{center} is outside the span, {span}; this also leaves out {others}", error.field)


def resketch(ingest: Ingest, plan: Plan, span: Span, running: Layout) -> Layout:
    """With the private tuners that still fit: at a higher source rate, each looks back over more samples."""
    revision = running.revision % _LAST_REVISION + 1
    layout = sketch(plan, span, running, running.private, revision)
    if dropped := _too_long(ingest, layout):
        kept = {name: tuner for name, tuner in layout.private.items() if name not in dropped}
        return sketch(plan, span, layout, kept, revision)
    return layout


def private_change(ingest: Ingest, name: str, tuner: Tuner | None, running: Layout) -> Draft | None:
    """Make, change or remove a client's own tuner. The plan and its revision stay as they are."""
    if running.private.get(name) == tuner:
        return None
    private = {key: value for key, value in running.private.items() if key != name}
    if tuner:
        if len(private) >= MOST_PRIVATE_TUNERS:
            raise CrowdedError(f"the limit of {MOST_PRIVATE_TUNERS} private tuners is reached")
        resolve_tuner(name, tuner, running.span)
        private[name] = tuner

    def check(layout: Layout) -> None:
        if tuner:
            _admit_private(ingest, name, layout, running)

    return Draft(running, sketch(running.plan, running.span, running, private, running.revision), check)


def _admit_private(ingest: Ingest, name: str, layout: Layout, running: Layout) -> None:
    if name in _too_long(ingest, layout):
        seconds = float(layout.routes[name].look_back / layout.span.rate)
        raise PlanError(
            f"its look-back of {seconds:.3g} s or more is over the limit for a private tuner, which is what the ring "
            f"or {_PRIVATE_RING_BYTES // 10**6} MB holds; widen it, raise history_seconds, or put it in the plan"
        )
    try:
        admit(layout, ingest.source.live, running, override="")
    except PlanError as error:
        raise CrowdedError(error.reason) from None


def _too_long(ingest: Ingest, layout: Layout) -> set[str]:
    """The private tuners that the ring may not grow for. It never shrinks, and they need no token."""
    if not layout.private:
        return set()
    span, ring = layout.span, ingest.ring

    def needs(look_back: int) -> int:
        return ring_samples(span, layout.plan.server, look_back, ingest.source.live)

    planned = max((route.look_back for route in layout.planned.values()), default=0)
    most = max(_PRIVATE_RING_BYTES // sample_bytes(span), needs(planned), ring.capacity * (ring.span == span))
    return {name for name in layout.private if needs(layout.routes[name].look_back) > most}
