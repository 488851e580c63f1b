"""Batched FFTs, planned by pyFFTW and called from kernels with no Python in between."""

import ctypes
import functools

import numpy as np
import pyfftw

from chanbank.dsp.kernels.arrays import address, aligned, row_pitch, sample_type

_PLANNING_SECONDS = 0.5
_PADDING = 64
_BATCH_SAMPLES = 1024


class _Call(ctypes.Structure):
    """pyFFTW's `fftw_exe`."""

    _fields_ = [(name, ctypes.c_void_p) for name in ("function", "plan", "source", "target")]


def _native_call(plan: pyfftw.FFTW) -> _Call:
    """Ask for `get_fftw_exe`, the fourth method in pyFFTW's Cython interface."""
    open_capsule = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_void_p), ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    methods = open_capsule(pyfftw.FFTW.__pyx_vtable__, None)
    call: _Call = ctypes.PYFUNCTYPE(_Call, ctypes.py_object)(methods[3])(plan)
    if (call.source, call.target) != (address(plan.input_array), address(plan.output_array)):
        raise RuntimeError(f"pyFFTW {pyfftw.__version__} has a Cython interface that chanbank does not know")
    return call


class Transform:
    """X[k] = sum over p of x[p] exp(-2 pi j k p / size), on `batch` padded rows. Real rows give k <= size / 2.

    Any thread may run it, on its own arrays, if they start on a cache line. Making or dropping one waits for
    FFTW's planner lock, so streaming threads do neither.
    """

    def __init__(self, size: int, real: bool) -> None:
        kind, bins = sample_type(real), size // 2 + 1 if real else size
        self.batch = 1 if 2 * size >= _BATCH_SAMPLES else 8 << (_BATCH_SAMPLES // (16 * size)).bit_length()
        self.pitch = row_pitch(size * kind.itemsize + _PADDING)
        source = aligned((self.batch, self.pitch // kind.itemsize), kind)[:, :size]
        target = aligned((self.batch, self.pitch // 8), np.complex64)[:, :bins]
        flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
        self._plan = pyfftw.FFTW(source, target, flags=flags, planning_timelimit=_PLANNING_SECONDS)
        call = _native_call(self._plan)
        self.native = (call.function, call.plan, self.batch, self.pitch)


transform = functools.lru_cache(maxsize=64)(Transform)
