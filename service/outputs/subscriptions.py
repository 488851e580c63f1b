"""Which channels a set of ZeroMQ subscriptions asks for."""

import re
from collections.abc import Collection, Iterable, Mapping

from chanbank.config.resolve import Group

Wanted = dict[str, Collection[int]]
"""The members of each bank or tuner."""


def within_family(prefixes: Iterable[bytes], family: str) -> list[str]:
    """What follows `family/` in each prefix that asks for it. One too short to name a family asks for cf32."""
    head = f"{family}/"
    texts = (prefix.decode("latin-1") for prefix in prefixes)
    return [
        text[len(head) :]
        for text in texts
        if text.startswith(head) or text == family or (family == "cf32" and head.startswith(text))
    ]


def matching(prefixes: Iterable[str], groups: Mapping[str, Group]) -> Wanted:
    """The channels whose `<id>/` begins with one of `prefixes`, or is how one begins."""
    whole: set[str] = set()
    some: dict[str, set[int]] = {}
    for prefix in prefixes:
        name, slash, rest = prefix.partition("/")
        if not slash:
            whole.update(each for each in groups if each.startswith(name))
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
