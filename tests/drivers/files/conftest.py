import contextlib
import json

import numpy as np
import pytest

from chanbank.config.source import SourceSettings
from chanbank.drivers.files.source import FileSource


@pytest.fixture
def source_of():
    """Open a FileSource that is closed after the test."""
    with contextlib.ExitStack() as sources:

        def source_of(path, **fields):
            source = FileSource(SourceSettings(kind="file", path=str(path), **fields))
            sources.callback(source.close)
            return source

        yield source_of


@pytest.fixture
def samples_of(source_of):
    """Read a whole recording, in blocks that line up with nothing."""

    def samples_of(path, **fields):
        source = source_of(path, **fields)
        blocks = []
        while True:
            out = np.empty(37, np.float32 if source.span.real else np.complex64)
            result = source.read(out)
            blocks.append(out[: result.count])
            if result.ended:
                samples = np.concatenate(blocks)
                assert source.recording.samples in (None, len(samples))
                return samples

    return samples_of


@pytest.fixture
def ramp():
    """100 samples that every encoding of 8 signed bits or more holds exactly."""
    return ((np.arange(200) - 100) / 128).astype(np.float32).view(np.complex64)


@pytest.fixture
def gapped(tmp_path, ramp):
    """`ramp` at 1 kS/s, lacking the indices 30 to 36 and 38 to 49."""
    captures = [
        {"core:sample_start": 0, "core:global_index": 1000, "core:datetime": "2024-03-09T14:05:07Z"},
        {"core:sample_start": 30, "core:global_index": 1037},
        {"core:sample_start": 31, "core:global_index": 1050},
    ]
    overall = {"core:datatype": "cf32_le", "core:sample_rate": 1000}
    ramp.tofile(tmp_path / "x.sigmf-data")
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": overall, "captures": captures}))
    return tmp_path / "x.sigmf-meta"
