"""Mixes of tuners in the library on one core, in blocks of 20 ms, against textbook overlap-save in C."""

from bench.harness.plans import seeded_mixes
from bench.harness.programs import probe
from bench.harness.results import Result
from bench.harness.session import UnavailableError
from bench.peers import overlap_save
from support.mixes import Mix, plan_of

_TARGETS = {"dongle": 1.3, "mixed": 2, "sharp": 1.5, "wide": 3, "skimmer": 2, "many": 3}
_SEEDED_TARGET = 1.2
_QUICK_CASES = "dongle", "sharp"


def measure(session):
    cases = overlap_save.cases()
    plans = {name: _plan(*cases[name]) for name in (_QUICK_CASES if session.quick else _TARGETS)}
    plans |= {title: plan_of(mixed) for title, mixed in seeded_mixes(session.quick).items()}
    with probe("mixes", 2**21 if session.quick else 2**24, session.turns) as program:
        if obstacle := program.answer()["obstacle"]:
            raise UnavailableError(obstacle)
        for title, plan in plans.items():
            target = _TARGETS.get(title, _SEEDED_TARGET)
            yield Result.of_turns(title, peer="overlap-save", unit="MS/s", at_least=target, **program.ask(**plan))


def _plan(rate, real, rates, sharp=False):
    plan = plan_of(Mix(rate, real, rates))
    if sharp:
        # The edges of the baseline's own filter.
        for tuner in plan["tuners"].values():
            tuner |= {"bandwidth": round(0.85 * tuner["rate"]), "stop_bandwidth": round(0.95 * tuner["rate"])}
    return plan
