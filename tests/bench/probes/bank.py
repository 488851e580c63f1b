"""bank SECONDS: time the 1,024-channel bank once for each line of input. numba reads its target only at import."""

import json
import sys

from bench.harness.plans import steep_bank
from bench.harness.signals import noise
from bench.harness.timing import library_speed
from chanbank.dsp.kernels.vectors import LANES

if __name__ == "__main__":
    turn = library_speed(steep_bank(1024), noise(), float(sys.argv[1]))
    print(json.dumps({"lanes": LANES}), flush=True)
    for _ in sys.stdin:
        print(json.dumps({"speed": turn()}), flush=True)
