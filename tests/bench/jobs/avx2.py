"""The 1,024-channel bank with its kernels compiled for AVX2 only, against this CPU's own."""

from bench.harness.plans import steep_bank
from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.session import UnavailableError
from bench.harness.timing import in_turns
from chanbank.dsp.kernels.emitting import CPU_FEATURES
from support.service import write_plan

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}


def measure(session):
    if "+avx512f" not in CPU_FEATURES:
        raise UnavailableError("this CPU has nothing wider than AVX2 to compare with")
    # numba reads its target only at import, so each side has a process.
    command = (
        "library",
        write_plan(session.folder / "plan.toml", steep_bank(1024)),
        session.turn_seconds,
        "process_time",
    )
    with probe(*command, NUMBA_CACHE_DIR=str(session.folder), **_AVX2) as narrow, probe(*command) as native:
        note = f"vectors of {narrow.answer()['lanes']} floats against {native.answer()['lanes']}"
        contenders = {"ours": lambda: narrow.ask()["speed"], "theirs": lambda: native.ask()["speed"]}
        speeds = in_turns(contenders, session.turns)
    yield Result.of_turns("1,024 channels, AVX2 only", peer="native", unit="MS/s", at_least=0.5, note=note, **speeds)
