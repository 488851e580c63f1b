"""What a listener asks for, and the channels that it names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from chanbank.config.resolve import Group
from chanbank.service.layout.layout import Layout
from chanbank.service.outputs.listening.formats import StreamFormat

EVERY = "*"


@dataclass(frozen=True)
class Programme:
    channels: tuple[str, ...]
    """Ids, names of banks, or `*`."""
    scan: bool
    rate: int
    form: StreamFormat
    skipped: frozenset[str] = frozenset()
    """Ids or names of banks, which are left out of `channels`."""


def audible_ids(layout: Layout, channels: Iterable[str]) -> Iterator[str]:
    return (group.channel_id(member) for group, members in audible(layout, channels) for member in members)


def audible(layout: Layout, channels: Iterable[str]) -> Iterator[tuple[Group, range]]:
    """The banks and tuners that these name and that have audio, and their members."""
    for channel in channels:
        for name in layout.audio if channel == EVERY else [channel]:
            if (found := layout.named(name)) and found[0].group.name in layout.audio:
                yield found[0].group, found[1]
