"""From flags to the filters that they name."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.dsp.filters.remez import Floats
from chanbank.dsp.filters.taps import half_band_taps
from chanbank.dsp.graph.route import Route
from chanbank.dsp.graph.steps import Analyse, Step
from chanbank.dsp.sizing.filters import Filter, Shape, with_unit_gain
from chanbank.dsp.sizing.prototypes import Kind, prototype
from chanbank.dsp.sizing.routes import polyphase_routes
from chanbank.service.cli.design.options import Choice, flag
from chanbank.service.cli.design.reading import read_coefficients
from chanbank.service.cli.design.widths import WIDTH_KEYS, stated_widths, with_widths
from chanbank.service.layout.layout import sketch
from chanbank.service.layout.sources import expected_span
from chanbank.service.runtime.wisdom import remembering_transforms

_OF_A_PLAN = ("plan", "assignments", "channel", "stage")
_NAMES_SHOWN = 4
_USUAL_PATHS = 64


@dataclass(frozen=True)
class PlannedChannel:
    route: Route
    member: int
    served_by: str
    """The kind of route that the service takes."""

    @property
    def id(self) -> str:
        return self.route.group.channel_id(self.member)


def refuse(choice: Choice, reason: str, *names: str) -> None:
    """No flag is ignored in silence."""
    for name in names:
        if getattr(choice, name) not in (None, False):
            raise PlanError(reason, flag(name))


def channels(choice: Choice, *, polyphase: bool) -> list[PlannedChannel]:
    """The channel that was named, or else the middle one of each bank and every tuner.

    With `polyphase`, `auto` takes neither convolution nor recombination.
    """
    assert choice.plan is not None
    others = (field.name for field in fields(choice) if field.name not in (*_OF_A_PLAN, *WIDTH_KEYS))
    refuse(choice, "describes a bank by itself, so it cannot go with a plan; --set changes a plan", *others)
    plan = with_widths(load_plan(choice.plan, choice.assignments or ()), choice)
    served = sketch(plan, expected_span(plan.source))
    routes = polyphase_routes(served.span, served.routes) if polyphase else served.routes
    with remembering_transforms():
        replace(served, routes=routes).design()
    if not routes:
        raise PlanError("the plan has no banks or tuners")
    kinds = {name: route.kind for name, route in served.routes.items()}
    if choice.channel is None:
        return [PlannedChannel(route, route.group.count // 2, kinds[name]) for name, route in routes.items()]
    name, slash, _ = choice.channel.partition("/")
    if name not in routes:
        raise PlanError(f"the plan has no {name!r}; it has {', '.join(routes)}", "--channel")
    group = routes[name].group
    ids = [group.channel_id(member) for member in range(group.count)]
    if slash and choice.channel not in ids:
        raise PlanError(f"{name} holds {ids[0]} to {ids[-1]}, not {choice.channel}", "--channel")
    return [PlannedChannel(routes[name], ids.index(choice.channel) if slash else group.count // 2, kinds[name])]


def note_on(found: Sequence[PlannedChannel]) -> str:
    """Which channels are studied on another route than the one that the service takes."""
    moved = [each for each in found if each.route.kind != each.served_by]
    if not moved:
        return ""
    names = ", ".join(each.route.group.name for each in moved[:_NAMES_SHOWN]) + ", ..." * (len(moved) > _NAMES_SHOWN)
    kinds = " or ".join(sorted({f'"{each.served_by}"' for each in moved}))
    stages = f" ({_stages(moved[0].route)})" if len(moved) == 1 else ""
    return f"The service takes the route {kinds} for {names}. This is the cheapest polyphase route instead{stages}."


def one_filter(choice: Choice, *, bank: bool = False) -> tuple[Filter, str]:
    """A step of a plan's route, or the bank that the flags describe; and the `note_on` that route."""
    if choice.plan is None:
        bank_alone = _stated_bank(choice)
        return bank_alone, stated_widths(choice).note(bank_alone.paths, choice.real)
    found = channels(choice, polyphase=True)
    if len(found) > 1:
        raise PlanError(f"choose one of {', '.join(each.route.group.name for each in found)}", "--channel")
    step = _step(found[0].route, choice.stage)
    if bank and not isinstance(step, Analyse):
        raise PlanError(f"the bit-true model is of an analysis bank, and this step is a {step.describe()}")
    return Filter.of(step), note_on(found)


def _stated_bank(choice: Choice) -> Filter:
    shape = stated_shape(choice)
    if choice.paths is None and stated_widths(choice).spacing and not choice.coefficients:
        choice = replace(choice, paths=_USUAL_PATHS)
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
    widths = stated_widths(choice)
    return Shape(widths.width, widths.stop_width, choice.ripple or 0.1, choice.attenuation or 80)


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


def _step(route: Route, stage: int | None) -> Step:
    steps, group = route.steps, route.group
    if route.kind == "convolution" and (stage or 1) <= 2:
        cure = "no other route can serve it" if group.route == "auto" else f"try --set {group.place}.route=auto"
        raise PlanError(f"a convolution has no polyphase filter; {cure}", f"{group.place}.route")
    if stage is None:
        banks = [step for step in steps if isinstance(step, Analyse)]
        return banks[-1] if banks else max(steps, key=lambda step: (len(step.taps()), step.filters))
    if stage > len(steps):
        raise PlanError(f"the route has only {_stages(route)}", "--stage")
    return steps[stage - 1]


def _stages(route: Route) -> str:
    return "; ".join(f"{number}: {step.describe()}" for number, step in enumerate(route.steps, 1))
