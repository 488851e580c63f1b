"""Work out a plan's defaults against a source, and check the result."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from chanbank.config.converter import DIRECT, Converter
from chanbank.config.errors import PlanError
from chanbank.config.plan import MOST_BANK_CHANNELS, Bank, Plan, Tuner
from chanbank.config.source import SourceSettings
from chanbank.config.units import Written, hertz, show

MOST_CHANNELS = 262_144
MOST_SHAPES = 256
_STRAYS_SHOWN = 6
_PASSBAND_SHARE = Fraction(4, 5)


@dataclass(frozen=True)
class Span:
    """The band that a source delivers."""

    rate: Fraction
    center: Fraction
    real: bool = False
    zones: tuple[int, ...] = (1,)
    width: Fraction | None = None
    """Of a complex source that is flat over less than its rate."""
    converter: Converter = DIRECT
    """What lies before the radio. `center` and `bands` are at the antenna."""

    @functools.cached_property
    def bands(self) -> list[tuple[Fraction, Fraction]]:
        """The lowest and highest radio frequency of the span, or of each of its zones, lowest first."""
        half = (self.width or self.rate) / 2
        if not self.real:
            return [(self.center - half, self.center + half)]
        places = sorted(map(self.place_of, self.zones))
        return [(self.center + place * half, self.center + (place + 1) * half) for place in places]

    def place_of(self, zone: int) -> int:
        """How many half rates above `center` a zone begins. A high-side oscillator puts the zones below it."""
        return -zone if self.converter.high_side else zone - 1

    @property
    def conjugated(self) -> bool:
        """The radio's samples must be conjugated. Real ones hold both mirror images, and `bands` picks one."""
        return self.converter.mirrors and not self.real

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        """Kept, because a plan's thousands of tuners each look it up at every change."""
        return hash((self.rate, self.center, self.real, self.zones))

    def holds(self, frequency: Fraction) -> bool:
        return any(low <= frequency <= high for low, high in self.bands)

    def __str__(self) -> str:
        return " or ".join(f"{show(low)} to {show(high)}" for low, high in self.bands)


@dataclass(frozen=True)
class Group:
    """A bank or a tuner with every value settled: `count` channels at `first` + k * `spacing`."""

    name: str
    is_bank: bool
    first: Fraction
    spacing: Fraction
    count: int
    first_id: int
    bandwidth: Fraction
    stop_bandwidth: Fraction
    rate: Fraction
    ripple_db: float
    attenuation_db: float
    gain_db: float
    route: str = "auto"
    shift: Fraction = Fraction(0)
    """From a tuner's centre to the middle of its passband."""

    @property
    def place(self) -> str:
        return f"{'banks' if self.is_bank else 'tuners'}.{self.name}"

    @functools.cached_property
    def passband(self) -> tuple[Fraction, Fraction]:
        """Its lower and upper edge, from a channel's centre."""
        return self.shift - self.bandwidth / 2, self.shift + self.bandwidth / 2

    @property
    def shape(self) -> tuple[Fraction, Fraction, Fraction, float, float, float, str, Fraction]:
        """Everything about a channel but its centre."""
        levels = self.ripple_db, self.attenuation_db, self.gain_db
        return self.bandwidth, self.stop_bandwidth, self.rate, *levels, self.route, self.shift

    @property
    def gain(self) -> float:
        return float(10 ** (self.gain_db / 20))

    def shared_members(self, other: "Group") -> range:
        """Its members whose ids are also those of channels of `other`, which has the same name."""
        first = other.first_id - self.first_id
        return range(max(0, first), min(self.count, first + other.count) * (self.is_bank == other.is_bank))

    def centers(self, members: Iterable[int]) -> list[float]:
        """The nearest doubles, found with whole numbers because a bank may be large."""
        first, spacing, bottom = self._raster
        return [(first + member * spacing) / bottom for member in members]

    @functools.cached_property
    def _raster(self) -> tuple[int, int, int]:
        bottom = math.lcm(self.first.denominator, self.spacing.denominator)
        return int(self.first * bottom), int(self.spacing * bottom), bottom

    @functools.cached_property
    def shape_key(self) -> str:
        """Equal where channels can take the same steps. The size of `shift` is left out, being only a mixer's setting.

        It is text because that is quick to compare, and a plan's thousands of tuners are at every change.
        """
        return repr((*self.shape[:3], *map(float, self.shape[3:6]), self.route, bool(self.shift)))

    def channel_id(self, member: int) -> str:
        return f"{self.name}/{self.first_id + member}" if self.is_bank else self.name

    def members_named(self, channel: str) -> range:
        """The member with this id, or all of them for the bare name."""
        name, _, number = channel.partition("/")
        if name != self.name or not number:
            return range(self.count * (name == self.name))
        member = int(number) - self.first_id
        return range(member, member + (self.is_bank and 0 <= member < self.count))

    def center(self, member: int) -> Fraction:
        return self.first + member * self.spacing if member else self.first

    def middle(self, member: int) -> Fraction:
        """Of a channel's passband, and of its mask."""
        return self.center(member) + self.shift if self.shift else self.center(member)

    def members_within(self, low: Fraction, high: Fraction) -> range:
        """The channels whose centres lie from `low` to `high`, ends included."""
        if self.count == 1:
            return range(low <= self.first <= high)
        start = max(0, math.ceil((low - self.first) / self.spacing))
        return range(start, min(self.count, math.floor((high - self.first) / self.spacing) + 1))

    def members_fitting(self, low: Fraction, high: Fraction, width: Fraction) -> range:
        """The channels for which `width`, about the middle of the passband, lies wholly from `low` to `high`."""
        return self.members_within(low + width / 2 - self.shift, high - width / 2 - self.shift)

    def inner_members(self, span: Span) -> set[int]:
        """The channels whose stop width crosses no edge of the span or of a zone."""
        return {member for band in span.bands for member in self.members_fitting(*band, self.stop_bandwidth)}


def span_of(settings: SourceSettings, rate: Fraction, center: Fraction, real: bool) -> Span:
    """The span of a source that runs at these values, which may differ from those in `settings`."""
    if not real and settings.zones != (1,):
        raise PlanError("applies only to a real source (real = true)", "source.nyquist_zone")
    if real and settings.iq_correction:
        raise PlanError("applies only to a complex source", "source.iq_correction")
    width = _optional(settings.bandwidth) if settings.kind == "upstream" else None
    return Span(rate, center, real, settings.zones, width and min(width, rate))


def at_antenna(span: Span, converter: Converter) -> Span:
    """What a radio with this span covers through `converter`."""
    if span.real and converter.invert:
        raise PlanError("applies only to a complex source, since a real one has no I and Q to swap", "source.invert")
    return replace(span, center=converter.to_antenna(span.center), converter=converter)


def resolve(plan: Plan, span: Span) -> dict[str, Group]:
    """Every bank and tuner of the plan, by name."""
    groups = {name: resolve_bank(name, bank, span) for name, bank in plan.banks.items()}
    try:
        groups |= {name: resolve_tuner(name, tuner, span) for name, tuner in plan.tuners.items()}
    except PlanError as error:
        raise _strays(plan, span) or error from None
    total = sum(group.count for group in groups.values())
    if total > MOST_CHANNELS:
        raise PlanError(f"the plan has {total:,} channels, and the limit is {MOST_CHANNELS:,}", "banks")
    if len({group.shape_key for group in groups.values()}) > MOST_SHAPES:
        raise PlanError(f"the limit is {MOST_SHAPES} different sets of rate, widths and levels", "tuners")
    return groups


def resolve_bank(name: str, bank: Bank, span: Span) -> Group:
    first, spacing, count = _raster(bank, span, f"banks.{name}")
    rate = _optional(bank.rate)
    bandwidth = _optional(bank.bandwidth) or _PASSBAND_SHARE * min(spacing, rate or spacing)
    rate = rate or spacing * math.ceil(bandwidth / _PASSBAND_SHARE / spacing)
    group = _group(name, bank, first, spacing, count, bandwidth, rate)
    inside = 0
    for low, high in span.bands:
        members = group.members_within(low, high)
        if members and members.start <= inside:
            inside = members.stop
    if inside < count:
        outside = f"channel {group.channel_id(inside)} at {show(group.center(inside))} is outside the span, {span}"
        if bank.first is not None and not inside:
            raise PlanError(outside, f"{group.place}.first")
        most = inside if bank.first is not None else 2 * math.floor(_width(span) / 2 / spacing) + 1
        raise PlanError(f"{outside}; a count of 1 to {most} fits", f"{group.place}.count")
    return group


@functools.lru_cache(maxsize=8192)
def resolve_tuner(name: str, tuner: Tuner, span: Span) -> Group:
    center = hertz(tuner.center)
    if not span.holds(center):
        raise PlanError(f"{show(center)} is outside the span, {span}", f"tuners.{name}.center")
    if tuner.low is not None and tuner.high is not None:
        return _between_edges(name, tuner, span, hertz(tuner.low), hertz(tuner.high))
    rate = _optional(tuner.rate) or hertz(tuner.bandwidth) / _PASSBAND_SHARE
    bandwidth = _optional(tuner.bandwidth) or _PASSBAND_SHARE * rate
    return _group(name, tuner, center, Fraction(0), 1, bandwidth, rate)


def _between_edges(name: str, tuner: Tuner, span: Span, low: Fraction, high: Fraction) -> Group:
    center, least = hertz(tuner.center), 2 * max(-low, high)
    if not any(bottom < center + high and center + low < top for bottom, top in span.bands):
        reason = f"the passband, {show(center + low)} to {show(center + high)}, is outside the span, {span}"
        raise PlanError(reason, f"tuners.{name}.{'low' if low >= 0 else 'high'}")
    rate = _optional(tuner.rate) or least / _PASSBAND_SHARE
    if rate <= least:
        reason = f"must be above {show(least, 'S/s')}, twice the farther of `low` and `high`, not {show(rate, 'S/s')}"
        raise PlanError(reason, f"tuners.{name}.rate")
    return replace(_group(name, tuner, center, Fraction(0), 1, high - low, rate), shift=(low + high) / 2)


def _strays(plan: Plan, span: Span) -> PlanError | None:
    """One refusal for all the tuners outside the span, if there are several, as a long list may have."""
    strays = {name: hertz(tuner.center) for name, tuner in plan.tuners.items() if not span.holds(hertz(tuner.center))}
    if len(strays) < 2:
        return None
    shown = [f"{name} ({show(center)})" for name, center in itertools.islice(strays.items(), _STRAYS_SHOWN)]
    names = ", ".join(shown) + (", ..." if len(strays) > _STRAYS_SHOWN else "")
    within = "..".join(show(end, "").replace(" ", "") for end in span.bands[0])
    remedy = f"to keep the rest of a channel list, give --within {within}, or `within` in [[lists]]"
    if len(strays) == len(plan.tuners):
        remedy = "check the source's centre, and the unit of a channel list"
    reason = f"{len(strays)} of {len(plan.tuners)} lie outside the span, {span}: {names}; {remedy}"
    return PlanError(reason, f"tuners.{next(iter(strays))}.center")


def _optional(value: Written | None) -> Fraction | None:
    return None if value is None else hertz(value)


def _width(span: Span) -> Fraction:
    return sum((high - low for low, high in span.bands), Fraction(0))


def _raster(bank: Bank, span: Span, place: str) -> tuple[Fraction, Fraction, int]:
    """A bank's first centre, spacing and count."""
    first, width, top = _optional(bank.first), _width(span), span.bands[-1][1]
    for (_, high), (low, _) in reversed(list(itertools.pairwise(span.bands))):
        # Left to itself, a bank stops where its zones do.
        top = high if first is not None and first <= high < low else top
    if first is None and len(span.bands) > 1:
        raise PlanError("is required when the source has a list of zones", f"{place}.first")
    spacing = _optional(bank.spacing) or width / (bank.count or 1)
    if bank.count:
        count = bank.count
    elif first is None:
        count = math.floor(width / spacing)
    else:
        count = max(1, math.ceil((top - first) / spacing)) if span.holds(first) else 1
    if not 1 <= count <= MOST_BANK_CHANNELS:
        raise PlanError(
            f"gives {count:,} channels; use {show(width / MOST_BANK_CHANNELS)} to {show(width)}, or give `count`",
            f"{place}.spacing",
        )
    return (top - width / 2 - count // 2 * spacing if first is None else first), spacing, count


def _group(
    name: str, table: Bank | Tuner, first: Fraction, spacing: Fraction, count: int, bandwidth: Fraction, rate: Fraction
) -> Group:
    widest = 2 * rate - bandwidth
    limits = [bandwidth * 3 / 2, widest]
    if 2 * spacing - bandwidth >= bandwidth * 11 / 10:
        limits.append(2 * spacing - bandwidth)
    stop = _optional(table.stop_bandwidth) or min(limits)
    first_id = table.first_id if isinstance(table, Bank) else 0
    levels = table.ripple_db, table.attenuation_db, table.gain_db, table.route
    group = Group(name, isinstance(table, Bank), first, spacing, count, first_id, bandwidth, stop, rate, *levels)
    if bandwidth >= rate:
        raise PlanError(
            f"must be below the rate, {show(rate, 'S/s')}, not {show(bandwidth)}; or raise `rate` above it",
            f"{group.place}.bandwidth",
        )
    if not bandwidth < stop <= widest:
        raise PlanError(
            f"must be above {show(bandwidth)} and at most {show(widest)} (2 x rate - bandwidth), not {show(stop)}",
            f"{group.place}.stop_bandwidth",
        )
    return group
