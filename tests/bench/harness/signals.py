"""Input for the contenders."""

import functools

import numpy as np

BLOCK = 2**19
# 256 MB, so that blocks come from main memory and not from a cache.
_SAMPLES = 2**25


@functools.cache
def noise():
    floats = np.random.default_rng(0).random(2 * _SAMPLES, np.float32)
    floats -= 0.5
    return floats.view(np.complex64)


def blocks_of(samples, multiple=1):
    size = BLOCK - BLOCK % multiple
    return samples[: len(samples) - len(samples) % size].reshape(-1, size)


def noise_for(real):
    return noise().view(np.float32) if real else noise()


def live_blocks(samples, rate):
    """Of 20 ms, which is the default latency_ms."""
    size = rate // 50
    return samples[: len(samples) - len(samples) % size].reshape(-1, size)


def noise_file(folder, samples=2**24):
    """A cs16 recording, whose path is returned."""
    path = folder / f"noise{samples}.cs16"
    if not path.exists():
        values = np.random.default_rng(0).integers(-8000, 8000, 2 * min(samples, 2**22), np.int16)
        with path.open("wb") as file:
            for done in range(0, 2 * samples, len(values)):
                values[: 2 * samples - done].tofile(file)
    return path
