"""A bare tiled kernel with no checks, which shows what the technique can reach. It is kept beside the checkout."""

from bench.harness.signals import blocks_of, noise
from bench.harness.timing import speed_of
from bench.peers.shared import SHARED, load

_PATH = SHARED / "notes/kernel_sketch.py"


def sketch_speeds(plan, seconds):
    """The contender by name, or nothing if the sketch is not there."""
    if not _PATH.exists():
        return {}
    return {"sketch": speed_of(load(_PATH).Channelizer(plan).process, blocks_of(noise()), seconds)}
