"""Questions that have no answer within the limits."""


class SizingError(ValueError):
    """The message is one line that names the cause."""
