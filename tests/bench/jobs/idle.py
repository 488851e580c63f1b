"""A service with no subscriber, against a loop that only reads the same paced cs16 file."""

import contextlib
import time

import numpy as np

from bench.harness.plans import played, steep_bank
from bench.harness.results import Result
from bench.harness.serving import serve, watch
from bench.harness.timing import in_turns
from chanbank.config.loading import load_plan
from chanbank.service.layout.sources import open_source

_RATE = 20_480_000
# As long as the service's reads at the default latency_ms.
_READ = _RATE // 50


def measure(session):
    plan = played(steep_bank(1024, _RATE), session.folder)
    with serve(plan, session.folder) as service:
        contenders = {"ours": lambda: 100 * watch(service, 1).cores, "theirs": lambda: 100 * _only_read(plan, 1)}
        costs = in_turns(contenders, session.live_turns)
    yield Result.of_turns("1,024 channels on 20 MS/s", peer="only reading", unit="% of a core", at_most=1.5, **costs)


def _only_read(plan, seconds):
    block = np.ones(_READ, np.complex64)
    with contextlib.closing(open_source(load_plan(plan).source)) as source:
        source.read(block)
        samples, begun = 0, time.process_time()
        while samples < seconds * _RATE:
            samples += source.read(block).count
        return (time.process_time() - begun) * _RATE / samples
