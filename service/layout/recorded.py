"""Which channels a recording takes."""

from collections.abc import Mapping

from chanbank.config.errors import PlanError
from chanbank.config.plan import Plan
from chanbank.config.recording import EVERY_CHANNEL, MOST_RECORDED_CHANNELS, RecordingSettings
from chanbank.config.resolve import Group

Members = dict[str, set[int]]


def recorded_members(settings: RecordingSettings, plan: Plan, groups: Mapping[str, Group], strict: bool) -> Members:
    """A channel that is missing, has no audio to record or is past the limit is refused if `strict`, else left out."""
    found, lacks = members_and_lacks(settings, plan, groups)
    if strict and lacks:
        raise PlanError(lacks[0], "channels")
    return found


def members_and_lacks(
    settings: RecordingSettings, plan: Plan, groups: Mapping[str, Group]
) -> tuple[Members, list[str]]:
    """What can be recorded, and each reason why something that was asked for cannot."""
    found: Members = {}
    room, lacks = MOST_RECORDED_CHANNELS, list[str]()
    for asked in settings.channels:
        for channel in (*plan.banks, *plan.tuners) if asked == EVERY_CHANNEL else (asked,):
            name = channel.partition("/")[0]
            entry = plan.entry(name)
            members = groups[name].members_named(channel) if entry else range(0)
            if not (entry and members and (entry.audio or not settings.is_audio)):
                if asked != EVERY_CHANNEL:
                    lack = f"{channel} has no `audio` to record as {settings.format}"
                    lacks.append(lack if members else f"there is no channel {channel}")
                continue
            fresh = [member for member in members[: 2 * MOST_RECORDED_CHANNELS] if member not in found.get(name, ())]
            if len(fresh) > room:
                lacks.append(f"the limit is {MOST_RECORDED_CHANNELS:,} recorded channels")
            if fresh := fresh[:room]:
                found.setdefault(name, set()).update(fresh)
                room -= len(fresh)
    return found, list(dict.fromkeys(lacks))


def check_planned_recordings(plan: Plan, groups: Mapping[str, Group]) -> None:
    for name, settings in plan.server.recordings.items():
        try:
            recorded_members(settings, plan, groups, strict=True)
        except PlanError as error:
            raise PlanError(error.reason, f"server.recordings.{name}.channels") from None
