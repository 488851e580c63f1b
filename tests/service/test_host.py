import os

import pytest

from chanbank.service.runtime import host

_V1 = "5:memory:/box\n3:cpu,cpuacct:/box\n1:name=systemd:/box"
_MEMORY = 8 << 30


@pytest.mark.parametrize(
    ("groups", "files", "cores", "memory"),
    [
        pytest.param("0::/", {"cpu.max": "150000 100000", "memory.max": "500000000"}, 1.5, 500_000_000, id="v2"),
        pytest.param("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, _MEMORY, id="v2 unlimited"),
        pytest.param(
            "0::/pod/box",
            {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "300000 100000", "pod/memory.max": "1000"},
            *(0.5, 1000),
            id="v2 parent",
        ),
        pytest.param("0::/", {"cpu.max": "6400000 100000", "memory.max": str(1 << 40)}, 16, _MEMORY, id="v2 excess"),
        pytest.param(
            _V1,
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "250000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "2000",
            },
            *(2.5, 2000),
            id="v1 mounted at its own group",
        ),
        pytest.param(
            _V1,
            {
                "cpu,cpuacct/box/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/box/cpu.cfs_period_us": "100000",
                "memory/box/memory.limit_in_bytes": "9223372036854771712",
            },
            *(16, _MEMORY),
            id="v1 unlimited",
        ),
    ],
)
def test_limits_follow_the_quota(monkeypatch, tmp_path, groups, files, cores, memory):
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(host, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16))
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": _MEMORY // 4096, "SC_PAGE_SIZE": 4096}.get)
    assert (host.usable_cores(), host.usable_memory()) == (cores, memory)
    assert cores <= host.default_workers() < cores + 1
