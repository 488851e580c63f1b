"""Seeded mixes of narrow and wide tuners, such as real sites run."""

import math
import random
from typing import NamedTuple

SEEDS = range(30)

_SOURCES = [(rate, False) for rate in (2_048_000, 2_400_000, 6_000_000, 8_000_000, 10_000_000, 20_000_000)]
_SOURCES += [(64_800_000, True)]
_USUAL_RATES = 8_000, 12_000, 16_000, 24_000, 25_000, 48_000, 192_000, 250_000, 1_000_000
_LOWEST_RATE, _RATE_STEP = 8_000, 200
# All outputs together, in source rates. No site cuts a thousand wide tuners from one radio.
_MOST_OUTPUT = 8


class Mix(NamedTuple):
    rate: int
    real: bool
    rates: list[int]
    """One for each tuner."""


def mix(seed):
    """10 to 1,000 tuners of 1 to 8 rates, narrowest first. Each is a multiple of 200 Hz, from 8 kS/s up."""
    chance = random.Random(seed)
    rate, real = chance.choice(_SOURCES)
    count, kinds = round(_log_uniform(chance, 10, 1000)), chance.randint(1, 8)
    while True:
        distinct = set()
        while len(distinct) < kinds:
            distinct.add(_output_rate(chance, rate // 10))
        widths = sorted(distinct)
        rates = sorted(widths + chance.choices(widths, [1 / width for width in widths], k=count - kinds))
        if sum(rates) <= _MOST_OUTPUT * rate:
            return Mix(rate, real, rates)


def plan_of(mixed, route=None):
    """Tuners t0, t1 and so on, at scattered centres that keep each clear of the source's edges."""
    rate, real, rates = mixed
    low, high = (0.03 * rate, 0.47 * rate) if real else (-0.47 * rate, 0.47 * rate)
    chance, forced = random.Random(0), {"route": route} if route else {}
    tuners = {
        f"t{number}": {"center": round(chance.uniform(low + width / 2, high - width / 2)), "rate": width, **forced}
        for number, width in enumerate(rates)
    }
    return {"source": {"rate": rate, "real": real}, "tuners": tuners}


def _output_rate(chance, highest):
    if chance.random() < 2 / 3:
        return chance.choice([rate for rate in _USUAL_RATES if rate <= highest])
    return int(_log_uniform(chance, _LOWEST_RATE, highest) // _RATE_STEP) * _RATE_STEP


def _log_uniform(chance, low, high):
    return low * math.exp(chance.random() * math.log(high / low))
