"""No squelch opens on noise alone. `python tests/heavy/test_quiet_band.py` runs it at full width, for some minutes."""

import sys
import tempfile
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))

from chanbank.drivers.source import Read
from support.scenes import Scene, listen

HOUR, CHANNELS = 3600, 100


def an_hour_of_noise(folder, spacing, bank, topics, **server):
    """Fresh noise throughout. Only the last second has a carrier, to show that the squelches were at work."""
    rate, random = 128 * spacing, np.random.default_rng(1)
    left = (HOUR + 1) * rate

    def generate(receiver):
        def read(out):
            nonlocal left
            out = out[: left % rate or rate]
            random.standard_normal(dtype=np.float32, out=out.view(np.float32))
            out += left <= rate
            left -= len(out)
            return Read(len(out), ended=not left)

        receiver.ingest.source.read = read

    banks = {"b": {"count": CHANNELS, "spacing": spacing} | bank}
    return listen(Scene(0.1, rate).source(folder), {}, topics, banks, generate, latency_ms=2000, **server)


def test_an_hour_of_noise_on_100_channels(tmp_path):
    # Audio's threshold, with no `min_seconds`: a single window above it would show.
    heard = an_hour_of_noise(tmp_path, 1000, {}, ["activity/", "power/"], activity={"open_db": 5.5})
    assert [(event["channel"], round(event["index"] / 1000)) for event in heard.activity("b")] == [("b/50", HOUR)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        calls = an_hour_of_noise(Path(scratch), 12_500, {"audio": {"mode": "nfm"}}, ["audio/", "power/"]).events
    print([(event["channel"], event["index"] / 8000) for event in calls if event["event"] == "open"])
