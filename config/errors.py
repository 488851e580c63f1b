"""The failures that users can cause and mend. Each message is one line that names the cause."""


class ChanbankError(Exception):
    """A failure that is shown to the user as it stands, with no traceback."""


class PlanError(ChanbankError, ValueError):
    """A plan that cannot be run. `field` is the dotted path of the value at fault, where there is one."""

    def __init__(self, reason: str, field: str = "") -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.reason = reason
        self.field = field


class SourceError(ChanbankError):
    """A radio or a recording that cannot be opened, set or read."""


class UnavailableError(ChanbankError):
    """A sound request that cannot be met just now."""
