"""Logging to standard error: quiet however often a fault repeats, and never in the way of a streaming thread."""

import contextlib
import json
import logging
import queue
import sys
import threading
import time
from datetime import UTC, datetime

_BURST, _PERIOD_SECONDS = 5, 30
_QUEUED_LINES = 1000
ALWAYS = {"always": True}
"""Give this as `extra` for a line that is never left out."""


class _Plain(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        # A name from a client or a driver must not be able to forge a line.
        return "".join(each if each.isprintable() else " " for each in f"chanbank: {level}{record.message}")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": moment, "level": record.levelname.lower(), "message": record.getMessage()}
        return json.dumps(fields | ({"traceback": self.formatException(record.exc_info)} if record.exc_info else {}))


class RateLimit(logging.Filter):
    """Lets a few of each kind of line through in a period. The next one after that says how many were left out."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        kind = record.pathname, record.lineno
        began, count = self._kinds.get(kind, (record.created, 0))
        if not 0 <= record.created - began < _PERIOD_SECONDS:
            if count > _BURST:
                record.msg, record.args = f"{record.getMessage()} (and {count - _BURST} like it)", ()
            began, count = record.created, 0
        self._kinds[kind] = began, count + 1
        return count < _BURST or hasattr(record, "always")


class _Background(logging.Handler):
    """If nobody reads standard error, lines are dropped rather than waited for."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(_QUEUED_LINES)
        threading.Thread(target=self._write, name="log writer", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def flush(self) -> None:
        deadline = time.monotonic() + 0.2
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.002)

    def _write(self) -> None:
        while True:
            line = self._lines.get()
            # There is nowhere to report a failure, and the next line may fare better.
            with contextlib.suppress(Exception):
                print(line, file=sys.stderr, flush=True)
            self._lines.task_done()


def start_logging() -> None:
    """For a command that runs and ends."""
    _install(logging.StreamHandler(), _Plain())


def start_service_logging(as_json: bool) -> None:
    handler = _Background()
    handler.addFilter(RateLimit())
    _install(handler, _JsonFormatter() if as_json else _Plain())


def last_words(message: str | None) -> None:
    """Give the reason for a failure, in the log's own format, and wait a moment for the log to be written."""
    for handler in logging.root.handlers:
        if message:
            plain = isinstance(handler.formatter, _Plain)
            level = {"levelno": logging.INFO if plain else logging.ERROR, "levelname": "ERROR"}
            handler.handle(logging.makeLogRecord({"msg": message, **level, **ALWAYS}))
        with contextlib.suppress(OSError, ValueError):
            handler.flush()


def _install(handler: logging.Handler, formatter: logging.Formatter) -> None:
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("chanbank").setLevel(logging.INFO)
