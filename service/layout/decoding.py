"""Which decoder processes a plan needs."""

from collections.abc import Mapping

from chanbank.config.plan import Plan
from chanbank.config.resolve import Group


def check_decoders(plan: Plan, groups: Mapping[str, Group]) -> None:
    """Refuse a plan that its decoders cannot serve."""
