"""A layout told in numbers: what `chanbank plan` prints and a dry run returns."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from chanbank.config.audio import AudioSettings
from chanbank.config.resolve import Group, Span
from chanbank.config.squelch import AudioSquelchSettings
from chanbank.config.tones import standard_tone
from chanbank.config.units import exact_text
from chanbank.drivers.zmq.wire import topic
from chanbank.dsp.graph import costs
from chanbank.dsp.graph.convolving import Frames
from chanbank.dsp.graph.steps import Analyse
from chanbank.dsp.graph.tree import Node
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.probe import host_slowness
from chanbank.service.layout.sizes import block_samples, ring_samples, sample_bytes

_PROGRAM_BYTES = 200_000_000
_BLOCKS_IN_FLIGHT = 4


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class SpanSummary(Reply):
    rate: float
    rate_exact: str
    center: float
    center_exact: str
    real: bool
    bands: list[tuple[float, float]]
    """The lowest and highest radio frequency of the span, or of each of its zones, lowest first."""
    offset: float
    high_side: bool
    invert: bool
    radio_center: float
    """Where the radio itself is tuned. Every other frequency is at the antenna."""
    radio_center_exact: str


class AudioSummary(Reply):
    mode: str
    rate: int
    squelch: AudioSquelchSettings | Literal[False]
    ctcss: float | None
    dcs: str | None
    agc: bool
    deemphasis_us: float
    """0 is none."""
    pitch: float | None


class ShapeSummary(Reply):
    bandwidth: float
    stop_bandwidth: float
    rate: float
    rate_exact: str
    ripple_db: float
    attenuation_db: float
    gain_db: float
    delay_seconds: float
    """How long an output waits for source samples after its own time, at most."""
    route: str
    """How it is computed: direct, bank, cascade, convolution or recombine."""
    label: str | None
    audio: AudioSummary | None


class BankSummary(ShapeSummary):
    count: int
    spacing: float
    first: float
    first_id: int


class TunerSummary(ShapeSummary):
    center: float
    center_exact: str
    low: float
    high: float
    """The edges of the passband, from the centre."""


class StageSummary(Reply):
    stage: str
    description: str
    rate: float
    """Of its output."""
    rows: int
    taps: int
    """Input samples behind one output."""
    taps_per_path: float | None
    delay_seconds: float
    """From the source to this stage's output."""
    load: float
    """Estimated cores of this machine."""
    channels: list[str]
    """The banks and tuners that end here."""
    then: list["StageSummary"]


class Estimate(Reply):
    load: float
    """Cores of this machine, with every channel consumed."""
    memory_bytes: int
    route: list[StageSummary]


def summarise_span(span: Span) -> SpanSummary:
    tuned = span.converter.to_radio(span.center)
    return SpanSummary(
        rate=float(span.rate),
        rate_exact=exact_text(span.rate),
        center=float(span.center),
        center_exact=exact_text(span.center),
        real=span.real,
        bands=[(float(low), float(high)) for low, high in span.bands],
        offset=float(span.converter.offset),
        high_side=span.converter.high_side,
        invert=span.converter.invert,
        radio_center=float(tuned),
        radio_center_exact=exact_text(tuned),
    )


@functools.lru_cache(maxsize=256)
def summarise_audio(audio: AudioSettings) -> AudioSummary:
    return AudioSummary(
        mode=audio.mode,
        rate=int(audio.sample_rate),
        squelch=audio.squelch_rules or False,
        ctcss=audio.ctcss and standard_tone(audio.ctcss),
        dcs=audio.dcs,
        agc=audio.has_agc,
        deemphasis_us=round(1e6 * audio.deemphasis_seconds, 9),
        pitch=audio.note or None,
    )


def summarise_shape(layout: Layout, name: str) -> ShapeSummary:
    route, audio = layout.routes[name], layout.audio.get(name)
    group = route.group
    return ShapeSummary(
        bandwidth=float(group.bandwidth),
        stop_bandwidth=float(group.stop_bandwidth),
        rate=float(group.rate),
        rate_exact=exact_text(group.rate),
        ripple_db=group.ripple_db,
        attenuation_db=group.attenuation_db,
        gain_db=group.gain_db,
        delay_seconds=route.reach.ahead / float(route.span.rate),
        route=route.kind,
        label=layout.label(name),
        audio=summarise_audio(audio) if audio else None,
    )


def summarise_bank(layout: Layout, name: str) -> BankSummary:
    group = layout.routes[name].group
    raster = {"count": group.count, "spacing": float(group.spacing), "first": float(group.first)}
    return BankSummary.model_validate(dict(summarise_shape(layout, name)) | raster | {"first_id": group.first_id})


def summarise_tuner(layout: Layout, name: str) -> TunerSummary:
    group = layout.routes[name].group
    place = {"center": float(group.first), "center_exact": exact_text(group.first)}
    return TunerSummary.model_validate(dict(summarise_shape(layout, name)) | place | _edges(group))


def _edges(group: Group) -> dict[str, float]:
    low, high = group.passband
    return {"low": float(low), "high": float(high)}


def list_channels(layout: Layout, name: str) -> Iterator[dict[str, Any]]:
    group = layout.routes[name].group
    inner = group.inner_members(layout.span)
    shape = {
        **({"label": label} if (label := layout.label(name)) else {}),
        **({} if group.is_bank else _edges(group)),
        "bandwidth": float(group.bandwidth),
        "stop_bandwidth": float(group.stop_bandwidth),
        "rate": float(group.rate),
        "rate_exact": exact_text(group.rate),
    }
    for member in range(group.count):
        channel, center = group.channel_id(member), group.center(member)
        place = {"id": channel, "topic": topic("cf32", channel), "center": float(center)}
        yield {**place, "center_exact": exact_text(center), **shape, "edge": member not in inner}


def needs(layout: Layout) -> tuple[float, int]:
    """The cores of this machine and the bytes that it takes, with every channel consumed. It designs no filter."""
    span, server = layout.span, layout.plan.server
    block = block_samples(span, server)
    # A frame's outputs all come at once, however short a block is.
    lumps = [max(block, node.steps[0].framing.hop if isinstance(node.steps[0], Frames) else 0) for node in layout.nodes]
    passing = sum(
        8 * len(node.sources) * (lump / float(node.ratio) + 16) for node, lump in zip(layout.nodes, lumps, strict=True)
    )
    ring = ring_samples(span, server, layout.look_back) * sample_bytes(span)
    load = host_slowness() * sum(
        (node.load(span.rate) for node in layout.nodes), costs.BLOCK * costs.BLOCKS_A_SECOND / 1e9
    )
    return load, int(_PROGRAM_BYTES + ring + _BLOCKS_IN_FLIGHT * passing)


def estimate(layout: Layout) -> Estimate:
    load, memory = needs(layout)
    return Estimate(load=load, memory_bytes=memory, route=_branches(layout.nodes, None, layout.span))


def _branches(nodes: Iterable[Node], parent: Node | None, span: Span) -> list[StageSummary]:
    return [
        StageSummary(
            stage=node.step.name,
            description=node.step.describe(),
            rate=float(span.rate / node.ratio),
            rows=len(node.sources),
            taps=node.stage._geometry.length if node.step.filters else 0,
            taps_per_path=node.stage._geometry.length / node.step.paths if isinstance(node.step, Analyse) else None,
            delay_seconds=node.reach.ahead / float(span.rate),
            load=host_slowness() * node.load(span.rate),
            channels=list(node.channels),
            then=[] if node.channels else _branches(nodes, node, span),
        )
        for node in nodes
        if node.parent is parent
    ]
