"""Watching launches, timing them, and steering a call to one kernel."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import gpusimplex as gs
from gpusimplex._backends.blocks import BUNCHING, FACTORED, LOCKSTEP
from gpusimplex._backends.cuda import CudaBackend, plan
from gpusimplex._backends.cuda.device import Gpu
from gpusimplex._core.forcing import forcing
from gpusimplex_kernels.compilers.specialise import Variant
from gpusimplex_kernels.targets.cuda_teams import Team
from tests.backends.cuda.arrays import fetched
from tests.certificates import is_right

_ROUNDS, _LEAST_ROUNDS, _ENOUGH_SECONDS = 9, 3, 0.3
# The members whose certificates are checked: at least so many, with about so many entries of A.
_LEAST_JUDGED, _JUDGED_ENTRIES = 16, 1 << 23


class Launched(NamedTuple):
    kernel: str
    blocks: int
    shared_bytes: int
    events: tuple[Any, Any] | None


def name_of(variant: Variant, team: Team) -> str:
    return f"{variant}-{team.name}"


class _Watched:
    def __init__(self, kernel: Any, name: str, log: list[Launched], is_timed: bool) -> None:
        self._kernel, self._name, self._log, self._is_timed = kernel, name, log, is_timed

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kernel, name)

    def __call__(self, grid: Any, block: Any, arguments: Any, shared_mem: int = 0) -> None:
        import cupy

        events = (cupy.cuda.Event(), cupy.cuda.Event()) if self._is_timed else None
        self._log.append(Launched(self._name, grid[0], shared_mem, events))
        if events:
            events[0].record()
        self._kernel(grid, block, arguments, shared_mem=shared_mem)
        if events:
            events[1].record()


@contextmanager
def watched(is_timed: bool = False) -> Iterator[list[Launched]]:
    """Yield a list of the launches of the sessions that are opened within."""
    log, load = list[Launched](), Gpu.kernel

    def kernel(gpu: Gpu, variant: Variant, team: Team) -> _Watched:
        return _Watched(load(gpu, variant, team), name_of(variant, team), log, is_timed)

    with mock.patch.object(Gpu, "kernel", kernel):
        yield log


def wait() -> None:
    import cupy

    cupy.cuda.get_current_stream().synchronize()


def _median_of_rounds(measure: Callable[[], float]) -> float:
    """Leave out a first round, which loads the kernels and fills the pools."""
    measure()
    began, found = perf_counter(), list[float]()
    while len(found) < (_ROUNDS if perf_counter() - began < _ENOUGH_SECONDS else _LEAST_ROUNDS):
        found.append(measure())
    return median(found)


def milliseconds(call: Callable[[], object]) -> float:
    def measure() -> float:
        began = perf_counter()
        call()
        wait()
        return 1e3 * (perf_counter() - began)

    return _median_of_rounds(measure)


def kernel_milliseconds(call: Callable[[], object]) -> tuple[float, str]:
    """Return the time of the call's launches by CUDA's events, and the kernel of the longest."""
    import cupy

    times: list[tuple[float, str]] = []

    def measure() -> float:
        with watched(is_timed=True) as log:
            call()
        wait()
        times[:] = [(cupy.cuda.get_elapsed_time(*each.events), each.kernel) for each in log]
        return sum(time for time, _ in times)

    return _median_of_rounds(measure), max(times, default=(0.0, "none"))[1]


@contextmanager
def steered(variant: Variant, team: Team) -> Iterator[dict[str, Any]]:
    """Yield the options with which a call of the right kind uses that kernel, at any size."""
    choose = plan.choose_team

    def choose_team(launch: Any, limits: Any) -> Team:
        return team if launch.variant == variant else choose(launch, limits)

    changes: list[tuple[Any, str, Any]] = [(plan, "choose_team", choose_team)]
    most = 1 << 30 if variant == LOCKSTEP else 0
    changes += [(CudaBackend, "lockstep_limits", lambda *_, **__: (0, most))]
    forced = {"kept_buffers": False, "bunching": variant in (BUNCHING, FACTORED)}
    forced["pooled_factors"] = variant == FACTORED
    with (
        forcing(forced | ({"condensing": True} if variant.condensed else {})),
        ExitStack() as stack,
    ):
        for change in changes:
            stack.enter_context(mock.patch.object(*change))
        yield {} if variant.has_lanes or variant.condensed else {"inverse": variant.inverse}


def judge(problem: gs.Problem, found: gs.Result, expected: gs.Result | None = None) -> None:
    """Compare every member with the CPU's answer, and check the certificates of a sample."""
    assert found.backend == "cuda", f"it ran on {found.backend}"
    result, expected = fetched(found), expected or gs.solve(problem, "cpu")
    np.testing.assert_array_equal(result.status, expected.status)
    np.testing.assert_allclose(result.objective, expected.objective, 1e-7, 1e-9)
    valid, entries = np.flatnonzero(result.status != gs.Status.INVALID), problem[0].A.size
    some = valid[:: 1 + len(valid) // max(_LEAST_JUDGED, _JUDGED_ENTRIES // entries)]
    right = is_right(problem[some], result[some], lambda lps: gs.solve(lps, "cpu"))
    assert right.all(), f"members {some[~right][:9].tolist()} are not proven"
