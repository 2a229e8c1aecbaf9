"""LPs with known answers, by which a kernel is tried before it is trusted.

A GPU's kernel is tried in a child process. An illegal address would spoil the caller's CUDA context
for good, PyTorch's too, and a kernel that hangs would be deaf to Ctrl-C.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import GRID, THREAD, Team

from .._backends import cache
from .._backends.blocks import BUNCHING, LOCKSTEP, BlockJob, block_job
from .._backends.cuda import CudaBackend, child, import_cupy, kernels
from .._backends.cuda.device import Gpu
from .._backends.interface import Backend
from .._backends.launch import Launch, Method
from .._core.call.answers import Answers, Outputs
from .._core.call.batch import Batch
from .._core.call.monitor import Monitor
from .._core.data.arrays import to_host
from .._core.options import OUTPUTS, Options
from .._core.problem import Problem
from .._core.result import Status
from .chain import Chain, shared_bases_for
from .pattern import Pattern
from .reductions.condensed.lp import condense
from .representations import Condensed, Dense, Factored
from .request import Request
from .starts.affine_pool import AffinePool
from .starts.choice import Start
from .starts.factors import Factors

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
_GRID_SIZE = 40, 40  # for ten blocks
_PATIENCE = 120.0  # seconds, within which the child may have to compile a kernel again
_PLAIN_SHARED_BYTES = 48 << 10  # more has to be asked for


def known_lps(m: int, n: int) -> tuple[Problem, np.ndarray, np.ndarray]:
    """Return a batch of m × n test LPs, with their known statuses and objectives.

    There are more of them than one block of any team takes.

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
    batch, form = Batch.of(problem), Dense(variant, team)
    request = Request(batch, batch.count, backend, monitor, lambda: Pattern(batch.fields["A"]))
    chain = Chain(Factored(variant, request.pattern()) if variant.inverse == "lu" else form)
    if variant.condensed or (is_sharing and variant.inverse != "lu"):
        lp = condense(batch, request.pattern(), backend, monitor) if variant.condensed else None
        shared = Condensed(lp) if lp else form
        if not (bases := shared_bases_for(request, shared, None)):
            raise RuntimeError("known LPs gave no shared basis")
        chain = Chain(shared, Start("shared", bases))
    launch = chain.launch(batch, Method.of(monitor.options), OUTPUTS)
    outputs = backend.solve(replace(launch, team=team), monitor)
    _compare(outputs, expected)


def check_blocks(backend: CudaBackend, variant: Variant) -> None:
    """Raise unless the lockstep or bunching kernel gets known LPs right.

    Bunching is given two bases, as a pool or as LU factors.
    """
    monitor, (problem, *expected) = Monitor(Options()), known_lps(2, 2)
    c, x, bases, objective = map(np.array, zip(*_POOLED, strict=True))
    if variant != LOCKSTEP:
        problem, expected = Problem(c, _CORE, row_upper=[3, 4]), [0 * objective, objective]
    job = block_job(batch := Batch.of(problem), monitor.options, variant)
    members, bases = np.arange(batch.count), bases.astype(np.int8)
    if variant == BUNCHING:
        pool = AffinePool(job, members, problem.A)
        pool.add({"x": x, "basis": bases}, dict(zip(pool.keys(bases), members, strict=True)))
        job = pool.job(backend.pack)
    elif variant != LOCKSTEP:
        factors = Factors.of(Pattern(problem.A), backend, None)
        factors, _ = factors.including(bases, backend, monitor)
        job = factors.job(job, bases).in_order(members, members, backend.pack)
    answers = Answers(batch, OUTPUTS)
    with backend.gpus[0].current():
        answers.allocate(backend.cupy)
    backend.run_blocks(job, answers.arrays, monitor)
    _compare(answers.arrays, expected)


def _compare(outputs: Outputs, expected: list[np.ndarray]) -> None:
    found = [to_host(outputs[name]) for name in ("status", "objective")]
    if not np.allclose(found, expected, 1e-9, equal_nan=True):
        raise RuntimeError(f"known LPs came out as {found}, not {expected}")


def check_on_gpu(number: int, variant: Variant, team: Team, *details: Any) -> None:
    """Test a kernel on that GPU. `details` are the size and `is_sharing`, as for `check`."""
    backend = CudaBackend([number], on_device=False, keep=False)
    if team == THREAD:
        check_blocks(backend, variant)
    else:  # a grid's workspace is the same at any size, but its blocks grow in number with the rows
        check(backend, variant, team, *([_GRID_SIZE, *details[1:]] if team == GRID else details))


def check_apart(gpu: Gpu, variant: Variant, team: Team, *details: Any) -> None:
    """Raise if `check_on_gpu` fails in a child process, or does not end."""
    gpu.kernel(variant, team)  # it compiles here, where the caller hears of it
    arguments: Any = gpu.number, variant, team, *details
    if not child.call(__name__, "_check_if_admitted", *arguments, seconds=_PATIENCE):
        check_on_gpu(*arguments)


def _check_if_admitted(number: int, *arguments: Any) -> bool:
    """Test a kernel and return True, or return False if the GPU admits no further process.

    That happens when the card is exclusive or its memory is full.
    """
    cupy = import_cupy()
    try:
        with cupy.cuda.Device(number):
            cupy.empty(1)
    except (RuntimeError, MemoryError):
        return False
    check_on_gpu(number, *arguments)
    return True


def require_sound(gpu: Gpu, launch: Launch | BlockJob) -> None:
    """Test the launch's kernel at or near the launch's size, once for each way of using it."""
    if isinstance(launch, BlockJob):
        _once(gpu, "", launch.variant, THREAD)
        return
    placed, (m, n) = gpu.plan(launch), launch.condensed_size or launch.size
    is_sharing = bool(launch.method.shared_count or launch.method.publishing)
    way = "-sharing" * is_sharing + "-large" * (placed.shared_bytes > _PLAIN_SHARED_BYTES)
    most = max(2, _MOST_ENTRIES // max(m, n, 1))
    size = (max(2, min(m, most)), max(2, n)) if m < n else (max(2, m), max(2, min(n, most)))
    _once(gpu, way, launch.variant, placed.team, size, is_sharing)


def _once(gpu: Gpu, way: str, variant: Variant, team: Team, *details: Any) -> None:
    """Test a kernel in a child process, unless it has already passed.

    A pass is noted on disk, and holds while the cubin, the card and the driver are the same.
    """
    if (variant, team, way) in gpu.tested:
        return
    cubin = kernels.best_key(variant, team, gpu.capability)
    note = cache.Key(f"tested-{cubin.name}{way}", cubin.recipe, cubin.toolchain + gpu.identity)
    if cache.load(path := cache.path_of(_folder_of_notes(), note)) is None:
        check_apart(gpu, variant, team, *details)
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            cache.store(path, b"")
    gpu.tested.add((variant, team, way))


def _folder_of_notes() -> Path:
    return cache.directory()
