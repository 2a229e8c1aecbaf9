"""A sparse model's typical basis, and whether to share it: found by trying a few members."""

import math
from typing import NamedTuple

import numpy as np

from .._backends.interface import Backend
from .._backends.launch import SPARSE, Method
from .._call import costs, sampling
from .._call.batch import Batch
from .._call.monitor import Monitor
from .._data.arrays import Array, median, to_host
from .._data.sparse import Sparse
from ..kernels.codes import AT_LOWER, BASIC, IN_DOUBT, OPTIMAL
from .pattern import Pattern
from .presolve import Stack
from .presolve.lps import LPs

_LEAST_FOR_TYPICAL = 8  # members; among fewer the first is the seed, which saves solving it again
_TRIED_SHARE, _MOST_TRIED = 8, 8  # one member in so many is tried, up to that number
_LONGEST = 2.0  # of a trial, beside a cold solve
_WARM_PIVOT = 1.3  # its cost beside one of a cold solve, whose early pivots are very sparse
_SAMPLE = 5


class Trial(NamedTuple):
    basis: np.ndarray  # of the seed
    seeded: Batch | None  # the batch whose first member that is, if any
    is_shared: bool  # whether it is a better start than none
    warm_pivots: float  # of a member; infinite if the trial was cut short
    cold_pivots: int

    def started(self, batch: Batch) -> Batch:
        """With start bases. For the slack basis the kernel makes a crash."""
        if self.is_shared or self.seeded is not batch:
            return batch.with_fields(basis=self.basis) if self.is_shared else batch
        slack = np.repeat(np.array([AT_LOWER, BASIC], np.int8), batch.size[::-1])
        bases = np.vstack([self.basis, np.tile(slack, (batch.count - 1, 1))])
        return batch.with_fields(basis=bases.reshape(*batch.shape, -1))


def run(
    batch: Batch, pending: int, pattern: Pattern, backend: Backend, monitor: Monitor, given: Array
) -> Trial:
    """A basis that is `given` is shared as it stands."""
    method, is_first = Method.of(monitor.options), pending == batch.count < _LEAST_FOR_TYPICAL
    if given is None:
        seed = batch.subset(np.zeros(1, int)) if is_first else _typical(batch, pattern)
        basis, cold, is_optimal = _solve_cold(seed, pattern, backend, monitor, batch.varies("c"))
    else:
        basis, cold, is_optimal = to_host(given), 0, False
    if not is_optimal:  # then its pivots say nothing of a member's
        cold = max(cold, 2 * min(batch.size))
    # A small batch cannot afford a long trial, and has little to gain from one.
    limit = min(int(min(0.1 + pending / 24, _LONGEST) * cold) + 1, method.max_iterations)
    count = min(max(pending // _TRIED_SHARE, 1), _MOST_TRIED)
    tried = batch.subset(np.maximum(sampling.spread_over(batch, 1, 1 + count), 1))
    method, wanted = method._replace(max_iterations=limit), ("status", "iterations")
    outputs = backend.solve(
        pattern.launch(tried.with_fields(basis=basis), SPARSE, method, wanted), monitor
    )
    finished = (pivots := to_host(outputs["iterations"]))[pivots < limit]
    warm = float(finished.mean()) if 2 * len(finished) >= count else math.inf
    is_shared = _WARM_PIVOT * warm <= cold or given is not None
    return Trial(basis, batch if is_first else None, is_shared, warm, cold)


def _typical(batch: Batch, pattern: Pattern) -> Batch:
    A = batch.fields["A"]
    if batch.varies("A"):
        sample = pattern.members(batch.subset(sampling.spread_over(batch, 0, _SAMPLE)))
        values = median(np.nan_to_num(sample, posinf=0.0, neginf=0.0))
        A = Sparse(batch.size, pattern.A.places, values)
    return batch.derived(1, sampling.representatives(batch, 1) | {"A": A})


def _solve_cold(
    seed: Batch, pattern: Pattern, backend: Backend, monitor: Monitor, costs_vary: bool
) -> tuple[np.ndarray, int, bool]:
    """Its last basis, its pivots, and whether it is optimal.

    Presolve leaves the slacks of many equalities basic, where they would block primal pivots.
    """

    def solve(lp: Batch, pattern: Pattern) -> list[np.ndarray]:
        wanted, method = ("status", "iterations", "basis"), Method.of(monitor.options)
        outputs = backend.solve(pattern.launch(lp, SPARSE, method, wanted), monitor)
        return [to_host(outputs[name]) for name in wanted]

    earlier = 0
    may_presolve = not costs_vary and costs.repays_presolve(seed.size, pattern.nonzeros)
    if may_presolve and (stack := Stack(LPs.of(seed, pattern), monitor)).names:
        _, (earlier,), bases = solve(smaller := stack.lps.batch(1), Pattern(smaller.fields["A"]))
        seed = seed.with_fields(basis=stack.undo(bases))
    (status,), (pivots,), (basis,) = solve(seed, pattern)
    return basis, int(earlier + pivots), status % IN_DOUBT == OPTIMAL
