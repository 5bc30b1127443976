"""Cores and memory, on mock folders of control groups."""

import os
from types import SimpleNamespace

import psutil
import pytest

from pointsmith._machine import cores, free_bytes

V2 = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)
IN_V1 = "4:memory:/pod/a b\n3:cpuset:/other\n2:cpu,cpuacct:/pod/a b\n0::/\n"
AVAILABLE, AFFINITY = 10_000, 8


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=AVAILABLE))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(AFFINITY), raising=False)

    def measure(mounts, own, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in (
            files | {"proc/self/mountinfo": mounts, "proc/self/cgroup": own}
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return cores(tmp_path), free_bytes(tmp_path)

    return measure


def test_without_groups_the_machine_counts(machine, tmp_path):
    assert (cores(tmp_path), free_bytes(tmp_path)) == (AFFINITY, AVAILABLE)
    assert machine("nonsense", "nonsense", {}) == (AFFINITY, AVAILABLE)


def test_version_2_takes_the_tightest_of_nested_groups(machine):
    files = {
        "pod/cpu.max": "250000 100000",
        "pod/memory.max": 4000,
        "pod/memory.current": 3500,
        "pod/memory.stat": "anon 2000\nfile 1500\nshmem 500\ninactive_file 700\nactive_file 300",
        "pod/job/cpu.max": "max 100000",
        "pod/job/memory.max": 3000,
        "pod/job/memory.current": 100,
        "pod/other/memory.max": 1,
    }
    assert machine(V2, "0::/pod/job", files) == (3, 1500)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000", "memory.max": "max"}, (AFFINITY, AVAILABLE)),
        ({"cpu.max": "6400000 100000", "memory.max": 10**12}, (AFFINITY, AVAILABLE)),
        ({"cpu.max": "10000 100000", "memory.max": 100, "memory.current": 120}, (1, 0)),
    ],
)
def test_version_2_inside_a_namespace(machine, files, expected):
    assert machine(V2, "0::/", files) == expected


@pytest.mark.parametrize(("top", "below"), [("/", "pod/a b/"), ("/pod/a\\040b", "")])
def test_version_1_seen_whole_or_from_inside_a_container(machine, top, below):
    files = {
        "cpu,cpuacct/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 9223372036854771712,
    } | {
        f"cpu,cpuacct/{below}cpu.cfs_quota_us": 200000,
        f"cpu,cpuacct/{below}cpu.cfs_period_us": 100000,
        f"memory/{below}memory.limit_in_bytes": 2000,
        f"memory/{below}memory.usage_in_bytes": 1500,
        f"memory/{below}memory.stat": "inactive_file 1\ntotal_inactive_file 400",
    }
    assert machine(V1.format(top=top), IN_V1, files) == (2, 900)
