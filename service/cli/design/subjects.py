"""From flags to the filters that they name."""

from dataclasses import dataclass, fields
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.filters.taps import half_band_taps
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Step
from chanbank.dsp.sizing.filters import Filter, Shape, with_unit_gain
from chanbank.dsp.sizing.prototypes import Kind, prototype
from chanbank.service.cli.design.options import Choice, flag
from chanbank.service.cli.design.reading import read_coefficients
from chanbank.service.layout.layout import lay_out
from chanbank.service.layout.sources import expected_span
from chanbank.service.runtime.wisdom import remembering_transforms

_OF_A_PLAN = ("plan", "assignments", "channel", "stage")


@dataclass(frozen=True)
class PlannedChannel:
    route: Route
    member: int

    @property
    def id(self) -> str:
        return self.route.group.channel_id(self.member)


def refuse(choice: Choice, reason: str, *names: str) -> None:
    """No flag is ignored in silence."""
    for name in names:
        if getattr(choice, name) not in (None, False):
            raise PlanError(reason, flag(name))


def channels(choice: Choice) -> list[PlannedChannel]:
    """The channel that was named, or else the middle one of each bank and every tuner."""
    assert choice.plan is not None
    others = (field.name for field in fields(choice) if field.name not in _OF_A_PLAN)
    refuse(choice, "describes a bank by itself, so it cannot go with a plan; --set changes a plan", *others)
    plan = load_plan(choice.plan, choice.assignments or ())
    with remembering_transforms():
        routes = lay_out(plan, expected_span(plan.source)).routes
    if not routes:
        raise PlanError("the plan has no banks or tuners")
    if choice.channel is None:
        return [PlannedChannel(route, route.group.count // 2) for route in routes.values()]
    name, slash, _ = choice.channel.partition("/")
    if name not in routes:
        raise PlanError(f"the plan has no {name!r}; it has {', '.join(routes)}", "--channel")
    group = routes[name].group
    ids = [group.channel_id(member) for member in range(group.count)]
    if slash and choice.channel not in ids:
        raise PlanError(f"{name} holds {ids[0]} to {ids[-1]}, not {choice.channel}", "--channel")
    return [PlannedChannel(routes[name], ids.index(choice.channel) if slash else group.count // 2)]


def one_filter(choice: Choice, *, bank: bool = False) -> Filter:
    """A step of a plan's route, or the bank that the flags describe."""
    if choice.plan is not None:
        step = _step(choice)
        if bank and not isinstance(step, Analyse):
            raise PlanError(f"the bit-true model is of an analysis bank, and this step is a {step.describe()}")
        return Filter.of(step)
    shape = stated_shape(choice)
    if choice.paths is None:
        raise PlanError("give a plan, or the bank's number of paths with --paths N")
    mask = shape.mask(choice.paths)
    if mask.stopband > 0.5:
        raise PlanError(f"must be at most the number of paths, {choice.paths}", "--stop-width")
    if choice.coefficients is None:
        refuse(choice, "goes with --coefficients", "file_order")
        taps = prototype(Kind(choice.prototype or Kind.FALLING), mask, choice.paths, choice.taps)
    else:
        refuse(choice, "cannot go with --coefficients, which gives the taps", "taps", "prototype")
        dealt = choice.paths if choice.file_order == "polyphase" else None
        taps = with_unit_gain(read_coefficients(choice.coefficients, dealt, choice.file_order is not None), mask)
    return Filter(taps, mask, choice.paths, Fraction(choice.hop or choice.paths), choice.real)


def stated_shape(choice: Choice) -> Shape:
    refuse(choice, "goes with a plan", *_OF_A_PLAN[1:])
    width = choice.width or 0.8
    stop_width = choice.stop_width or 1.5 * width
    if stop_width <= width:
        raise PlanError(f"must be above the width, {width:g}", "--stop-width")
    return Shape(width, stop_width, choice.ripple or 0.1, choice.attenuation or 80)


def hilbert_taps(usable: float | None, bank: Filter) -> Floats | None:
    """The half-band filter that goes before `bank`, with the bank's attenuation."""
    if usable is not None and bank.real:
        raise PlanError("makes a real input complex, and this bank takes a real one", "--half-band")
    return None if usable is None else half_band_taps(usable, bank.mask.attenuation_db)


def describe(design: Filter) -> tuple[dict[str, object], str]:
    """A filter's size and mask, for JSON and in words."""
    shape = Shape.of(design.mask, design.paths)
    facts = {"paths": design.paths, "hop": design.hop, "real": design.real, "mask": vars(shape)}
    return facts, (
        f"{design.paths} paths, hop {float(design.hop):g}, {'real' if design.real else 'complex'} input. Mask: "
        f"{shape.ripple_db:.3g} dB over {shape.width:.4g} spacings, "
        f"{shape.attenuation_db:.4g} dB down outside {shape.stop_width:.4g}."
    )


def _step(choice: Choice) -> Step:
    found = channels(choice)
    if len(found) > 1:
        raise PlanError(f"choose one of {', '.join(each.route.group.name for each in found)}", "--channel")
    steps = found[0].route.steps
    if choice.stage is None:
        banks = [step for step in steps if isinstance(step, Analyse)]
        return banks[-1] if banks else max(steps, key=lambda step: (len(step.taps()), step.filters))
    if choice.stage > len(steps):
        route = "; ".join(f"{number}: {step.describe()}" for number, step in enumerate(steps, 1))
        raise PlanError(f"the route has only {route}", "--stage")
    return steps[choice.stage - 1]
