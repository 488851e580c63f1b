"""Refusing a plan that this machine clearly could not hold."""

from chanbank.config.errors import PlanError
from chanbank.service.layout.layout import Layout
from chanbank.service.layout.summary import needs
from chanbank.service.runtime.host import default_workers, usable_cores, usable_memory

# The estimate may be out by a third or so, and only what is clear is refused.
_CLEARLY = 1.5


def admit(layout: Layout, live: bool, running: Layout | None = None, override: str = "?force=true") -> None:
    """A change that needs no more than the `running` plan passes, so that a forced plan can be cut down in steps."""
    (load, memory), (load_now, memory_now) = needs(layout), needs(running) if running else (0, 0)
    cores = min(usable_cores(), layout.plan.server.workers or default_workers())
    anyway = f"; {override} runs it anyway" if override else ""
    if memory > max(usable_memory(), memory_now):
        has = f"{usable_memory() / 1e6:,.0f} MB"
        raise PlanError(
            f"with every channel consumed it needs about {memory / 1e6:,.0f} MB, and there is {has}{anyway}"
        )
    if live and load > max(_CLEARLY * cores, load_now):
        raise PlanError(f"with every channel consumed it needs about {load:.3g} cores, and has {cores:.3g}{anyway}")
