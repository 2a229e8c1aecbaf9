"""Stage 1: do the demo, every default kernel, and other libraries' arrays work?"""

import io
import warnings
from collections.abc import Iterator
from contextlib import nullcontext, redirect_stdout
from functools import partial
from importlib import import_module
from typing import Any
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import gpusimplex as gs
from gpusimplex import polytope
from gpusimplex._backends import ahead
from gpusimplex._backends.blocks import BUNCHING, FACTORED
from gpusimplex._backends.cuda import launcher, plan
from gpusimplex._backends.cuda.device import Gpu
from gpusimplex._backends.launch import Launch, Method
from gpusimplex._cli import demo, main
from gpusimplex._core.call.batch import Batch
from gpusimplex._core.options import Options
from gpusimplex._core.result import ARRAY_FIELDS
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import GRID, SPLIT_BLOCK, Team
from tests.backends.cuda.arrays import fetched, on_device
from tests.emulator import is_emulating
from tests.generators import dense, small_integers

from ..polytopes import polytopes as polytopes_of
from .probes import Launched, judge, name_of, steered, watched
from .runner import Check, Row, Skipped

_POOLED = BUNCHING, FACTORED
_LPS_PER_TEAM = 3
_FEW_BLOCKS = 2  # of a launch that is emulated, or under the sanitizer
_MOST_THREADS = 70_000  # that a card holds of these kernels at once
_PLAIN_SHARED_BYTES = 48 << 10
_SLOW_PRODUCER_CYCLES = 400_000_000


def the_demo() -> None:
    if is_emulating():
        some = demo.lands()[::4999]
        judge(some, gs.solve(some, "cuda"))
        return
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "--backend", "cuda"]) == 0
    assert "225.6294" in printed.getvalue(), printed.getvalue()


class _Trial:
    """Solves batches with one kernel, twice each, and judges the answers."""

    def __init__(self, variant: Variant, team: Team, options: dict[str, Any]) -> None:
        self._name, self._options = name_of(variant, team), options
        self.launches, self.members, self.left = list[Launched](), 0, 0

    def solve(self, problem: gs.Problem, **options: Any) -> gs.Result:
        with watched() as log:
            first, second = (
                fetched(gs.solve(on_device(problem), "cuda", **self._options, **options))
                for _ in range(2)
            )
        assert (own := [each for each in log if each.kernel == self._name]), first.plan
        for name in ARRAY_FIELDS:
            assert getattr(first, name).tobytes() == getattr(second, name).tobytes(), name
        judge(problem, first)
        self.launches += own
        self.members += first.status.size
        self.left += first.status.size - first.passes["fit"] - first.passes["lean"]
        return first


def _mixed(rng: np.random.Generator, variant: Variant, count: int, is_shared: bool) -> gs.Problem:
    """Make small LPs with all three verdicts, of which one holds a NaN."""
    if variant in _POOLED:
        problem = demo.lands()[rng.integers(1_000_000, size=count)]
        demands = problem.row_lower.copy()
        demands[::50] *= 9
        demands[1, -1] = np.nan
        return problem.replace(row_lower=demands)
    problem = small_integers(rng, count, *((4, 4) if variant.has_lanes else (7, 6)), is_shared)
    costs = problem.c.copy()
    costs[1, -1] = np.nan
    return problem.replace(c=costs)


def _beyond_48_kb(rng: np.random.Generator, variant: Variant, team: Team) -> gs.Problem:
    """Make the narrowest LPs of three rows whose launch has to ask for more shared memory."""
    import cupy

    for n in (int(30 * 1.1**step) for step in range(60)):
        problem, limits = dense(rng, 3, n, 4), cupy.cuda.Device().attributes
        launch = Launch(Batch.of(problem), variant, Method.of(Options()))
        if plan.place(team, launch, limits).shared_bytes > 1.1 * _PLAIN_SHARED_BYTES:
            break
    return problem.replace(A=problem.A[0], row_upper=problem.row_upper[0])


def one_kernel(variant: Variant, team: Team, is_small: bool = False) -> Iterator[Row]:
    """With `is_small`, launches have two blocks, so that few LPs give each team several."""
    rng, is_small = np.random.default_rng(0), is_small or is_emulating()
    threads = _FEW_BLOCKS * team.threads if is_small else _MOST_THREADS
    count = max(12, _LPS_PER_TEAM * (1 if team == GRID else threads // team.lanes))
    if variant in _POOLED:
        count = 1500 if is_emulating() else 30_000 if is_small else count
    few = mock.patch.object(Gpu, "resident_blocks", lambda *_: _FEW_BLOCKS)
    with few if is_small else nullcontext(), steered(variant, team) as options:
        warnings.filterwarnings("ignore", ".*hold a NaN")
        trial = _Trial(variant, team, options)
        for is_shared in (True,) if variant.condensed or variant in _POOLED else (False, True):
            result = trial.solve(problem := _mixed(rng, variant, count, is_shared))
            assert result.status[1] == gs.Status.INVALID
            if not variant.has_lanes:
                trial.solve(problem, basis=result.basis[0] if is_shared else result.basis[::-1])
        if not variant.has_lanes and team != GRID:
            trial.solve(_beyond_48_kb(rng, variant, team))
            assert max(each.shared_bytes for each in trial.launches) > _PLAIN_SHARED_BYTES
        if team in (SPLIT_BLOCK, GRID):
            _pause(rng, trial, 14 if is_small else 120)
    assert trial.left <= 0.02 * trial.members + 4, f"it left {trial.left} members to the CPU"
    yield {
        "table": "Kernels",
        "kernel": name_of(variant, team),
        "LPs": trial.members,
        "left to the CPU": trial.left,
        "most blocks": max(each.blocks for each in trial.launches),
        "most shared KB": max(each.shared_bytes for each in trial.launches) >> 10,
    }


def _pause(rng: np.random.Generator, trial: _Trial, side: int) -> None:
    """A team that pauses every few pivots must end on the same bits as one that does not."""
    problem = dense(rng, side, side)
    problem = problem.replace(c=rng.standard_normal((4, side)))
    whole, before = trial.solve(problem), len(trial.launches)
    with mock.patch.multiple(launcher, _MOST_PIVOTS_PER_LAUNCH=3, _PAUSING_ENTRIES=0):
        assert_array_equal(trial.solve(problem).x, whole.x)
    assert len(trial.launches) - before > 6, "it did not pause"


def _late_data(count: int) -> tuple[gs.Problem, gs.Result]:
    problem = dense(np.random.default_rng(1), 6, 7, 24 if is_emulating() else count)
    return problem, gs.solve(problem, "cpu")


def cupy_streams() -> None:
    """The costs are still being written, in a stream that was made current by `use`."""
    import cupy

    for count, backend in (24, "auto"), (24, "cuda"), (20_000, "cuda"):
        problem, expected = _late_data(count)
        true, costs = cupy.asarray(problem.c, blocking=True), cupy.zeros(problem.c.shape)
        cupy.cuda.get_current_stream().synchronize()
        (stream := cupy.cuda.Stream(non_blocking=True)).use()
        if not is_emulating():
            spin = f"for (long long t = clock64(); clock64() - t < {_SLOW_PRODUCER_CYCLES};); y = 0"
            cupy.ElementwiseKernel("", "float64 y", spin)(cupy.empty(1))
        costs[...] = true
        result = gs.solve(problem.replace(c=costs), backend)
        assert cupy.cuda.get_current_stream() is stream, "the caller's stream was dropped"
        assert_allclose(result.objective.get(), expected.objective, 1e-9)


def _library(name: str) -> Any:
    if is_emulating():
        raise Skipped(f"{name} needs a real GPU")
    try:
        return import_module(name)
    except ImportError:
        raise Skipped(f"{name} is not installed") from None


def pytorch() -> None:
    """The costs come late, from another stream. Values and gradients are those of the CPU."""
    if not (torch := _library("torch")).cuda.is_available():
        raise Skipped("this PyTorch has no CUDA")
    from gpusimplex import torch as layer

    for count, backend in (24, "auto"), (24, "cuda"), (24, "cpu"), (20_000, "cuda"):
        (problem, _), found = _late_data(count), {}
        for device in "cpu", "cuda":
            true, limits = (torch.tensor(a, device=device) for a in (problem.c, problem.row_upper))
            costs = torch.zeros_like(true)
            torch.cuda.synchronize()
            with torch.cuda.stream(torch.cuda.Stream()):
                torch.cuda._sleep(_SLOW_PRODUCER_CYCLES)
                fields = {"c": costs.copy_(true), "row_upper": limits}
                fields = {name: tensor.requires_grad_() for name, tensor in fields.items()}
                solution = layer.solve(problem, backend if device == "cuda" else "cpu", **fields)
                (solution.objective.sum() + solution.x.sum()).backward()
                assert solution.x.device.type == device
                found[device] = [t.detach().cpu() for t in (solution.x, costs.grad, limits.grad)]
        torch.testing.assert_close(found["cuda"], found["cpu"], rtol=1e-6, atol=1e-6)


def jax() -> None:
    """JAX returns at once, while a long product still holds up the costs."""
    with mock.patch.dict("os.environ", XLA_PYTHON_CLIENT_PREALLOCATE="false"):
        if (jax := _library("jax")).default_backend() != "gpu":
            raise Skipped("this JAX has no CUDA")
    jax.config.update("jax_enable_x64", True)
    slow = jax.numpy.full((4096, 4096), 1 / 4096)

    @jax.jit
    def late(costs: Any, slow: Any) -> Any:
        return costs * 4096 * jax.lax.fori_loop(0, 50, lambda _, a: a @ slow, slow)[0, 0]

    for count, backend in (24, "auto"), (20_000, "cuda"):
        problem, expected = _late_data(count)
        result = gs.solve(problem.replace(c=late(problem.c, slow)), backend)
        assert_allclose(np.asarray(jax.dlpack.from_dlpack(result.objective)), expected.objective)
        _jax_layer(jax, problem, backend)


def _jax_layer(jax: Any, problem: gs.Problem, backend: str) -> None:
    """Under `jit` the layer reads XLA's buffers. Its gradients are those of the CPU."""
    from gpusimplex import jax as layer

    def loss(limits: Any, backend: str) -> Any:
        solution = layer.solve(problem, backend, row_upper=limits)
        return solution.objective.sum() + solution.x.sum()

    found = jax.jit(jax.grad(loss), static_argnums=1)(problem.row_upper, backend)
    with jax.default_device(jax.devices("cpu")[0]):
        expected = jax.grad(loss)(jax.numpy.asarray(problem.row_upper), "cpu")
    assert found.device.platform == "gpu"
    assert_allclose(found, expected, 1e-6, 1e-6)


def polytopes() -> None:
    """Arrays on the device give answers there, which are those of the CPU."""
    import cupy

    A, b, _ = polytopes_of(np.random.default_rng(0), 4 if is_emulating() else 3000, 20, 3)
    for function in polytope.irredundant, polytope.is_empty:
        found = function(cupy.asarray(A), cupy.asarray(b), backend="cuda")
        assert (found.get() == function(A, b, backend="cpu")).all()


CHECKS = [
    Check("pytorch", pytorch),
    Check("jax", jax),
    Check("polytopes", polytopes),
    Check("demo", the_demo),
    Check("cupy streams", cupy_streams),
    *(Check(name_of(*kernel), partial(one_kernel, *kernel)) for kernel in ahead.ON_GPU),
]
