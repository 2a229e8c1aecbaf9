"""LPs with known answers, by which a kernel is tried before it is trusted."""

import numpy as np

from .._backends.cuda import CudaBackend
from .._backends.cuda.device import Gpu
from .._backends.interface import Backend, FaultyBackendError
from .._backends.launch import Task, make_task
from .._call.monitor import Monitor
from .._data.arrays import to_host
from .._model import model as reduction
from .._model import shared_bases as sharing
from .._model.elimination import Edges
from .._options import Options
from .._problem import Problem
from .._result import Status
from ..kernels.compilers.specialise import Variant
from ..kernels.targets.cuda_teams import GRID, Team

_CORE = [[2.0, 1.0], [1.0, 4.0]]
_KNOWN = (  # c, row_lower, row_upper, status, objective
    ([-7, -6], [-np.inf] * 2, [3, 4], Status.OPTIMAL, -86 / 7),
    ([3, 5], [6, 10], [np.inf] * 2, Status.OPTIMAL, 16),
    ([-1, -5], [-np.inf, 8], [4, np.inf], Status.OPTIMAL, -20),
    ([1, 1], [-np.inf, 8], [1, np.inf], Status.INFEASIBLE, np.nan),
    ([-1, 0], [1, 1], [np.inf] * 2, Status.UNBOUNDED, np.nan),
)
_MOST_ENTRIES = 100_000
_PLAIN_SHARED_BYTES = 48 << 10  # more has to be asked for


def known_lps(m: int, n: int) -> tuple[Problem, np.ndarray, np.ndarray]:
    """With their statuses and objectives. They are more than one block of any team takes.

    The core is in the last rows and columns. Each other column costs, and has rows of its own.
    """
    c, row_lower, row_upper, status, objective = map(np.array, zip(*_KNOWN, strict=True))
    A, others = np.zeros((m, n)), np.arange(max(m, n) - 2 if min(m, n) > 2 else 0)
    A[others % max(m - 2, 1), others % max(n - 2, 1)], A[-2:, -2:] = 1.0, _CORE

    def filled(core: np.ndarray, length: int, number: float) -> np.ndarray:
        return np.pad(core.astype(float), [(0, 0), (length - 2, 0)], constant_values=number)

    bounds = filled(row_lower, m, -1.0), filled(row_upper, m, 1.0)
    return Problem(filled(c, n, 1.0), A, *bounds), status, objective


def check(
    backend: Backend,
    variant: Variant,
    team: Team | None = None,
    size: tuple[int, int] = (2, 2),
    is_sharing: bool = False,
) -> None:
    """Raise unless the backend gets every known LP right."""
    (problem, *expected), monitor = known_lps(*size), Monitor(Options())
    task: Task | None = make_task(problem, monitor.options, None).but(team=team)
    assert task is not None
    if variant.presolved:
        rows, columns = np.nonzero(problem.A)
        A = Edges(rows, columns, problem.A[rows, columns])
        task = reduction.on_live_part(task, A, np.zeros(0, int), True, backend, monitor)
    elif is_sharing:
        task = sharing.share_bases(task.but(variant=variant), backend, monitor)
    else:
        task = task.but(variant=variant)
    if task is None or task.is_sharing != (is_sharing or variant.presolved):
        raise RuntimeError("known LPs gave no shared basis")
    (outputs,) = backend.run([backend.open(task)], monitor)
    found = [to_host(outputs[name]) for name in ("status", "objective")]
    if not np.allclose(found, expected, 1e-9, equal_nan=True):
        raise RuntimeError(f"known LPs came out as {found}, not {expected}")


def require_sound(gpu: Gpu, task: Task) -> None:
    """Once for each kernel and each way of using it, at the task's own size or near it."""
    placed, (m, n) = gpu.plan(task), task.reduced_size or task.size
    is_sharing = task.is_sharing or "publishing" in task.settings
    key = task.variant, placed.team, is_sharing, placed.shared_bytes > _PLAIN_SHARED_BYTES
    if key in gpu.tested:
        return
    most = max(2, _MOST_ENTRIES // max(m, n, 1))
    if placed.team == GRID:  # whose workspace is the same at any size
        m = n = 40
    size = (max(2, min(m, most)), max(2, n)) if m < n else (max(2, m), max(2, min(n, most)))
    try:
        backend = CudaBackend([gpu.number], on_device=False, keep=False)
        check(backend, task.variant, placed.team, size, is_sharing)
    except Exception as error:  # whatever went wrong, the CPU can still answer
        gpu.is_faulty = True
        raise FaultyBackendError(
            f"GPU {gpu.number} failed its self-test ({type(error).__name__}: {error}), so the CPU "
            "is used. `gpusimplex doctor` gives a report."
        ) from error
    gpu.tested.add(key)
