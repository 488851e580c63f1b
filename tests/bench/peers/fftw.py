"""pyFFTW's batched transform, with no filter before it and no transpose after."""

import numpy as np
import pyfftw

from bench.harness.signals import noise
from bench.harness.timing import speed_of

_BATCHES = 2**14, 2**16, 2**18
_CALLS = 16


def _plan(size, batch):
    source, target = (pyfftw.empty_aligned((batch // size, size), np.complex64, n=64) for _ in range(2))
    transform = pyfftw.FFTW(source, target, flags=["FFTW_MEASURE"])
    source[:] = noise()[:batch].reshape(source.shape)
    return transform


def cached_speed(size, seconds):
    """At its best: the same batch again and again, of whichever size is fastest."""

    def contender(transform):
        def repeat(_):
            for _ in range(_CALLS):
                transform.execute()

        return speed_of(repeat, [np.broadcast_to(0, _CALLS * transform.input_array.size)], seconds / len(_BATCHES))

    contenders = [contender(_plan(size, batch)) for batch in _BATCHES]
    return lambda: max(turn() for turn in contenders)


def streaming_speed(size, seconds):
    """Reading main memory, as the banks do."""
    transform = _plan(size, _BATCHES[1])

    def run(batch):
        transform.update_arrays(batch, transform.output_array)
        transform.execute()

    return speed_of(run, pyfftw.byte_align(noise(), 64).reshape(-1, *transform.input_shape), seconds)
