"""FFTW's plans, kept between runs so that a large bank starts at once."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pyfftw

from chanbank.dsp.kernels.emitting import CPU_FEATURES


def _file() -> Path:
    """Each CPU has its own, since what is fastest on one is not on another."""
    folder = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    machine = hashlib.sha256(f"{CPU_FEATURES} {pyfftw.__version__}".encode()).hexdigest()[:16]
    return Path(folder, "chanbank", f"fftw-{machine}.wisdom")


@contextlib.contextmanager
def remembering_transforms() -> Iterator[None]:
    """Load the stored plans, and store them again once the body has made more. It is only a cache: errors pass."""
    stored = b""
    with contextlib.suppress(OSError):
        stored = _file().read_bytes()
        pyfftw.import_wisdom((b"", stored, b""))
    yield
    learned = pyfftw.export_wisdom()[1]
    if sorted(learned.splitlines()) != sorted(stored.splitlines()):
        with contextlib.suppress(OSError):
            _file().parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=_file().parent, delete=False) as file:
                file.write(learned)
            os.replace(file.name, _file())
