"""Stage 3: the measurements by which teams, shortcuts and the cost model are chosen."""

import csv
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import gpusimplex as gs
from gpusimplex._backends import ahead
from gpusimplex._backends.blocks import BUNCHING, LOCKSTEP
from gpusimplex._backends.cuda import plan
from gpusimplex._backends.launch import Launch, Method
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.options import Options
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import GRID, THREAD, Team
from tests.backends.cuda.arrays import on_device

from .. import workloads
from . import baseline
from .probes import kernel_milliseconds, milliseconds, name_of, steered, wait
from .runner import Check, Row, Skipped
from .speed import FILLING, batch

_DISTINCT_ENTRIES = 1 << 21  # of A, in the random members; the others repeat them
_SQUARE = 3, 5, 7, 10, 12, 16, 20, 25, 30, 40, 50, 70, 100, 140
_OBLONG = (3, 2), (12, 2), (20, 3), (200, 4), (4, 30), (10, 100), (60, 20)
_LARGE = (150, 1), (250, 1), (250, 16), (250, 64), (250, 512), (500, 1), (500, 16)
_METRICS = {
    "sm__warps_active.avg.per_cycle_active": "warps per SM",
    "smsp__thread_inst_executed_per_inst_executed.ratio": "active threads",
    "smsp__issue_active.avg.pct_of_peak_sustained_active": "issuing, %",
    "sm__inst_executed_pipe_fp64.avg.pct_of_peak_sustained_active": "FP64, %",
    "smsp__inst_executed.sum": "issues",
    "smsp__inst_executed_op_local_ld.sum": "local loads",
    "gpu__time_duration.sum": "ns",
}
_STALLS = [
    "no_instruction",
    "wait",
    "short_scoreboard",
    "long_scoreboard",
    "barrier",
    "branch_resolving",
]
_METRICS |= {f"smsp__average_warps_issue_stalled_{k}_per_issue_active.ratio": k for k in _STALLS}


def _dense(m: int, n: int, count: int) -> gs.Problem:
    """Make a batch on the device."""
    import cupy

    distinct = min(count, max(16, _DISTINCT_ENTRIES // (m * n)))
    lps = on_device(gs.Problem(**workloads.dense(np.random.default_rng(0), m, n, distinct)))
    return lps[cupy.arange(count) % distinct]


def _suits(problem: gs.Problem, variant: Variant, team: Team, count: int) -> bool:
    """Whether the team has room for such an LP, and is not hopeless for so many."""
    import cupy

    limits, (m, n) = cupy.cuda.Device().attributes, problem.A.shape[-2:]
    if variant.condensed or variant.inverse == "lu" or variant == BUNCHING:
        return False
    if team == THREAD:
        return m * n <= 400 and n <= 32
    if team == GRID:
        return count <= 2
    placed = plan.place(team, Launch(Batch.of(problem), variant, Method.of(Options())), limits)
    fits = placed.shared_bytes <= limits["MaxSharedMemoryPerBlockOptin"]
    return fits and m * n <= 250 * team.lanes ** (2 if team.is_wide else 1)


def _on_each_team(table: str, label: str, problem: gs.Problem) -> Row:
    (count,), times = problem.batch_shape, {}
    for kernel in filter(lambda kernel: _suits(problem, *kernel, count), ahead.ON_GPU):
        with steered(*kernel) as options:
            times[name_of(*kernel)], _ = kernel_milliseconds(
                partial(gs.solve, problem, "cuda", **options)
            )
    own, chosen = kernel_milliseconds(partial(gs.solve, problem, "cuda"))
    row = {"table": table, "batch": label, "LPs": count, "chosen": chosen}
    return row | {"best": min(times, key=times.__getitem__), "as chosen, ms": own} | times


def teams_by_size() -> Iterator[Row]:
    for m, n in (*((side, side) for side in _SQUARE), *_OBLONG):
        count = int(np.clip(5e8 / (m * n * min(m, n) + 40 * (m + n)), 600, 500_000))
        yield _on_each_team("Kernels by size", f"{m} × {n}", _dense(m, n, count))


def teams_by_count() -> Iterator[Row]:
    for side, count in (5, 1000), (5, 20_000), (20, 100), (20, 2000), *_LARGE:
        yield _on_each_team("Kernels by count", f"{side} × {side}", _dense(side, side, count))


def teams_from_shared_bases() -> Iterator[Row]:
    for name in "lands", "polytope", "battery":
        problem = on_device(batch(name, 50_000))
        yield _on_each_team("Kernels from shared bases", name, problem)


def shortcuts() -> Iterator[Row]:
    """Time whole calls, since a shortcut's price is the host's work around it."""
    cases = [(BUNCHING, name) for name in ("lands", "polytope")]
    cases += [(LOCKSTEP, name) for name in ("dense-3x2", "dense-5", "dense-10", "lands")]
    for variant, name in cases:
        whole = on_device(batch(name, 1_000_000))
        for count in 30_000, 200_000, 1_000_000:
            call = partial(gs.solve, whole[:count], "cuda")
            row = {"table": "Shortcuts", "shortcut": str(variant), "batch": name, "LPs": count}
            row["as chosen, ms"] = milliseconds(call)
            for way, forced in ("with", variant), ("without", Variant(entry="neither")):
                with steered(forced, THREAD):
                    row[way] = milliseconds(call)
            yield row


def beside_plain_cupy() -> Iterator[Row]:
    import cupy

    for side, count in (5, 200_000), (20, 20_000), (50, 2_000), (100, 400):
        lps = _dense(side, side, count)
        plain = partial(baseline.objectives, cupy, lps.c, lps.A, lps.row_upper, 10.0)
        ours = partial(gs.solve, lps, "cuda")
        np.testing.assert_allclose(plain().get(), ours().objective.get(), 1e-6, 1e-8)
        row = {"table": "Beside a tableau in plain CuPy", "batch": f"dense-{side}", "LPs": count}
        yield row | {"plain CuPy, ms": milliseconds(plain), "gpusimplex": milliseconds(ours)}


def solve_for_the_profiler(name: str) -> None:
    import cupyx.profiler

    problem = on_device(batch(name, FILLING.get(name, 1_000_000) // 4))
    gs.solve(problem, "cuda")
    with cupyx.profiler.profile():
        gs.solve(problem, "cuda")
        wait()


def profiles(names: Sequence[str]) -> Iterator[Row]:
    """Read Nsight Compute's counters for the longest launch. A stall is in cycles per issue."""
    if not shutil.which("ncu"):
        raise Skipped("ncu is not installed")
    ncu = "ncu --clock-control none --profile-from-start off --csv --page raw --print-units base"
    ncu += f" --kernel-name regex:gpusimplex --metrics {','.join(_METRICS)}"
    for name in names:
        program = f"import {__name__} as tuning; tuning.solve_for_the_profiler({name!r})"
        command = sys.executable, "-c", program
        said = subprocess.run([*ncu.split(), *command], stdout=subprocess.PIPE, text=True).stdout
        lines = [line for line in said.splitlines() if line.startswith('"')]
        assert lines, said
        launches = [
            {"kernel": row["Kernel Name"].removeprefix("gpusimplex_")}
            | {title: float(row[key].replace(",", "")) for key, title in _METRICS.items()}
            for row in [*csv.DictReader(lines)][1:]  # after the units
        ]
        yield {"table": "Profiles", "batch": name} | max(launches, key=lambda row: row["ns"])


_PROFILED = "dense-5", "dense-10", "dense-20", "dense-50", "dense-100", "lands", "battery"
CHECKS = [
    Check("teams by size", teams_by_size, 120, True),
    Check("teams by count", teams_by_count, 90, True),
    Check("teams from shared bases", teams_from_shared_bases, 40, True),
    Check("shortcuts", shortcuts, 60, True),
    Check("plain cupy", beside_plain_cupy, 40, True),
    Check("profiles", partial(profiles, _PROFILED), 110, True),
]
