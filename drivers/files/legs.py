"""Recordings made of pieces that each state a time, rate and centre: SigMF's captures and GNU Radio's segments."""

from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.units import show
from chanbank.drivers.files import times
from chanbank.drivers.files.gaps import NO_GAP, Gap
from chanbank.drivers.files.header import Preamble

_FARTHEST = 2**53
"""The last index that a time may lead to."""


@dataclass(slots=True)
class Leg:
    """`size` bytes of samples. A rate or centre of None is that of the leg before."""

    offset: int
    size: int
    time_ns: int | None = None
    rate: Fraction | None = None
    center: Fraction | None = None
    gap: Gap = NO_GAP
    """What the file counts as left out just before it."""


@dataclass(frozen=True)
class Stamping:
    """How far a writer's times may stray from its count of samples before that means a gap."""

    jitter_ns: int = 0
    drift: float = 0
    """A share of the time since the last gap."""
    unremarkable_ns: int = 0
    """Jitter above this gets a warning, since it may hide a short gap."""
    losses: bool = False
    """A jump is known to be a loss, and no pause."""


def lay_out(header: Preamble, legs: list[Leg], frame: int, stamping: Stamping | None, part: int | None) -> None:
    """Fill in `header` from all the legs, or from one `part`: a run with one rate and centre, counted from 1.

    With no `stamping`, the legs count their own gaps. A `part` of None says that the user has no way to choose one.
    """
    parts = _parts(header, legs, frame)
    header.parts = len(parts)
    if part and part <= len(parts):
        _count_on(legs, frame)
        legs, header.excerpt = parts[part - 1], len(parts) > 1
        legs[0].gap, header.lost_outside = NO_GAP, (0, 0)
    else:
        _warn_of_changes(header, parts, frame, choosable=part is not None)
    header.rate, header.center = legs[0].rate, legs[0].center
    header.start_time_ns = _start_time(legs, frame)
    if stamping and header.rate:
        _find_jumps(header, legs, frame, stamping)
    elif stamping and len({leg.time_ns for leg in legs} - {None}) > 1:
        header.warnings.append("the file states several times and no sample rate, so gaps between them cannot be found")
    gap = NO_GAP
    for leg in legs:
        gap += leg.gap
        if leg.size:
            header.add_stretch(leg.offset, leg.size, gap)
            gap = NO_GAP


def _parts(header: Preamble, legs: list[Leg], frame: int) -> list[list[Leg]]:
    """Give every leg a rate and a centre, and group those that share both."""
    rate = header.rate or next((leg.rate for leg in legs if leg.rate), None)
    center = next((leg.center for leg in legs if leg.center is not None), header.center)
    parts: list[list[Leg]] = []
    for leg in legs:
        rate = leg.rate = leg.rate or rate
        center = leg.center = center if leg.center is None else leg.center
        if parts and (leg.size < frame or (rate, center) == (parts[-1][0].rate, parts[-1][0].center)):
            parts[-1].append(leg)
        else:
            parts.append([leg])
    return parts


def _warn_of_changes(header: Preamble, parts: list[list[Leg]], frame: int, choosable: bool) -> None:
    first, held, told = parts[0][0], 0, {}
    for number, legs in enumerate(parts, 1):
        rate, center = legs[0].rate, legs[0].center
        advice = f"; #{number} after the name reads that part alone, of {len(parts):,}" if choosable else ""
        if rate and rate != first.rate and "rate" not in told:
            told["rate"] = (
                f"the sample rate changes to {show(rate, 'S/s')} at sample {held:,}, but all of it is read as if at "
                f"its first rate, so later frequencies and times are wrong{advice}"
            )
        if center is not None and center != first.center and "center" not in told:
            told["center"] = (
                f"the recording is retuned to {show(center)} at sample {held:,}, "
                f"but all of it is read as if at its first centre{advice}"
            )
        held += sum(leg.size for leg in legs) // frame
    header.warnings += told.values()


def _count_on(legs: list[Leg], frame: int) -> None:
    """Give each leg that has no time the one that follows from the last that has."""
    due: Fraction | None = None
    for leg in legs:
        if leg.rate:
            if leg.time_ns is not None:
                due = Fraction(leg.time_ns)
            elif due is not None:
                due += leg.gap.samples * times.SECOND / leg.rate
                leg.time_ns = round(due)
            if due is not None:
                due += leg.size // frame * times.SECOND / leg.rate


def _start_time(legs: list[Leg], frame: int) -> int | None:
    """Counted back from the first leg that has a time."""
    before, rate = -legs[0].gap.samples, legs[0].rate
    for leg in legs:
        before += leg.gap.samples
        if leg.time_ns is not None:
            return (
                times.plausible(leg.time_ns - round(before * times.SECOND / (rate or 1)))
                if rate or not before
                else None
            )
        before += leg.size // frame
    return None


def _find_jumps(header: Preamble, legs: list[Leg], frame: int, stamping: Stamping) -> None:
    """Give a gap to each leg that begins later than the samples before it account for."""
    assert header.rate
    due: Fraction | None = None
    since = held = index = 0
    strayed, unfollowed = 0.0, []
    for leg in legs:
        period = times.SECOND / (leg.rate or header.rate)
        index += leg.gap.samples
        if due is not None and leg.gap:
            due += leg.gap.samples * period
        if leg.time_ns is not None and leg.size:
            late = Fraction(0) if due is None else leg.time_ns - due
            # A nanosecond for the rounding of the time itself.
            slack = period / 2 + 1 + stamping.drift * abs(leg.time_ns - since)
            missing = round(late * header.rate / times.SECOND)
            if due is None:
                due, since = Fraction(leg.time_ns), leg.time_ns
            elif abs(late) <= stamping.jitter_ns + slack:
                strayed = max(strayed, float(abs(late)) if abs(late) > stamping.unremarkable_ns + slack else 0)
            elif late < 0 or index + missing > _FARTHEST:
                unfollowed.append((held, float(late / times.SECOND)))
                due, since = Fraction(leg.time_ns), leg.time_ns
            else:
                leg.gap += Gap(lost=missing) if stamping.losses else Gap(unexplained=missing)
                due, since, index = due + missing * times.SECOND / header.rate, leg.time_ns, index + missing
        count = leg.size // frame
        held, index = held + count, index + count
        if due is not None:
            due += count * period
    if unfollowed:
        place, seconds = unfollowed[0]
        header.warnings.append(
            f"the time jumps {'back' if seconds < 0 else 'ahead'} by {abs(seconds):.6g} s at sample {place:,}, which "
            f"cannot be followed ({len(unfollowed):,} such jump(s)); later times are counted on from the samples"
        )
    if strayed:
        header.warnings.append(
            f"the file's times stray from its count of samples by up to {strayed / times.SECOND:.3g} s; "
            "that is taken as the clock's error, and not as a gap"
        )
