"""Logging to standard error."""

import logging


class _Plain(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return f"chanbank: {level}{record.message}"


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("chanbank").setLevel(logging.INFO)
