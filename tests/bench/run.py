"""Measure chanbank against its peers and its targets.

The contenders take turns within one run, and each turn of ours is divided by the same turn of the peer's. A ratio is
the median of those, with their range, and each side's own figure is its median. Run it on an idle machine.
"""

import argparse
import importlib
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

# Before NumPy loads: idle BLAS threads would spin, and count as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from bench.harness import chart, results
from bench.harness.session import ROOT, Session, UnavailableError

NAMES = [
    *("bank", "oversampled", "workers", "live", "tuners", "mixes", "routes", "audio", "latency"),
    *("recording", "archive"),
    *("changes", "scaling", "subnormal", "start", "idle", "avx2", "radio", "console", "sharding", "references"),
    "survey",
    "history",
]
OUTPUT = ROOT / "tests/bench/results"
DOCS_CHART = ROOT / "docs/reference/benchmarks.svg"


def parse():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="short runs, which only show that it all works")
    parser.add_argument("--json", type=Path, default=OUTPUT / "results.json", metavar="FILE", help="write results here")
    parser.add_argument("--docs", action="store_true", help=f"also draw {DOCS_CHART.relative_to(ROOT)}")
    parser.add_argument("--check", action="store_true", help="fail if a target is missed or a benchmark is skipped")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}")
    if options.docs and options.quick:
        parser.error("--quick figures are too rough for --docs")
    return options


def main():
    options, found, skipped, broken = parse(), {}, {}, []
    for name in options.names or NAMES:
        job, begun = importlib.import_module(f"bench.jobs.{name}"), time.monotonic()
        print(f"\n{name}: {job.__doc__.splitlines()[0]}", flush=True)
        try:
            with tempfile.TemporaryDirectory(prefix="chanbank-bench-") as folder:
                for result in job.measure(Session(Path(folder), options.quick)):
                    found.setdefault(name, []).append(result)
                    print(result, flush=True)
        except UnavailableError as error:
            skipped[name] = str(error)
            print(f"  skipped: {error}")
        except Exception:
            broken.append(name)
            traceback.print_exc()
        print(f"  took {time.monotonic() - begun:.0f} s", flush=True)

    results.save(options.json, found, quick=options.quick, skipped=skipped, broken=broken)
    charts = [OUTPUT / "chart.svg", *[DOCS_CHART] * options.docs]
    for path in charts:
        chart.save(path, found)
    verdicts = [result.met for each in found.values() for result in each if result.target]
    print(f"\n{sum(verdicts)} of {len(verdicts)} targets met on {results.processor()}.")
    print("Wrote", ", ".join(os.path.relpath(path) for path in [options.json, *charts]))
    if broken:
        sys.exit(f"These did not finish: {', '.join(broken)}")
    if options.check and (skipped or not all(verdicts)):
        sys.exit(1)


if __name__ == "__main__":
    main()
