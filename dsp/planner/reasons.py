"""Why a channel got its route, or cannot have the one that it asks for."""

from collections.abc import Mapping, Sequence

from chanbank.config.errors import PlanError
from chanbank.config.resolve import Group
from chanbank.dsp.filters.lowpass import MOST_TAPS
from chanbank.dsp.graph.steps import Step
from chanbank.dsp.planner.sharing import Offer

_TOO_WIDE = {
    "bank": "a coarse bank has 8 channels or more, and this one is too wide to fit in one of them",
    "cascade": "it is too wide to fit in a channel of the second of two banks, or its spacing suits no such pair",
    "convolution": "its stop width must be less than the source's rate",
    "recombine": "it would take more channels than the bank has that they are cut from",
}


def too_sharp(group: Group, reason: str) -> PlanError:
    cure = "widen the gap between `bandwidth` and `stop_bandwidth`"
    return PlanError(f"{reason}; {cure}", f"{group.place}.stop_bandwidth")


def refusal(group: Group, tried: bool) -> PlanError:
    """If routes of its kind were `tried`, their filters were too long."""
    if tried or group.route not in _TOO_WIDE:
        return too_sharp(group, f"needs a filter of more than {MOST_TAPS // 2:,} taps")
    reason = f'"{group.route}" cannot serve this channel: {_TOO_WIDE[group.route]}; use "auto"'
    return PlanError(reason, f"{group.place}.route")


def explained(own: Offer, offers: Sequence[Offer], chosen: Sequence[Offer], prices: Mapping[Step, float]) -> str:
    """Against the best of its other `offers`, with the rest of the plan as `chosen`."""
    if own.route.group.route != "auto":
        return "the plan asks for it"

    others = [each for each in chosen if each is not own]
    shared = {each.front for each in others if each.front}
    rest = sum(each.cost for each in others) + sum(prices[front] for front in shared)

    def total(offer: Offer) -> float:
        return rest + offer.cost + (prices[offer.front] if offer.front and offer.front not in shared else 0)

    rival = min((offer for offer in offers if offer.route.kind != own.route.kind), key=total, default=None)
    if not rival:
        return "no other can serve it"
    return (
        f"it is the cheapest, and {rival.route.kind} would add {max(0, total(rival) / total(own) - 1):.0%} to the work"
    )
