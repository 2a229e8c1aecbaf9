"""A sparse model's typical basis, and whether to share it: found by trying a few members."""

import math
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import AT_LOWER, BASIC, IN_DOUBT, INFEASIBLE, NONE, OPTIMAL

from ..._backends.interface import Backend
from ..._backends.launch import SPARSE, Method
from ..._core.call import costs, sampling
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import Array, median, to_host
from ..._core.data.sparse import Sparse
from ..pattern import Pattern
from ..reductions.presolve import Stack
from ..reductions.presolve.lps import LPs
from ..reductions.presolve.removals import REFUTED

_LEAST_FOR_TYPICAL = 8  # members; among fewer the first is the seed, which saves solving it again
_TRIED_SHARE, _MOST_TRIED = 8, 8  # one member in so many is tried, up to that number
_SHORTEST = 30  # pivots of a trial, which take about as long as its launch
_LONGEST = 2.0  # of a trial, beside a cold solve
_MOST_WASTED = 0.2  # by a seed and a trial that come to nothing, beside the members' cold solves
_LEAST_PER_ROW = 0.25  # pivots of a whole LP; fewer after presolve may be to the credit of presolve
_SAMPLE = 5
_OF_TRIAL = "status", "iterations", "basis"


class _Seed(NamedTuple):
    basis: np.ndarray
    pivots: int
    is_optimal: bool
    suspect: int = NONE
    repays_presolve: bool = False


class Trial(NamedTuple):
    basis: np.ndarray  # of the seed
    seeded: Batch | None  # the batch whose first member that is, if any
    is_shared: bool  # whether it is a better start than none
    warm_pivots: float  # of a member; infinite if the trial was cut short
    cold_pivots: int
    suspect: int  # as in `Job`
    repays_presolve: bool  # whether a member that starts cold does, going by the seed

    @property
    def distinct(self) -> int:
        """The number of bases that are shared."""
        return int(self.is_shared)

    def applied(self, batch: Batch, method: Method) -> tuple[Batch, Method, dict[str, Array]]:
        """Give the members that have none a start. For the slack basis the kernel makes a crash."""
        if "basis" in batch.fields or not (self.is_shared or self.seeded is batch):
            return batch, method, {}
        if self.is_shared:
            return batch.with_fields(basis=self.basis), method._replace(suspect=self.suspect), {}
        slack = np.repeat(np.array([AT_LOWER, BASIC], np.int8), batch.size[::-1])
        bases = np.vstack([self.basis, np.tile(slack, (batch.count - 1, 1))])
        return batch.with_fields(basis=bases.reshape(*batch.shape, -1)), method, {}


def run(
    batch: Batch, pending: int, pattern: Pattern, backend: Backend, monitor: Monitor, given: Array
) -> Trial:
    """A basis that is `given` is shared as it stands."""
    method, is_first = Method.of(monitor.options), pending == batch.count < _LEAST_FOR_TYPICAL
    if given is None:
        typical = batch.subset(np.zeros(1, int)) if is_first else _typical(batch, pattern)
        may_presolve = is_first or _has_all_costs(typical, batch)
        seed = _solve_cold(typical, pattern, backend, monitor, may_presolve)
    else:
        seed = _Seed(to_host(given), 0, False)
    # Without an optimum its pivots say nothing of a member's.
    cold = seed.pivots if seed.is_optimal else max(seed.pivots, 2 * min(batch.size))
    count = min(max(pending // _TRIED_SHARE, 1), _MOST_TRIED)
    spare = _MOST_WASTED * pending - (pending >= _LEAST_FOR_TYPICAL)  # solves, less the seed's
    affordable = max(min(spare / (costs.WARM_PIVOT * count), _LONGEST) * cold, min(_SHORTEST, cold))
    limit = min(int(affordable) + 1, method.max_iterations)
    tried = batch.subset(np.maximum(sampling.spread_over(batch, 1, 1 + count), 1))

    def trial(start: _Seed) -> list[np.ndarray]:
        own = method._replace(max_iterations=limit, suspect=start.suspect)
        launch = pattern.launch(tried.with_fields(basis=start.basis), SPARSE, own, _OF_TRIAL)
        return [*map(to_host, map(backend.solve(launch, monitor).__getitem__, _OF_TRIAL))]

    status, pivots, bases = trial(seed)
    if given is None and not seed.is_optimal and (is_optimal := status == OPTIMAL).any():
        # An optimal basis is the nearer start, even for members that have no optimum.
        seed = _Seed(bases[is_optimal.argmax()], cold, True, repays_presolve=seed.repays_presolve)
        is_first = False
        _, pivots, _ = trial(seed)
    finished = pivots[pivots < limit]
    warm = float(finished.mean()) if 2 * len(finished) >= count else math.inf
    is_shared = costs.WARM_PIVOT * warm <= cold or given is not None
    seeded = batch if is_first else None
    return Trial(seed.basis, seeded, is_shared, warm, cold, seed.suspect, seed.repays_presolve)


def _typical(batch: Batch, pattern: Pattern) -> Batch:
    A = batch.fields["A"]
    if batch.varies("A"):
        sample = pattern.members(batch.subset(sampling.spread_over(batch, 0, _SAMPLE)))
        values = median(np.nan_to_num(sample, posinf=0.0, neginf=0.0))
        A = Sparse(batch.size, pattern.A.places, values)
    return batch.derived(1, sampling.representatives(batch, 1) | {"A": A})


def _has_all_costs(seed: Batch, batch: Batch) -> bool:
    """Whether the seed has a cost wherever a sample of the members has one.

    If not, as in flux variability, they need primal pivots all over the model. Presolve would
    leave the slacks of many equalities basic, where they block those. Only a few members lose
    less by that than the seed gains.
    """
    if not batch.varies("c"):
        return True
    is_free = seed.members("c", np.zeros(1, int)).ravel() == 0.0
    return not batch.members("c", sampling.spread_over(batch, 0, _SAMPLE))[:, is_free].any()


def _solve_cold(
    seed: Batch, pattern: Pattern, backend: Backend, monitor: Monitor, may_presolve: bool
) -> _Seed:
    """Where presolve refutes it at once, pivots still find the members a far better start."""

    def solve(lp: Batch, wanted: tuple[str, ...], own: Pattern | None = None) -> Outputs:
        method, own = Method.of(monitor.options, suspect), own or Pattern(lp.fields["A"])
        return backend.solve(own.launch(lp, SPARSE, method, wanted), monitor)

    earlier, suspect, repays_presolve = 0, NONE, False
    if may_presolve and costs.repays_presolve(seed.size, pattern.nonzeros):
        stack = Stack(LPs.of(seed, pattern), 1, backend, monitor)
        if stack.names and REFUTED not in stack.names:
            (bases, suspect), (pivots,) = stack.solve(solve)
            per_row = max(float(pivots) / (1 + stack.size[0]), _LEAST_PER_ROW)
            repays_presolve = costs.repays_presolve(seed.size, pattern.nonzeros, per_row)
            earlier = pivots + repays_presolve * costs.PIVOTS_OF_PRESOLVE
            seed = seed.with_fields(basis=bases)
    outputs = solve(seed, wanted := (*_OF_TRIAL, "farkas"), pattern)
    (status,), (pivots,), (basis,), (y,) = (to_host(outputs[name]) for name in wanted)
    found = _Seed(basis, int(earlier + pivots), status % IN_DOUBT == OPTIMAL, NONE, repays_presolve)
    if status % IN_DOUBT != INFEASIBLE or not y.any():
        return found
    # A Farkas vector is a row of the inverse, in which one basic variable has a factor.
    A, values = pattern.A, pattern.members(seed)[0]
    factors = np.append(np.bincount(A.columns, values * y[A.rows], A.shape[1]), y)
    return found._replace(suspect=int(np.abs(factors * (basis == BASIC)).argmax()))
