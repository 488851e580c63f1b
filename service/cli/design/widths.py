"""`--width` and `--stop-width`, which are frequencies as everywhere else, or else shares of the spacing."""

import contextlib
from dataclasses import dataclass
from fractions import Fraction

from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan, merge_patch
from chanbank.config.plan import Plan
from chanbank.config.units import show
from chanbank.service.cli.design.options import Choice, flag, frequency

WIDTH_KEYS = {"width": "bandwidth", "stop_width": "stop_bandwidth"}
_NARROWEST, _WIDEST = 0.001, 64
_USUAL_WIDTH, _USUAL_STOP = Fraction(4, 5), 1.5


@dataclass(frozen=True)
class StatedWidths:
    width: float
    stop_width: float
    """Both in spacings."""
    spacing: Fraction | None
    """In hertz, if any flag was."""

    def note(self, paths: int, real: bool) -> str:
        if self.spacing is None:
            return ""
        width, stop_width = (show(float(f"{each * self.spacing:.6g}")) for each in (self.width, self.stop_width))
        return (
            f"A spacing is {show(self.spacing)}, so this passes {width} and stops outside {stop_width}. "
            f"Its {paths} paths take {show(paths * self.spacing, 'S/s')}{', real' * real}."
        )


def stated_widths(choice: Choice) -> StatedWidths:
    given = {name: text for name in WIDTH_KEYS if (text := getattr(choice, name)) is not None}
    shares = {name: _share(text) for name, text in given.items()}
    in_hertz = {name: frequency(flag(name), given[name]) for name, share in shares.items() if share is None}
    spacing = None if choice.spacing is None else frequency("--spacing", choice.spacing)
    if spacing is None and "width" in in_hertz:
        spacing = in_hertz["width"] / _USUAL_WIDTH
    for name, value in in_hertz.items():
        if spacing is None:
            raise PlanError("in hertz needs --spacing, or --width in hertz", flag(name))
        shares[name] = float(value / spacing)
    for name, share in shares.items():
        if share is None or not _NARROWEST <= share <= _WIDEST:
            raise PlanError(f"must be from {_NARROWEST} to {_WIDEST} spacings, not {share:g}", flag(name))
    width = shares.get("width") or float(_USUAL_WIDTH)
    stop_width = shares.get("stop_width") or _USUAL_STOP * width
    if stop_width <= width:
        raise PlanError(f"must be above the width, {given.get('width', width)}", "--stop-width")
    return StatedWidths(width, stop_width, spacing)


def with_widths(plan: Plan, choice: Choice) -> Plan:
    """Give the widths to the bank or tuner of `--channel`, or else to all."""
    given = {name: text for name in WIDTH_KEYS if (text := getattr(choice, name)) is not None}
    for name, text in given.items():
        if _share(text) is not None:
            raise PlanError("with a plan, must have a unit, as in 6k or 50Hz", flag(name))
        frequency(flag(name), text)
    if not given:
        return plan
    # A written stop width belongs to the old width, and edges would say the same twice.
    patch: dict[str, str | None] = dict.fromkeys(["stop_bandwidth", "low", "high"] if "width" in given else [])
    patch |= {WIDTH_KEYS[name]: text for name, text in given.items()}
    chosen = choice.channel and choice.channel.partition("/")[0]
    tables = {"banks": plan.banks.keys(), "tuners": plan.tuners.keys()}
    changes = {table: {name: patch for name in names if chosen in (None, name)} for table, names in tables.items()}
    return load_plan(merge_patch(plan.written(), changes))


def _share(text: str) -> float | None:
    """A bare number that is small enough counts spacings."""
    with contextlib.suppress(ValueError):
        if not (share := float(text)) > _WIDEST:
            return share
    return None
