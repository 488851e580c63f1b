"""Refusing a plan that this machine clearly could not hold."""

from typing import Literal

from chanbank.config.errors import PlanError
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.summary import Reply, needs
from chanbank.service.runtime.host import default_workers, usable_cores, usable_memory

# The estimate may be out by a third or so, and only what is clear is refused.
_CLEARLY = 1.5


class Overload(Reply):
    """What a plan would take with every channel consumed, and what this machine has."""

    unit: Literal["cores", "bytes"]
    needs: float
    has: float


class OverloadError(PlanError):
    """The one refusal that force overrides."""

    def __init__(self, overload: Overload, override: str) -> None:
        amounts = f"{overload.needs:.3g} cores, and has {overload.has:.3g}"
        if overload.unit == "bytes":
            amounts = f"{overload.needs / 1e6:,.0f} MB, and there is {overload.has / 1e6:,.0f} MB"
        anyway = f"; {override} runs it anyway" if override else ""
        super().__init__(f"with every channel consumed it needs about {amounts}{anyway}")
        self.overload = overload


def admit(layout: Layout, live: bool, running: Layout | None = None, override: str = "?force=true") -> None:
    """A change that needs no more than the `running` plan passes, so that a forced plan can be cut down in steps."""
    (load, memory), (load_now, memory_now) = needs(layout), needs(running) if running else (0, 0)
    cores = min(usable_cores(), layout.plan.server.workers or default_workers())
    if memory > max(usable_memory(), memory_now):
        raise OverloadError(Overload(unit="bytes", needs=memory, has=usable_memory()), override)
    if live and load > max(_CLEARLY * cores, load_now):
        raise OverloadError(Overload(unit="cores", needs=load, has=cores), override)
