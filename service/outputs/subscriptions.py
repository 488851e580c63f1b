"""Which channels a set of ZeroMQ subscriptions asks for."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from chanbank.config.plan import Plan
from chanbank.config.resolve import Group
from chanbank.drivers.zmq import wire
from chanbank.service.control.wishes import RTL_TCP
from chanbank.service.streaming.batches import Share, union_of

_FEWEST_SAMPLES = 256
_MESSAGE_OVERHEAD = 512
_MOST_SAMPLES = (wire.LARGEST_PAYLOAD - 256) // 8


class SampleDemands(dict[str, Collection[int]]):
    """A share of the publisher's, and which of it goes out in each of these families of topics."""

    def __init__(self, prefixes: Collection[bytes], groups: Mapping[str, Group], families: Iterable[str]) -> None:
        every = {family: _matching(_within_family(prefixes, family), groups) for family in families}
        self.samples = {family: wanted for family, wanted in every.items() if wanted}
        super().__init__(union_of(self.samples.values()))


class Demands(SampleDemands):
    """Those for I/Q, and for what is measured on it."""

    def __init__(self, prefixes: Collection[bytes], groups: Mapping[str, Group]) -> None:
        super().__init__(prefixes, groups, wire.FAMILIES)
        self.power, self.activity = (
            set(_matching(_within_family(prefixes, family), groups)) for family in (wire.POWER, wire.ACTIVITY)
        )
        self.update({name: range(groups[name].count) for name in self.power | self.activity})


def subscription_counts(prefixes: Collection[bytes], groups: Mapping[str, Group]) -> dict[str, Counter[int]]:
    """For each member of each bank or tuner, the distinct subscriptions that ask for its samples."""
    counts = {name: Counter[int]() for name in groups}
    for family in (*wire.FAMILIES, wire.AUDIO, wire.PCM):
        for prefix in _within_family(prefixes, family):
            for name, members in _matching([prefix], groups).items():
                counts[name].update(members)
    return counts


def private_channels(prefixes: Collection[bytes]) -> set[str]:
    texts = (text for family in wire.FAMILIES for text in _within_family(prefixes, family))
    return {text.partition("/")[0] for text in texts if text.startswith(wire.PRIVATE) and "/" in text}


def queue_length(plan: Plan) -> int:
    """The messages in a subscriber's queue: enough for several blocks of the channels that the plan starts with."""
    channels = sum(bank.count or 1024 for bank in plan.banks.values()) + len(plan.tuners)
    wanted = plan.server.queue_messages or max(4096, min(16384, 16 * channels), 2 * channels)
    return min(wanted, plan.server.queue_bytes // (8 * _FEWEST_SAMPLES + _MESSAGE_OVERHEAD))


def most_samples(length: int, queue_bytes: int) -> int:
    """ZeroMQ counts a queue in messages, so it is their size that keeps it within its bytes."""
    return min(_MOST_SAMPLES, (queue_bytes // length - _MESSAGE_OVERHEAD) // 8)


def _within_family(prefixes: Iterable[bytes], family: str) -> list[str]:
    """What follows `family/` in each prefix that asks for it. One too short to name a family asks for cf32."""
    head = f"{family}/"
    reserved = (head + RTL_TCP).encode()
    texts = (prefix.decode("latin-1") for prefix in prefixes if not prefix.startswith(reserved))
    return [
        text[len(head) :]
        for text in texts
        if text.startswith(head) or text == family or (family == "cf32" and head.startswith(text))
    ]


def _matching(prefixes: Iterable[str], groups: Mapping[str, Group]) -> Share:
    """The channels whose `<id>/` begins with one of `prefixes`, or is how one begins."""
    whole: set[str] = set()
    some: dict[str, set[int]] = {}
    for prefix in prefixes:
        name, slash, rest = prefix.partition("/")
        if not slash:
            whole.update(each for each in groups if each.startswith(name) and not each.startswith(wire.PRIVATE))
        elif name in groups and not (rest and groups[name].is_bank):
            whole.add(name)
        elif name in groups:
            some.setdefault(name, set()).update(_members(groups[name], rest))
    return {name: members for name, members in some.items() if members} | {
        name: range(groups[name].count) for name in whole
    }


def _members(bank: Group, rest: str) -> Iterable[int]:
    """`7/` is one channel, and `7` is also 70 to 79, 700 to 799 and so on."""
    match = re.match(r"(0|[1-9][0-9]{0,11})(/|\Z)", rest)
    if not match:
        return
    number = int(match[1])
    for digits in range(1 if match[2] or not number else 11):
        low, high = number * 10**digits - bank.first_id, (number + 1) * 10**digits - bank.first_id
        yield from range(max(0, low), min(bank.count, high))
