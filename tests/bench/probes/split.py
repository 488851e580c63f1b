"""split PLAN SMALL_FILE FILE FOLDER: what splitting FILE costs, once the small one has loaded and planned all."""

import json
import os
import sys
import time
from pathlib import Path

from bench.harness.programs import peak_megabytes
from chanbank.config.loading import load_plan
from chanbank.drivers.files.opening import NOTHING
from chanbank.service.cli.split import split

if __name__ == "__main__":
    plan, small, large, folder = sys.argv[1:]
    split(small, load_plan(plan), NOTHING, Path(folder, "small"))
    begun = time.process_time()
    split(large, load_plan(plan), NOTHING, Path(folder, "large"))
    print(json.dumps({"seconds": time.process_time() - begun, "peak_megabytes": peak_megabytes(os.getpid())}))
