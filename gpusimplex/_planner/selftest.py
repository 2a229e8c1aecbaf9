"""LPs with known answers, by which a kernel is tried before it is trusted."""

from collections.abc import Callable

import numpy as np

from .._backends.blocks import BUNCHING, BlockJob, block_job
from .._backends.cuda import CudaBackend
from .._backends.cuda.device import Gpu
from .._backends.interface import Backend, FaultyBackendError
from .._backends.launch import Launch, Method
from .._call.answers import Answers, Outputs
from .._call.batch import Batch
from .._call.monitor import Monitor
from .._data.arrays import to_host
from .._data.sparse import Sparse
from .._model.elimination import Edges
from .._model.matrix import SharedMatrix
from .._model.model import Model
from .._model.pool import Pool
from .._options import OUTPUTS, Options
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
_POOLED = (  # c, x, basis, objective
    ([-7.0, -6], [8 / 7, 5 / 7], [1, 1, 2, 2], -86 / 7),
    ([-1.0, -5], [0, 1], [0, 1, 1, 2], -5),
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
    batch, model = Batch.of(problem), Model(team)
    model.variant = variant
    if variant.presolved:
        model.presolve(
            batch, SharedMatrix(Edges.of(Sparse.of(problem.A)), is_sparse=True), backend, monitor
        )
    if (is_sharing or variant.presolved) and not model.is_factored:
        model.find_bases(batch, batch.count, backend, monitor)
        if model.bases is None:
            raise RuntimeError("known LPs gave no shared basis")
    outputs = backend.solve(model.launch(batch, Method.of(monitor.options), OUTPUTS), monitor)
    _compare(outputs, expected)


def check_blocks(backend: CudaBackend, variant: Variant) -> None:
    """The same for lockstep; or for bunching, with a pool of two bases."""
    monitor, (problem, *expected) = Monitor(Options()), known_lps(2, 2)
    if variant == BUNCHING:
        c, x, bases, objective = map(np.array, zip(*_POOLED, strict=True))
        problem, expected = Problem(c, _CORE, row_upper=[3, 4]), [0 * objective, objective]
    job = block_job(batch := Batch.of(problem), monitor.options.tolerance, variant)
    if variant == BUNCHING:
        pool, bases = Pool(job, problem.A, np.arange(batch.count)), bases.astype(np.int8)
        pool.add({"x": x, "basis": bases}, dict(zip(pool.keys(bases), range(len(c)), strict=True)))
        job = pool.job(backend.pack)
    answers = Answers(batch, OUTPUTS)
    with backend.gpus[0].current():
        answers.allocate(backend.cupy)
    backend.run_blocks(job, answers.arrays, monitor)
    _compare(answers.arrays, expected)


def _compare(outputs: Outputs, expected: list[np.ndarray]) -> None:
    found = [to_host(outputs[name]) for name in ("status", "objective")]
    if not np.allclose(found, expected, 1e-9, equal_nan=True):
        raise RuntimeError(f"known LPs came out as {found}, not {expected}")


def require_sound(gpu: Gpu, launch: Launch | BlockJob) -> None:
    """Once for each kernel and each way of using it, at the launch's own size or near it."""
    if isinstance(launch, BlockJob):
        _once(gpu, launch.variant, lambda backend: check_blocks(backend, launch.variant))
        return
    placed, (m, n) = gpu.plan(launch), launch.reduced_size or launch.size
    is_sharing = bool(launch.method.shared_count or launch.method.publishing)
    key = launch.variant, placed.team, is_sharing, placed.shared_bytes > _PLAIN_SHARED_BYTES
    most = max(2, _MOST_ENTRIES // max(m, n, 1))
    if placed.team == GRID:  # whose workspace is the same at any size
        m = n = 40
    size = (max(2, min(m, most)), max(2, n)) if m < n else (max(2, m), max(2, min(n, most)))
    _once(gpu, key, lambda backend: check(backend, launch.variant, placed.team, size, is_sharing))


def _once(gpu: Gpu, key: object, test: Callable[[CudaBackend], None]) -> None:
    if key in gpu.tested:
        return
    try:
        test(CudaBackend([gpu.number], on_device=False, keep=False))
    except Exception as error:  # whatever went wrong, the CPU can still answer
        gpu.is_faulty = True
        raise FaultyBackendError(
            f"GPU {gpu.number} failed its self-test ({type(error).__name__}: {error}), so the CPU "
            "is used. `gpusimplex doctor` gives a report."
        ) from error
    gpu.tested.add(key)
