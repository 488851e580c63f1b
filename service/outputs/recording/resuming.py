"""The posted recordings that go on after a restart, kept in `state_dir`."""

import json
import logging
import os
import threading
from pathlib import Path

from chanbank.config.errors import ChanbankError, UnavailableError
from chanbank.config.model import check_name
from chanbank.config.recording import RecordingRequest
from chanbank.config.text import read_text
from chanbank.service.control.state import replace_file

log = logging.getLogger(__name__)
FORMAT = 1


class Resumable:
    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / "recordings.json", threading.Lock()
        self.requests = self._load() if os.path.lexists(self._path) else {}

    def keep(self, name: str, request: RecordingRequest | None) -> None:
        """None forgets it."""
        with self._lock:
            requests = {key: each for key, each in (self.requests | {name: request}).items() if each}
            saved = {"format": FORMAT, "recordings": {key: each.written() for key, each in requests.items()}}
            try:
                replace_file(self._path, json.dumps(saved))
            except OSError as error:
                raise UnavailableError(f"the recording cannot be saved in state_dir: {error.strerror}") from None
            self.requests = requests

    def _load(self) -> dict[str, RecordingRequest]:
        try:
            saved = json.loads(read_text(self._path, ChanbankError))
            if saved["format"] > FORMAT:
                raise UnavailableError(f"{self._path} is from a newer chanbank; upgrade, or move it")
            return {check_name(name): RecordingRequest.parse(each) for name, each in saved["recordings"].items()}
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            aside = self._path.with_suffix(".damaged.json")
            log.warning("no recording is resumed: %s cannot be read, and is kept as %s", self._path, aside.name)
            try:
                self._path.replace(aside)
            except OSError as error:
                raise ChanbankError(f"cannot set {self._path} aside: {error.strerror}") from None
            return {}
