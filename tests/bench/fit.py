"""Measure every stage of many plans in place, and fit the constants of dsp/graph/costs.py to the times.

Each cost is a sum of constants times counts, so the counts are found by setting one constant to 1 and the rest to 0.
Times are divided by the probe's slowness, taken in turns with them. It prints the constants; copy them by hand.
"""

import os
import statistics
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from scipy.optimize import nnls

import chanbank
from bench.harness import plans
from bench.harness.signals import noise_for
from chanbank.config.loading import load_plan
from chanbank.dsp.graph import costs
from chanbank.service.layout.layout import sketch, stated_span
from chanbank.service.layout.probe import slowness_now
from support.mixes import SEEDS, mix, plan_of

NAMES = [
    name
    for name in vars(costs)
    if name.isupper() and name[0] != "_" and name.split("_")[0] not in ("BLOCKS", "RADICES", "LEAST")
]
_EXAMPLES = "wideband-1024", "umts-wlan", "dual-resolution", "recombine", "gsm-umts", "marine"
_ROUTES = "auto", "direct", "bank", "cascade", "convolution", "recombine"
_TURNS, _TURN_SECONDS, _MOST_TIMES_AUTO = 5, 0.02, 4


def subjects():
    yield from (
        plans.steep_bank(count, 20_480_000) for count in (16, 100, 256, 1000, 1024, 4096, 10_240, 16_384, 1021, 1006)
    )
    yield from (plans.oversampled_bank(count) for count in (20, 64, 200))
    tables = [plan_of(mix(seed + len(SEEDS))) for seed in SEEDS]
    for rate, real in ((2_400_000, False), (64_800_000, True)):
        few = [12_000], [200_000] * 2, [200_000] * 5, [rate // 8], [rate // 16] * 4
        tables += [plan_of((rate, real, rates)) for rates in few]
    tables += [{"source": (plan := load_plan(name)).source.written()} | plan.tables for name in _EXAMPLES]
    for table in tables:
        loads = {route: _load(_forced(table, route)) for route in _ROUTES}
        yield from (_forced(table, route) for route in _ROUTES if loads[route] <= _MOST_TIMES_AUTO * loads["auto"])


def _forced(table, route):
    kinds = {kind: table.get(kind, {}) for kind in ("banks", "tuners")}
    return table | {kind: {name: one | {"route": route} for name, one in each.items()} for kind, each in kinds.items()}


def _load(table):
    plan = load_plan(table)
    try:
        layout = sketch(plan, stated_span(plan.source))
    except chanbank.PlanError:
        return np.inf
    return sum(node.load(layout.span.rate) for node in layout.nodes)


def measure(plan):
    """The nodes, the block, and the nanoseconds for a block of each node's kernel and then of everything."""
    channelizer = chanbank.Channelizer(plan, workers=1)
    span, tasks = channelizer._layout.span, channelizer._graph._tasks
    size, samples, spent = min(2**21, int(span.rate) // costs.BLOCKS_A_SECOND), noise_for(span.real), {}
    blocks = samples[: len(samples) // size * size].reshape(-1, size)

    def timed(run, node):
        def call(*arguments):
            begun = time.perf_counter_ns()
            run(*arguments)
            spent[node] += time.perf_counter_ns() - begun

        return call

    for node, task in tasks.items():
        task.run = timed(task.run, node)
    turns, done = [], 0
    for _ in range(_TURNS + 1):
        spent.update(dict.fromkeys(tasks, 0))
        slowness, first, begun = slowness_now(), done, time.perf_counter_ns()
        while (whole := time.perf_counter_ns() - begun) < 1e9 * _TURN_SECONDS or done - first < 4:
            channelizer.process(blocks[done % len(blocks)])
            done += 1
        turns.append(np.array([*spent.values(), whole]) / (done - first) / statistics.mean([slowness, slowness_now()]))
    return list(tasks), size, np.median(turns[1:], axis=0)


def counts(nodes, size):
    """[node, constant]: the multiple of each constant in a block of each node's kernel."""
    saved, columns = {name: getattr(costs, name) for name in NAMES}, []
    for name in NAMES:
        vars(costs).update(dict.fromkeys(NAMES, 0) | {name: 1})
        columns.append([node.cost() * size / float(node.ratio) for node in nodes])
    vars(costs).update(saved)
    return np.transpose(columns)


def fit(measured):
    """Each kernel counts by its share of its plan, and each plan as a whole counts too."""
    lines, totals = [], []
    for nodes, size, (*kernels, whole) in measured:
        each = counts(nodes, size)
        python = {"BLOCK": 1, "STEP": len(nodes), "ROW": sum(len(node.sources) for node in nodes)}
        totals.append((each.sum(axis=0) + [python.get(name, 0) for name in NAMES]) / whole)
        lines += [
            (line / np.sqrt(spent * whole), np.sqrt(spent / whole)) for line, spent in zip(each, kernels, strict=True)
        ]
    terms, wanted = zip(*lines, *((total, 1) for total in totals), strict=True)
    scale = np.abs(terms).max(axis=0).clip(1e-12)
    constants = nnls(terms / scale, wanted, maxiter=10_000)[0] / scale
    return dict(zip(NAMES, constants, strict=True)), np.array(totals) @ constants


if __name__ == "__main__":
    found, ratios = fit([measure(plan) for plan in subjects()])
    print(*(f"{name} = {value:.3g}" for name, value in found.items()), sep="\n")
    print(f"Estimate over time, in {len(ratios)} plans:", *np.percentile(ratios, [0, 5, 50, 95, 100]).round(2))
