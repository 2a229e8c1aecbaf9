"""Integer columns: small trees are searched in one launch, and the others in rounds."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC

from ..._core.call.answers import allocate, output_kinds
from ..._core.call.batch import Batch, check_basis
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import to_host
from ..._core.data.fields import as_bounds
from ..._core.options import Options, with_time_left
from ..._core.plan import Plan, merged
from ..._core.problem import Problem
from ..._core.result import OF_OPTIMUM, Pass, Result, Status, assemble, labelled
from .. import subsets
from ..subsets import Solve, noticed
from .branching import Search, free_way, within
from .trees import Trees, search_trees

SEARCH_KINDS: dict[str, Any] = {"bound": ((), np.float64), "nodes": ((), np.int64)}
_ROUNDING_OF_BOUND = 1e-9  # so that 0.3 / 0.1 admits 3


def solve(problem: Problem, options: Options, solve_lps: Solve) -> Result:
    """`solve_lps` is to leave INVALID members for the caller to report."""
    if options.trace:
        raise ValueError("trace takes an LP, but this problem has integer columns")
    assert problem.integer is not None
    shape, (m, n) = problem.batch_shape, problem._size
    work, bases = _Work(problem, options, solve_lps), options.basis
    if bases is not None:
        bases = np.broadcast_to(to_host(check_basis(bases, shape, n + m)), (*shape, n + m))
        bases = bases.reshape(work.count, n + m)
    relaxed = subsets.on_host(problem._revised(integer=None))
    with Monitor(options).expect(work.count) as monitor:
        for members, lps in subsets.slices(relaxed, np.ones(work.count, bool), shares_A=True):
            work.settle(members, lps, None if bases is None else bases[members])
            monitor.advance(len(members))
    arrays = {name: array.reshape(shape + array.shape[1:]) for name, array in work.arrays.items()}
    arrays, plan = subsets.delivered(arrays, problem), merged(work.plans)
    left_at = work.left_at.reshape(shape)
    return labelled(assemble(arrays, plan.backend, None, left_at, plan), problem)


class _Work:
    """The answers of all members, by flat position."""

    def __init__(self, problem: Problem, options: Options, solve_lps: Solve) -> None:
        assert problem.integer is not None
        self._options, self._solve_lps = replace(options, basis=None, progress=False), solve_lps
        self._began, self._columns = time.perf_counter(), np.flatnonzero(problem.integer)
        self.count = math.prod(problem.batch_shape)
        kinds = output_kinds(*problem._size, options.outputs) | SEARCH_KINDS
        self.arrays = allocate((self.count,), kinds)
        self._slacks = np.repeat([AT_LOWER, BASIC], problem._size[::-1])
        self.left_at, self.plans = np.full(self.count, Pass.LEAN, np.int8), list[Plan | None]()

    def settle(self, members: np.ndarray, lps: Problem, bases: np.ndarray | None) -> None:
        lps = subsets.without_residues(lps, self._options)
        lower, upper = (as_bounds(side[..., self._columns]) for side in (lps.lower, lps.upper))
        lower, upper = np.ceil(lower - _ROUNDING_OF_BOUND), np.floor(upper + _ROUNDING_OF_BOUND)
        lps = within(lps, self._columns, lower + 0.0, upper + 0.0)
        # Half of the time is left for the rounds, which find the bounds.
        options = with_time_left(self._options, self._began, share=0.5)
        batch = Batch.of(noticed(lps, options), bases)
        trees = search_trees(batch, self._columns, free_way(lps, self._columns), options)
        if trees is None:
            self._branch(members, self._search(lps), bases)
            return
        self._take(members, trees, -1.0 if lps.maximize else 1.0)
        if len(rest := np.flatnonzero(~(trees.is_optimal | trees.is_exhausted))):
            search = self._search(lps[rest])
            pivots = trees.outputs["iterations"][rest]
            search.go_on_from(trees.best[rest], trees.point[rest], trees.nodes[rest], pivots)
            self._branch(members[rest], search, None if bases is None else bases[rest])

    def _take(self, members: np.ndarray, trees: Trees, sense: float) -> None:
        bound = sense * np.minimum(trees.best, trees.least_dropped)
        found = trees.outputs | {"bound": bound, "nodes": trees.nodes}
        for name in found.keys() & self.arrays.keys():
            self.arrays[name][members] = found[name]
        blanks: dict[str, Any] = dict.fromkeys(OF_OPTIMUM, np.nan)
        blanks |= {"status": Status.INFEASIBLE, "basis": self._slacks}
        for name in blanks.keys() & self.arrays.keys():
            self.arrays[name][members[trees.is_exhausted]] = blanks[name]
        self.plans.append(trees.plan)

    def _search(self, lps: Problem) -> Search:
        return Search(lps, self._columns, self._options, self._solve_lps, self._began)

    def _branch(self, members: np.ndarray, search: Search, bases: np.ndarray | None) -> None:
        self.plans.append(search.run(bases))
        found, self.left_at[members] = search.answers()
        for name, array in self.arrays.items():
            array[members] = found[name]
