"""Which decoder processes a plan needs."""

from collections.abc import Collection, Mapping

from chanbank.config.decoders import EVERY_CHANNEL, DecoderSettings
from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.resolve import Group
from chanbank.drivers.encodings import encoding_named

LARGEST_SLOT_BYTES = 2**30


def chosen_members(settings: DecoderSettings, groups: Mapping[str, Group]) -> dict[str, Collection[int]]:
    """The members of `groups` that a decoder's `channels` names."""
    if EVERY_CHANNEL in settings.channels:
        return {name: range(group.count) for name, group in groups.items()}
    chosen: dict[str, Collection[int]] = {}
    for channel in settings.channels:
        name = channel.partition("/")[0]
        if name in groups and (members := groups[name].members_named(channel)):
            whole = name in settings.channels
            chosen[name] = range(groups[name].count) if whole else {*chosen.get(name, ()), *members}
    return chosen


def decoded_members(settings: DecoderSettings, plan: Plan, groups: Mapping[str, Group]) -> dict[str, Collection[int]]:
    """Those that get a process: no private tuner, and for audio only what has it."""
    return {
        name: members
        for name, members in chosen_members(settings, groups).items()
        if (entry := plan.entry(name)) and (entry.audio or not settings.takes_audio)
    }


def unserved(settings: DecoderSettings, plan: Plan, groups: Mapping[str, Group]) -> list[str]:
    """What is wrong with each name in a decoder's `channels` that gets no process."""
    reasons = []
    for channel in settings.channels:
        name = channel.partition("/")[0]
        if channel == EVERY_CHANNEL:
            continue
        if not ((entry := plan.entry(name)) and groups[name].members_named(channel)):
            reasons.append(f"there is no channel {channel}")
        elif settings.takes_audio and not entry.audio:
            reasons.append(f'the format is "audio", but {groups[name].place} has no `audio`')
    return reasons


def check_decoded_channels(plan: Plan, groups: Mapping[str, Group]) -> None:
    """For a plan as its file has it. A change may take a decoder's channel away, and another bring it back."""
    for decoder, settings in plan.server.decoders.items():
        for reason in unserved(settings, plan, groups):
            raise PlanError(reason, f"server.decoders.{decoder}.channels")


def check_decoders(plan: Plan, groups: Mapping[str, Group]) -> None:
    """Refuse a plan that its decoders cannot serve."""
    needed = 0
    for decoder, settings in plan.server.decoders.items():
        for name, members in decoded_members(settings, plan, groups).items():
            needed += len(members)
            _check_name(decoder, settings, groups[name])
            _check_slot(decoder, settings, plan, groups[name])
    if needed > (most := plan.server.max_processes):
        reason = f"the decoders need {needed:,} processes, one for each channel, and the limit is {most:,}"
        raise PlanError(reason, "server.max_processes")


def _check_name(decoder: str, settings: DecoderSettings, group: Group) -> None:
    """Under "*", whoever may add a channel chooses its name."""
    leads = group.name.startswith("-") and any(word.startswith("{channel}") for word in settings.command)
    if leads and EVERY_CHANNEL in settings.channels:
        raise PlanError(f"the decoder {decoder} would take a name that begins with - for an option", group.place)


def _check_slot(decoder: str, settings: DecoderSettings, plan: Plan, group: Group) -> None:
    if settings.slot_seconds and (entry := plan.entry(group.name)):
        rate = entry.audio.sample_rate if settings.takes_audio and entry.audio else group.rate
        size = settings.slot_seconds * rate * encoding_named(settings.encoding_name).sample_bytes
        if size > LARGEST_SLOT_BYTES:
            reason = f"a slot of {group.place} would be {size / 2**30:.3g} GiB, and the limit is 1 GiB"
            raise PlanError(reason, f"server.decoders.{decoder}.slot_seconds")
