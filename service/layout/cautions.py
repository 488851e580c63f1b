"""Audio that a plan may ask for, but that will not sound as it is meant to."""

from collections.abc import Iterator, Mapping
from fractions import Fraction

from chanbank.config.audio import AudioSettings
from chanbank.config.plan import Plan
from chanbank.config.resolve import Group, Span
from chanbank.config.text import some_of

# The notch is 2 Hz wide, but neither the radio's crystal nor the transmitter's is exact.
_NEAR_DC_HERTZ = Fraction(50)
_LEAST_WIDTHS = {"nfm": 5000, "wfm": 100_000}


def audio_cautions(plan: Plan, span: Span, groups: Mapping[str, Group]) -> list[str]:
    """One line for each fault, with the channels that have it and the cure."""
    found: dict[str, list[str]] = {}
    for name, entry in (*plan.banks.items(), *plan.tuners.items()):
        if not entry.audio:
            continue
        group = groups[name]
        if plan.source.dc_removal and entry.audio.mode in ("am", "cw"):
            for member in group.members_within(span.center - _NEAR_DC_HERTZ, span.center + _NEAR_DC_HERTZ):
                found.setdefault(_lost_carrier(group), []).append(group.channel_id(member))
        for fault in _misfits(entry.audio, group):
            found.setdefault(fault, []).append(name)
    return [f"{some_of(names)}: {fault}" for fault, names in found.items()]


def _lost_carrier(group: Group) -> str:
    move = "give the bank a `first` and move source.center" if group.is_bank else "move source.center"
    return (
        "the carrier lies on the source's centre, where dc_removal takes it out and so ruins the audio; "
        f"{move} to where there is no channel, or set source.dc_removal = false"
    )


def _misfits(audio: AudioSettings, group: Group) -> Iterator[str]:
    mode = audio.mode
    if mode in _LEAST_WIDTHS and group.bandwidth < _LEAST_WIDTHS[mode]:
        yield f"{mode} audio is distorted in a channel this narrow; make it {_LEAST_WIDTHS[mode] // 1000} kHz or wider"
    if not group.shift or mode == "cw":
        return
    low, high = group.passband
    if mode not in ("usb", "lsb"):
        if not low < 0 < high:
            yield f"{mode} audio needs the carrier, which is outside the passband; put `low` below 0 and `high` above"
        return
    nearer, farther = (low, high) if mode == "usb" else (-high, -low)
    if farther <= 0:
        heard, other, sign = ("above", "lsb", "positive") if mode == "usb" else ("below", "usb", "negative")
        yield f"{mode} hears only {heard} `center`, so it is silent; use {other}, or make `low` and `high` {sign}"
    elif nearer >= audio.sample_rate / 2:
        yield "the passband is too far from `center` for the audio's rate to hold; raise audio.rate, or move `center`"
