"""The basis that a sparse model's members may share: that of a typical LP, the *seed*."""

from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import BASIC, IN_DOUBT, INFEASIBLE, NONE, OPTIMAL

from ..._backends.interface import Backend
from ..._backends.launch import SPARSE, Method
from ..._core.call import costs, sampling
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import median, to_host
from ..._core.data.sparse import Sparse
from ..pattern import Pattern
from ..reductions.presolve import Stack
from ..reductions.presolve.lps import LPs
from ..reductions.presolve.removals import REFUTED
from ..request import Request, first_of

LEAST_FOR_TYPICAL = 8  # members; among fewer the first is the seed, which saves solving it again
_LEAST_PER_ROW = 0.25  # pivots of a whole LP; fewer after presolve may be to the credit of presolve
_SAMPLE = 5


class Seed(NamedTuple):
    basis: np.ndarray
    pivots: int  # that a cold start takes
    is_optimal: bool
    suspect: int = NONE  # as in `Job`
    repays_presolve: bool = False  # whether a member that starts cold does
    first_of: Batch | None = None  # the batch whose first member the seed is, if any
    distinct: int = 1  # as for `SharedBases`


def seed_for(request: Request) -> Seed | None:
    """Return None unless sharing a basis could pay. One that all were given is the seed's."""
    batch, pending, backend, monitor = request[:4]
    options, given, pattern = monitor.options, batch.fields.get("basis"), request.pattern()
    if request.seed_basis is not None or not options.may_share or options.needs_all_methods:
        return None
    if given is not None and (batch.varies("basis") or options.inverse == "lu"):
        return None
    if not costs.repays_trial(batch.size, pattern.nonzeros, pending):
        return None
    if given is not None:
        return Seed(to_host(first_of(given)), 2 * min(batch.size), False)
    is_first = pending == batch.count < LEAST_FOR_TYPICAL
    typical = batch.subset(np.zeros(1, int)) if is_first else _typical(batch, pattern)
    may_presolve = is_first or _has_all_costs(typical, batch)
    seed = _solve_cold(typical, pattern, backend, monitor, may_presolve)
    # Without an optimum its pivots say nothing of a member's.
    pivots = seed.pivots if seed.is_optimal else max(seed.pivots, 2 * min(batch.size))
    return seed._replace(pivots=pivots, first_of=batch if is_first else None)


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
) -> Seed:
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
    outputs = solve(seed, wanted := ("status", "iterations", "basis", "farkas"), pattern)
    (status,), (pivots,), (basis,), (y,) = (to_host(outputs[name]) for name in wanted)
    found = Seed(basis, int(earlier + pivots), status % IN_DOUBT == OPTIMAL, NONE, repays_presolve)
    if status % IN_DOUBT != INFEASIBLE or not y.any():
        return found
    # A Farkas vector is a row of the inverse, in which one basic variable has a factor.
    A, values = pattern.A, pattern.members(seed)[0]
    factors = np.append(np.bincount(A.columns, values * y[A.rows], A.shape[1]), y)
    return found._replace(suspect=int(np.abs(factors * (basis == BASIC)).argmax()))
