"""The 1,024-channel bank with its kernels compiled for AVX2 only, against this CPU's own."""

from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.session import UnavailableError
from bench.harness.timing import fastest
from chanbank.dsp.kernels.vectors import CPU_FEATURES

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


def measure(session):
    if "+avx512f" not in CPU_FEATURES:
        raise UnavailableError("this CPU has nothing wider than AVX2 to compare with")
    seconds, cache = session.turn_seconds, str(session.folder)
    with probe("bank", seconds, NUMBA_CACHE_DIR=cache, **_AVX2) as narrow, probe("bank", seconds) as native:
        note = f"vectors of {narrow.answer()['lanes']} floats against {native.answer()['lanes']}"
        contenders = {"ours": lambda: narrow.ask()["speed"], "theirs": lambda: native.ask()["speed"]}
        speeds = fastest(contenders, session.turns)
    yield Result("1,024 channels, AVX2 only", peer="native", unit="MS/s", at_least=0.5, note=note, **speeds)
