"""SatDump's .ziq files are only recognized, so that they are never taken for raw samples."""

from chanbank.config.errors import SourceError
from chanbank.drivers.files.header import Candidate


def read(candidate: Candidate) -> None:
    if candidate.start.startswith((b"ZIQ_", b"ZIQ2")):
        raise SourceError(f"{candidate.name} is in SatDump's ZIQ format, which is not read; record as cs16 or WAV")
