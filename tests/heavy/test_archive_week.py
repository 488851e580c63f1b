"""A simulated week of calls on 50 channels stays within keep_bytes. CHANBANK_CALLS=100000 is the full size."""

import os
import time

from chanbank.service.outputs.archive import ages
from support.archives import Kept

CALLS, CHANNELS, WEEK = int(os.environ.get("CHANBANK_CALLS", "4000")), 50, 7 * 86_400
KEEP_BYTES = CALLS * 200
CHECKS = 20


def usage():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd"))


def on_disk(folder):
    """The bytes of its files, and the folders that hold nothing."""
    found = list(os.walk(folder))
    paths = (os.path.join(parent, name) for parent, _, names in found for name in names if name[0] != ".")
    return sum(map(os.path.getsize, paths)), [parent for parent, folders, names in found if not folders + names]


def test_a_week_of_calls(tmp_path, monkeypatch):
    now, usages, catalogues, began = 0, [], [], time.process_time()
    monkeypatch.setattr(ages, "uptime_ns", lambda: round(now * 10**9))
    with Kept(tmp_path, keep_bytes=KEEP_BYTES, keep_seconds=2 * 86_400) as kept:
        for call in range(CALLS):
            now = call * WEEK / CALLS
            kept.give(f"band/{call * 7 % CHANNELS}", now, 0.05 + call % 5 / 100, "sigmf" if call % 3 else "wav")
            if (call + 1) % (CALLS // CHECKS) == 0:
                kept.settle()
                size, empty = on_disk(kept.shelf.path)
                assert size <= KEEP_BYTES
                assert size > KEEP_BYTES - 2000 or call < CALLS / 4
                assert not empty
                usages.append(usage())
                catalogues.append((tmp_path / ".chanbank/catalogue.sqlite").stat().st_size)
        times = kept.times()
        assert sum(row.bytes for row in kept.rows()) == size
    assert times == [round(call * WEEK / CALLS, 3) for call in range(CALLS - len(times), CALLS)]
    memory, descriptors = zip(*usages, strict=True)
    print(f"{len(times)} files kept, {time.process_time() - began:.0f} s of CPU, {usages=}, {catalogues=}")
    assert memory[-1] < memory[CHECKS // 2] + 4 * 2**20
    # The count of the quota holds one while it walks.
    assert max(descriptors) <= descriptors[0] + 1
    assert catalogues[-1] < 1.1 * catalogues[CHECKS // 2] + 2**18
