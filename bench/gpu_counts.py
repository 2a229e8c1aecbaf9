"""What can be counted without a GPU, for each reference batch, on a model of an sm_90 device.

    python -m bench.gpu_counts [--docs] [NAME ...]

Registers and spills are the assembler's. The rest is counted by the emulator: no time is measured.
"""

import sys

import gpusimplex as gs
from gpusimplex._backends.cuda import CudaBackend, kernels, plan
from gpusimplex._engine.monitor import Monitor
from gpusimplex._engine.passes import open_once
from gpusimplex._engine.task import make_task
from gpusimplex._options import Options
from tests.emulator import LARGE, emulated_cuda

from . import workloads
from .report import DOCS, replace_section, table

SAMPLE = {"dense-50": 16, "dense-100": 6, "dea": 16}  # LPs; otherwise 200


def count(name: str) -> list[object]:
    problem = gs.Problem(**workloads.make(name))
    step = problem.batch_shape[0] // SAMPLE.get(name, 200)
    task = make_task(problem[::step], Options(), None)
    with emulated_cuda(LARGE, count_accesses=True) as log:
        backend, monitor = CudaBackend(None, on_device=False, keep=False), Monitor(Options())
        session = open_once(task, backend, monitor)
        fields = [field for field, _ in log.counts._fields_]
        before = [getattr(log.counts, field) for field in fields]  # the shared bases' own
        (outputs,) = backend.run([session], monitor)
    counts = [
        (getattr(log.counts, f) - old) // task.count for f, old in zip(fields, before, strict=True)
    ]
    team = plan.choose_team(session.task, LARGE.attributes)
    placed = plan.place(team, session.task.plan(1), LARGE.attributes)
    cubins = [kernels.cubin(task.variant, team, capability) for capability in (80, 90)]
    blocks = LARGE.blocks_per_processor(team.threads, cubins[1].registers, placed.shared_bytes)
    return [
        workloads.label(name),
        team.name,
        " / ".join(str(cubin.registers) for cubin in cubins),
        " / ".join(str(cubin.spill_bytes) for cubin in cubins),
        f"{placed.shared_step:,}",
        blocks * placed.teams_per_block,
        f"{outputs['iterations'].mean():.1f}",
        *(f"{number:,}" for number in counts),
    ]


def main() -> None:
    names = [name for name in sys.argv[1:] if name != "--docs"] or workloads.NAMES
    head = ["batch", "team", "registers", "spill bytes", "shared bytes", "LPs per SM", "pivots"]
    head += ["instructions", "barriers", "transactions", "bank conflicts"]
    text = table(head, map(count, names))
    print(text)
    if "--docs" in sys.argv:
        replace_section(DOCS / "gpu.md", "counts", text)


if __name__ == "__main__":
    main()
