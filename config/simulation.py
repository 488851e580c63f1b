"""A plan for a radio, made to run with none."""

import os
from collections.abc import Iterator
from fractions import Fraction
from math import log10
from typing import Any

from chanbank.config.audio import AudioSettings
from chanbank.config.plan import Plan
from chanbank.config.resolve import Group, Span, resolve
from chanbank.config.source import COMMON_KEYS, KIND_KEYS
from chanbank.config.units import as_written

_FEWEST_SIGNALS, _MOST_SIGNALS = 4, 64
_MIXED_PER_SECOND = 160_000_000
"""Each signal is mixed at the source's rate, and this many samples a second leave most of a core."""
_TONE_COST = 8
"""A signal with a squelch tone or code takes as long as so many without."""
_VOICE_DEVIATION, _BROADCAST_DEVIATION = 2500, 50_000


def without_radio(plan: Plan) -> Plan:
    """The simulator takes the source's place. Its state and recordings must not displace the radio's."""
    written = plan.written()
    kept = COMMON_KEYS | (KIND_KEYS["sim"] if plan.source.kind == "sim" else set())
    written["source"] = {key: value for key, value in plan.source.written().items() if key in kept} | {"kind": "sim"}
    written["server"] = {key: value for key, value in written.get("server", {}).items() if key != "state_dir"}
    if folder := plan.server.recordings_dir:
        written["server"]["recordings_dir"] = os.path.join(folder, "simulated")
    return _reread(plan, written)


def with_signals(plan: Plan, span: Span) -> Plan:
    """A transmitter on each channel, or on as many as can be afforded, spread over every bank."""
    if plan.source.signals is not None:
        return plan
    groups = resolve(plan, span)
    audio = {name: entry.audio if (entry := plan.entry(name)) else None for name in groups}
    cost = span.rate * (_TONE_COST if any(map(_tones, audio.values())) else 1)
    chosen = list(_spread(list(groups.values()), min(_MOST_SIGNALS, max(_FEWEST_SIGNALS, _MIXED_PER_SECOND // cost))))
    if not chosen:
        return plan
    # So that all together do not clip, even at the peaks of AM.
    level_db = round(min(-26, -20 * log10(2.5 * len(chosen))))
    signals = [
        _signal(group, member, audio[group.name], number) | {"level_db": level_db}
        for number, (group, member) in enumerate(chosen)
    ]
    written = plan.written()
    return _reread(plan, written | {"source": written["source"] | {"signals": signals}})


def _reread(plan: Plan, written: dict[str, Any]) -> Plan:
    changed = Plan.parse(written)
    changed.listed.update(plan.listed)
    return changed


def _spread(groups: list[Group], most: int) -> Iterator[tuple[Group, int]]:
    if len(groups) > most:
        groups = [groups[place * len(groups) // most] for place in range(most)]
    for place, group in enumerate(sorted(groups, key=lambda group: group.count)):
        count = min(group.count, most // (len(groups) - place))
        most -= count
        yield from ((group, (2 * step + 1) * group.count // (2 * count)) for step in range(count))


def _signal(group: Group, member: int, audio: AudioSettings | None, number: int) -> dict[str, Any]:
    """Each has a pitch of its own, and takes turns with silence if a squelch is to hear it."""
    mode, width = audio.mode if audio else "fm", group.bandwidth
    pitch = min(Fraction(500 + 100 * (number % 12)), width / 5)
    signal: dict[str, Any] = (
        {"period_seconds": 4 + number % 7 / 2, "duty": 0.4} if audio and audio.squelch_rules else {}
    )
    if mode == "cw":
        return {"frequency": as_written(group.center(member)), "period_seconds": 0.5, "duty": 0.5} | signal
    if mode in ("usb", "lsb"):
        beside = group.shift or (pitch if mode == "usb" else -pitch)
        return {"frequency": as_written(group.center(member) + beside)} | signal
    signal |= {"frequency": as_written(group.center(member) if audio else group.middle(member))}
    if mode == "am":
        return signal | {"kind": "am", "audio": as_written(pitch)}
    deviation = min(width / 5, Fraction(_VOICE_DEVIATION if mode == "nfm" else _BROADCAST_DEVIATION))
    return signal | {"kind": "fm", "audio": as_written(pitch), "deviation": as_written(deviation)} | _tones(audio)


def _tones(audio: AudioSettings | None) -> dict[str, Any]:
    return {key: tone for key in ("ctcss", "dcs") if (tone := getattr(audio, key, None))}
