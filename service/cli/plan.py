"""`chanbank plan`."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic_core import to_json

from chanbank.config.plan import Plan
from chanbank.config.resolve import Group
from chanbank.config.text import printable
from chanbank.config.units import show
from chanbank.service.layout import summary
from chanbank.service.layout.coverage import Coverage
from chanbank.service.layout.layout import Layout, lay_out
from chanbank.service.layout.sizes import check_history, history_size
from chanbank.service.layout.sources import expected_span
from chanbank.service.runtime.wisdom import remembering_transforms

_NAMES_SHOWN = 4


def describe(plan: Plan, as_json: bool, force: bool = False) -> str:
    span = expected_span(plan.source)
    if not force:
        check_history(span, plan.server)
    with remembering_transforms():
        layout = lay_out(plan, span)
        estimate = summary.estimate(layout)
    Coverage().check(layout, passband=None)
    if as_json:
        # A label may hold what a terminal would obey, or cannot encode.
        text = to_json(_report(layout, estimate), indent=2).decode()
        return re.sub(r"[^\n -~]+", lambda found: json.dumps(found[0])[1:-1], text)
    encoding = sys.stdout.encoding or "utf-8"
    return "\n".join(_lines(layout, estimate)).encode(encoding, "backslashreplace").decode(encoding)


def _report(layout: Layout, estimate: summary.Estimate) -> dict[str, Any]:
    plan, routes = layout.plan, layout.routes
    why = {name: {"route_reason": route.reason} for name, route in routes.items()}
    return {
        "source": summary.summarise_span(layout.span),
        "banks": {name: dict(summary.summarise_bank(layout, name)) | why[name] for name in plan.banks},
        "tuners": {name: dict(summary.summarise_tuner(layout, name)) | why[name] for name in plan.tuners},
        **dict(estimate),
        "channels": [row for name in routes for row in summary.list_channels(layout, name)],
    }


def _lines(layout: Layout, estimate: summary.Estimate) -> Iterator[str]:
    span = layout.span
    yield f"Source: {show(span.rate, 'S/s')}, {'real' if span.real else 'complex'}, {span}"
    if span.converter.shifts:
        yield f"Converter: the radio is tuned to {show(span.converter.to_radio(span.center))}"
    if size := history_size(span, layout.plan.server):
        yield f"History: {size}"
    for route in layout.routes.values():
        group = route.group
        edges = group.count - len(group.inner_members(span))
        yield f"\n{_placement(group)}" + (f" ({edges} at an edge)" if edges else "")
        if label := layout.label(group.name):
            yield f"  Label: {printable(label)}"
        yield (
            f"  {show(group.rate, 'S/s')}; passes {_passband(group)} within {group.ripple_db:g} dB; "
            f"{group.attenuation_db:g} dB down outside {show(group.stop_bandwidth)}"
        )
        yield f"  Route {route.kind}: {route.reason}"
        if audio := layout.audio.get(group.name):
            yield f"  Audio: {'; '.join(_audio(summary.summarise_audio(audio)))}"
    rows = [("Route", "rows", "rate", "taps", "delay", "cores"), *_tree(estimate.route, "")]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for name, *cells in rows if estimate.route else ():
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    yield f"\nEstimate with every channel consumed: {estimate.load:.3g} cores, {estimate.memory_bytes / 1e6:,.0f} MB"


def _placement(group: Group) -> str:
    if not group.is_bank:
        return f"Tuner {group.name} at {show(group.first)}"
    last = group.count - 1
    return (
        f"Bank {group.channel_id(0)} to {group.channel_id(last)}: {show(group.first)} to {show(group.center(last))}, "
        f"every {show(group.spacing)}"
    )


def _passband(group: Group) -> str:
    low, high = group.passband
    return show(group.bandwidth) + (f", from {show(low)} to {show(high)}," if group.shift else "")


def _audio(audio: summary.AudioSummary) -> Iterator[str]:
    yield f"{audio.mode} at {show(audio.rate, 'S/s')}"
    if not audio.squelch:
        yield "no squelch"
    elif audio.squelch.level_db is None:
        yield f"squelch opens {audio.squelch.open_db:g} dB above the noise"
    else:
        yield f"squelch opens at {audio.squelch.level_db:g} dBFS"
    if audio.ctcss or audio.dcs:
        yield f"only on CTCSS {audio.ctcss:.1f} Hz" if audio.ctcss else f"only on DCS {audio.dcs}"
    if audio.deemphasis_us:
        yield f"de-emphasis {audio.deemphasis_us:g} us"
    if audio.pitch:
        yield f"pitch {show(audio.pitch)}"
    if audio.agc:
        yield "AGC"


def _tree(stages: Sequence[summary.StageSummary], indent: str) -> Iterator[tuple[str, ...]]:
    for stage in stages:
        last = stage is stages[-1]
        names = ", ".join(stage.channels[:_NAMES_SHOWN]) + (", ..." if len(stage.channels) > _NAMES_SHOWN else "")
        taps = f"{stage.taps_per_path:g} per channel" if stage.taps_per_path else f"{stage.taps or '-'}"
        label = f"{indent}{'`-' if last else '|-'} {stage.description}" + (f" -> {names}" if names else "")
        rate = show(float(f"{stage.rate:.6g}"), "S/s")
        yield label, f"{stage.rows}", rate, taps, f"{1000 * stage.delay_seconds:.3g} ms", f"{stage.load:.4f}"
        yield from _tree(stage.then, indent + ("   " if last else "|  "))
