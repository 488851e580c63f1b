"""radio FOLDER SECONDS: serve the fake radio and listen to it. This must run in a loopback-only namespace."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

from bench.harness.plans import some_topics, steep_bank
from bench.harness.serving import fault_in, listen, serve
from support.radio import fake_args, fake_radio_environment

_RATE = 56_000_000
# 50 ms, about the shortest queue among the common drivers.
_BUFFER = _RATE // 20

if __name__ == "__main__":
    args = fake_args(native="CS16", counter=1, mtu=2000, buffer=_BUFFER, timestamps=1)
    plan = steep_bank(1024) | {"source": {"kind": "soapy", "args": args, "rate": _RATE, "center": "1G"}}
    with serve(plan, Path(sys.argv[1]), env=fake_radio_environment()) as service:
        early = sum(service.get("/v1/status")["lost"]["source_samples"].values())
        stretch, heard = listen(service, some_topics(1024, 16), float(sys.argv[2]))
    print(json.dumps(asdict(stretch) | {"lost_early": early, "fault": fault_in(stretch, heard, _RATE, 16)}))
