"""What the catalogue knows of a file."""

import hashlib

from chanbank.drivers.files.facts import Facts


def file_id(file: str, facts: Facts) -> str:
    """From the file alone, so that it outlasts the catalogue. `file` is its path within `recordings_dir`."""
    return hashlib.blake2b(f"{facts.key} {facts.time_ns} {file}".encode(), digest_size=12).hexdigest()
