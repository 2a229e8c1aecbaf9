"""What can be counted without a GPU, for each reference batch, on a model of an A100.

    python -m bench.gpu_counts [--docs] [--rtx-4090] [NAME ...]

Registers, spills and code are the assembler's. The rest is the emulator's: no time is measured.
"""

import struct
import sys

import gpusimplex as gs
from gpusimplex._backends.cuda import CudaBackend, kernels
from gpusimplex._backends.launch import make_task
from gpusimplex._call.monitor import Monitor
from gpusimplex._options import Options
from gpusimplex._planner.route import open_once
from gpusimplex._solve import noticed
from gpusimplex.kernels.targets.cuda_teams import WARP
from tests.emulator import A100, RTX_4090, Model, emulated_cuda

from . import workloads
from .report import publish, table

SAMPLE = {"dense-50": 16, "dense-100": 6}  # LPs; otherwise 200


def emulate(name: str, model: Model = A100) -> dict:
    """The emulator's counts per LP, with the kernel's `variant`, its `plan`, and the `pivots`."""
    problem = gs.Problem(**workloads.make(name))
    step = problem.batch_shape[0] // SAMPLE.get(name, 200)
    sample = problem[::step]
    task = make_task(noticed(sample.replace(A=sample.A.copy()), Options()), Options(), None)
    with emulated_cuda(model, count_accesses=True) as log:
        backend, monitor = CudaBackend(None, on_device=False, keep=False), Monitor(Options())
        session = open_once(task, backend, monitor)
        before = {kind: getattr(log.counts, kind) for kind in log.counts.NAMES}  # the set-up's
        (outputs,) = backend.run([session], monitor)
        found = dict(variant=session.task.variant, plan=backend.gpus[0].plan(session.task))
    counts = {kind: (getattr(log.counts, kind) - old) // task.count for kind, old in before.items()}
    found["set-up"] = before["instructions"] // task.count
    return counts | found | {"pivots": outputs["iterations"].mean()}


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
    blocks = model.blocks_per_processor(team.threads, cubin.registers, placed.shared_bytes)
    kernel = team.name, found["variant"], code_bytes(cubin.image) // 1000, *cubin[1:]
    kinds = "instructions", "issues", "fp64_issues", "barriers", "transactions", "bank_conflicts"
    counts = (f"{found[kind]:,}" for kind in ("set-up", *kinds))
    return (
        [workloads.label(name), *kernel, f"{placed.shared_step:,}", blocks * team.threads // WARP],
        [workloads.label(name), f"{found['pivots']:.1f}", *counts],
    )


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


if __name__ == "__main__":
    main()
