"""A container's or a cluster job's limits, from stand-ins for /proc and /sys."""

from math import inf
from types import SimpleNamespace

import pytest

import gpusimplex as gs
from gpusimplex._backends import threads
from gpusimplex._core.call import cgroups, memory

V2 = "30 20 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "31 20 0:27 {root} {folder}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "32 20 0:28 {root} {folder}/memory rw - cgroup cgroup rw,memory"
)
CASES = {
    "a container": (V2, "/", "0::/", {"memory.max": 1 << 30, "cpu.max": "150000 100000"}, 1.5),
    "a job's step": (
        V2,
        "/",
        "0::/slurm/job/step",
        {
            "slurm/memory.max": 1 << 40,
            "slurm/job/memory.max": 1 << 30,
            "slurm/job/step/memory.max": "max",
            "slurm/job/cpu.max": "400000 100000",
            "slurm/job/step/cpu.max": "max 100000",
            "slurm/other/cpu.max": "1000 100000",
        },
        4,
    ),
    "version 1, in a container": (
        V1,
        "/docker/1f",
        "4:memory:/docker/1f\n3:cpu,cpuacct:/docker/1f",
        {
            "memory/memory.limit_in_bytes": 1 << 30,
            "cpu/cpu.cfs_quota_us": 50000,
            "cpu/cpu.cfs_period_us": 100000,
        },
        0.5,
    ),
    "version 1, nested": (
        V1,
        "/",
        "4:memory:/job/step\n3:cpu,cpuacct:/\n0::/",
        {
            "memory/job/memory.limit_in_bytes": 1 << 30,
            "memory/job/step/memory.limit_in_bytes": 9223372036854771712,
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
        },
        inf,
    ),
}


@pytest.mark.parametrize(("mounts", "root", "groups", "files", "cores"), CASES.values(), ids=CASES)
def test_control_groups(tmp_path, monkeypatch, mounts, root, groups, files, cores):
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    assert (cgroups.memory_limit(), cgroups.cpu_quota()) == (inf, inf)
    files = files | {"mountinfo": mounts.format(root=root, folder=tmp_path), "cgroup": groups}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n", encoding="utf-8")
    assert (cgroups.memory_limit(), cgroups.cpu_quota()) == (1 << 30, cores)
    assert memory.physical_memory.__wrapped__() == 1 << 30


def test_a_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "_cpu_quota", lambda: 0.5)
    assert threads.available_cores() == 1


def test_the_problems_of_a_list_share_one_time_limit(monkeypatch):
    limits, solve = [], gs._engine.solve.solve_batch
    monkeypatch.setattr("gpusimplex._engine.solve.time", SimpleNamespace(perf_counter=lambda: 0))
    monkeypatch.setattr("gpusimplex._core.options.perf_counter", lambda: 40 * len(limits))

    def spy(problem, options, *others, **keywords):
        limits.extend([options.time_limit] * (problem.integer is not None))
        return solve(problem, options, *others, **keywords)

    monkeypatch.setattr("gpusimplex._engine.solve.solve_batch", spy)
    gs.solve([gs.Problem([-1], [[2]], row_upper=3, integer=True)] * 4, time_limit=100)
    assert limits == [100, 60, 20, 0]
