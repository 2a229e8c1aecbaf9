"""What can be counted without a GPU, for each reference batch, on a model of an A100.

    python -m bench.gpu_counts [--docs] [--rtx-4090] [NAME ...]

Registers, spills and code are the assembler's. The rest is the emulator's: no time is measured.
"""

import struct
import sys
from typing import Any
from unittest import mock

import numpy as np

import gpusimplex as gs
from gpusimplex._backends.cuda import CudaBackend, blocks, kernels
from gpusimplex._core.forcing import forcing
from gpusimplex_kernels.targets.cuda_teams import WARP
from tests.backends.cuda.arrays import on_device
from tests.emulator import A100, RTX_4090, Model, emulated_cuda

from . import steps, workloads
from .report import publish, table

# LPs; otherwise 200. What screening and sifting save depends on the size, so those two are whole.
SAMPLE = {"dense-50": 16, "dense-100": 6, "knockouts": None, "dea": None}
_DECIDING = "issues", "transactions"


def emulate(name: str, model: Model = A100) -> dict:
    """The emulator's counts per LP, and the `variant` and `plan` of the launch that did most.

    The launches that find shared bases count apart, as `set-up`.
    """
    problem, size = gs.Problem(**workloads.make(name)), SAMPLE.get(name, 200)
    sample = problem[:: problem.batch_shape[0] // size if size else 1]
    launches, run = [], CudaBackend.run

    def counted(backend: CudaBackend, sessions: Any, monitor: Any) -> Any:
        before, launch = _counts(log), sessions[0].launch
        outputs = run(backend, sessions, monitor)
        found = {kind: count - before[kind] for kind, count in _counts(log).items()}
        launches.append((launch, backend.gpus[0].plan(launch), found))
        return outputs

    counting = mock.patch.object(CudaBackend, "run", counted)
    with emulated_cuda(model, count_accesses=True) as log, counting:
        result = gs.solve(sample.replace(A=sample.A.copy()), "cuda")
    solving = [each for each in launches if not each[0].method.publishing]
    launch, placed, kinds = max(solving, key=lambda each: each[2]["instructions"])
    counts = {
        kind: sum(found[kind] for *_, found in solving) // result.status.size for kind in kinds
    }
    counts["set-up"] = log.counts.instructions // result.status.size - counts["instructions"]
    return counts | dict(variant=launch.variant, plan=placed, pivots=result.iterations.mean())


def _counts(log: Any) -> dict[str, int]:
    return {kind: getattr(log.counts, kind) for kind in log.counts.NAMES}


def code_bytes(image: bytes) -> int:
    """Of the executable sections of an ELF file."""
    (start,), (step, count) = (
        struct.unpack_from("Q", image, 40),
        struct.unpack_from("2H", image, 58),
    )
    sections = (struct.unpack_from("2I4Q", image, start + step * at) for at in range(count))
    return sum(size for _, _, flags, _, _, size in sections if flags & 4)


def rows(name: str, model: Model) -> tuple[list[object], list[object]]:
    found = emulate(name, model)
    placed, team = found["plan"], found["plan"].team
    cubin = kernels.cubin(found["variant"], team, model.capability)
    resident = model.blocks_per_processor(team.threads, cubin.registers, placed.shared_bytes)
    kernel = team.name, found["variant"], code_bytes(cubin.image) // 1000, *cubin[1:]
    kinds = "instructions", "issues", "fp64_issues", "barriers", "transactions", "bank_conflicts"
    counts = (f"{found[kind]:,}" for kind in ("set-up", *kinds))
    return (
        [
            workloads.label(name),
            *kernel,
            f"{placed.shared_step:,}",
            resident * team.threads // WARP,
        ],
        [workloads.label(name), f"{found['pivots']:.1f}", *counts],
    )


def thread_row(m: int, n: int, is_shared: bool) -> list[object]:
    """With an LP for each thread, and then for each team."""
    lps = workloads.dense(np.random.default_rng(0), m, n, 256)
    problem = gs.Problem(**lps)[0].replace(c=lps["c"]) if is_shared else gs.Problem(**lps)
    row: list[object] = [f"{m} × {n}{', only costs vary' * is_shared}"]
    for most in m * n, 0:
        limits = mock.patch.object(CudaBackend, "lockstep_limits", return_value=(0, most))
        with emulated_cuda(A100, count_accesses=True) as log, limits:
            gs.solve(on_device(problem), "cuda")
        row += [f"{_counts(log)[kind] // 256:,}" for kind in _DECIDING]
    return row


def pooled_row(name: str, count: int) -> list[object]:
    """By bunching's last launch, with the pool that so many members give; and then by teams."""
    problem, launches = gs.Problem(**workloads.make(name))[:count], []
    run = CudaBackend.run_blocks

    def counted(*arguments: Any) -> None:
        before = _counts(log)
        run(*arguments)
        launches.append({kind: now - before[kind] for kind, now in _counts(log).items()})

    worth = mock.patch.object(CudaBackend, "cores_for_bunching", return_value=1.0)
    counting = mock.patch.object(CudaBackend, "run_blocks", counted)
    short = mock.patch.object(blocks, "_LPS_PER_THREAD", 1)  # or the emulator cannot count them
    with emulated_cuda(A100, count_accesses=True) as log, worth, counting, short:
        share = gs.solve(on_device(problem), "cuda").passes["fit"] / count
    teams = emulate(name)
    own = (launches[-1][kind] // count for kind in _DECIDING)
    numbers = (f"{number:,}" for number in (*own, *map(teams.get, _DECIDING)))
    return [f"{workloads.label(name)}, by bunching, which settles {share:.0%}", *numbers]


def recheck_row(count: int = 256) -> list[object]:
    """For a step of dispatch in which all members keep one basis; and then by teams."""
    job = steps.dispatch(np.random.default_rng(0), count=1, steps=1)
    drift = 1 + 1e-7 * np.arange(count)[:, None]
    problem = job.problem.replace(**{name: drift * rows for name, rows in job.changes[0].items()})
    row: list[object] = ["dispatch, by the recheck"]
    for is_on in True, False:
        members = count if is_on else 8
        with emulated_cuda(A100, count_accesses=True) as log, forcing({"recheck": is_on}):
            (solver := gs.Solver(problem[:members], "cuda", outputs=job.outputs)).solve()
            before, result = _counts(log), solver.solve()
        assert result.passes["fit" if is_on else "lean"] == members
        row += [f"{(_counts(log)[kind] - before[kind]) // members:,}" for kind in _DECIDING]
    return row


def main() -> None:
    names = [name for name in sys.argv[1:] if name[0] != "-"] or workloads.NAMES
    model = RTX_4090 if "--rtx-4090" in sys.argv else A100
    of_kernels, of_runs = zip(*(rows(name, model) for name in names), strict=True)
    heads = (
        "batch, team, inverse, code KB, registers, spill bytes, shared bytes, warps per SM",
        "batch, pivots, set-up, instructions, issues, FP64 issues, barriers, transactions, "
        "bank conflicts",
    )
    text = "\n\n".join(map(table, (head.split(", ") for head in heads), (of_kernels, of_runs)))
    publish("gpu.md", "counts", text)
    shapes = [(*size, False) for size in ((3, 2), (5, 5), (6, 6), (10, 10), (20, 20))]
    of_threads = [thread_row(*shape) for shape in (*shapes, (4, 4, True), (12, 2, True))]
    of_threads += [pooled_row("lands", 20_000), pooled_row("polytope", 20_000), recheck_row()]
    head = ["LPs", "thread: issues", "transactions", "team: issues", "transactions"]
    publish("gpu.md", "threads", table(head, of_threads))


if __name__ == "__main__":
    main()
