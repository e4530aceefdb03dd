import os

import pytest

from acdstream.replay import workers
from acdstream.replay.cores import usable_cores
from tests.connectors.reading import written
from tests.tapes import MARKET


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (None, {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "1600000 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("2:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_cores_are_limited_by_affinity_and_by_cgroups(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    if groups:
        written(tmp_path, f"{groups}\n", "proc/self/cgroup")
    for name, content in files.items():
        written(tmp_path / "sys/fs/cgroup", f"{content}\n", name)
    assert usable_cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("cores", "megabytes", "asked", "threads_and_processes"),
    [
        (1, 2000, None, []),
        (2, 2000, None, [2, 0]),
        (16, 10, None, [2, 0]),
        (4, 2000, None, [1, 2]),
        (16, 2000, None, [1, 3]),
        (16, 2000, 1, []),
        (1, 10, 3, [1, 2]),
    ],
)
def test_processes_start_if_asked_or_for_long_files_on_many_cores(
    tmp_path, monkeypatch, cores, megabytes, asked, threads_and_processes
):
    monkeypatch.setattr(workers, "usable_cores", lambda: cores)
    monkeypatch.setattr(workers, "_local_workers", lambda _, *counts: [*counts[:2]])
    os.truncate(path := written(tmp_path, ""), megabytes * 10**6)
    with workers.start_workers(MARKET, asked, files=[str(path)]) as started:
        assert started == threads_and_processes
