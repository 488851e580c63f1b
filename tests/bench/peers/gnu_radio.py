"""GNU Radio, which lives in the system's Python and so in another process."""

import os
from pathlib import Path

from bench.harness.programs import Program
from bench.harness.session import UnavailableError


class GnuRadio(Program):
    """Runs the jobs of flowgraphs.py. GNURADIO_PYTHON names an interpreter other than the system's."""

    def __init__(self, folder):
        # The default buffers are System V segments, and 1,024 channels run out of those.
        preferences = folder / ".gnuradio/prefs"
        preferences.mkdir(parents=True, exist_ok=True)
        (preferences / "vmcircbuf_default_factory").write_text("gr::vmcircbuf_mmap_shm_open_factory")
        python = os.getenv("GNURADIO_PYTHON", "/usr/bin/python3")
        try:
            super().__init__([python, "-I", Path(__file__).with_name("flowgraphs.py")], HOME=str(folder))
            self.description = f"GNU Radio {self.answer()['version']}"
        except (FileNotFoundError, RuntimeError):
            self.close()
            raise UnavailableError(f"{python} has no GNU Radio; `make bench` installs it") from None
