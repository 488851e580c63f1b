"""library PLAN SECONDS CLOCK: time one worker once for each line of input. CLOCK is a function of `time`."""

import json
import sys
import time

from bench.harness.signals import noise
from bench.harness.timing import library_speed
from chanbank.dsp.kernels.vectors import LANES

if __name__ == "__main__":
    plan, seconds, clock = sys.argv[1:]
    turn = library_speed(plan, noise(), float(seconds), clock=getattr(time, clock))
    print(json.dumps({"lanes": LANES}), flush=True)
    for _ in sys.stdin:
        print(json.dumps({"speed": turn()}), flush=True)
