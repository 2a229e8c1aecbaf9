"""The basis of a typical LP, the *seed*, for members that can share no tableau: those of a sparse
model, and dense ones whose matrices are alike."""

import math
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import (
    ALIKE,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    FAR_BOUND,
    IN_DOUBT,
    INFEASIBLE,
    NONE,
    OPTIMAL,
)

from ..._backends.interface import Backend
from ..._backends.launch import SPARSE, Method
from ..._core.call import costs, sampling
from ..._core.call.answers import Outputs
from ..._core.call.batch import Batch
from ..._core.call.monitor import Monitor
from ..._core.data.arrays import median, to_host
from ..._core.data.fields import BOUNDS
from ..._core.data.sparse import Sparse
from ..pattern import Pattern
from ..reductions.presolve import Stack
from ..reductions.presolve.lps import LPs
from ..reductions.presolve.removals import REFUTED
from ..representations import Dense
from ..request import Request, first_of

LEAST_FOR_TYPICAL = 8  # members; among fewer the first is the seed, which saves solving it again
_LEAST_PER_ROW = 0.25  # pivots of a whole LP; fewer after presolve may be to the credit of presolve
_SAMPLE, _DENSE_SAMPLE = 5, 16
_MOST_SPREAD = 0.5  # the variance of the entries of matrices that are alike, beside their squares


class Seed(NamedTuple):
    basis: np.ndarray
    pivots: int  # that a cold start takes
    is_optimal: bool
    suspect: int = NONE  # as in `Job`
    repays_presolve: bool = False  # whether a member that starts cold does
    first_of: Batch | None = None  # the batch whose first member the seed is, if any
    farthest: float = math.inf  # as `Job.farthest_start`
    distinct: int = 1  # as for `SharedBases`


def seed_for(request: Request) -> Seed | None:
    """Solve a typical LP of a sparse model for its basis, or return None if sharing it cannot pay.

    A basis that all members were given is taken as the seed's.
    """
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
    seed = seed._replace(pivots=pivots, farthest=_farthest(typical, seed.basis))
    return seed._replace(first_of=batch if is_first else None)


def dense_seed_for(request: Request, form: Dense) -> Seed | None:
    """Solve the mean of members that each have their own A, if those are alike."""
    batch, pending, backend, monitor = request[:4]
    is_free = request.last_bases is None and "basis" not in batch.fields and all(batch.size)
    if not (is_free and monitor.options.may_share and costs.repays_mean(batch.size, pending)):
        return None
    with np.errstate(all="ignore"):
        sample = batch.members("A", sampling.spread_over(batch, 0, _DENSE_SAMPLE))
        # By rows, since one in large units would otherwise speak for all.
        spread = sample.var(axis=0).sum(axis=1) / np.square(sample).mean(axis=0).sum(axis=1)
    if not (np.isfinite(sample).all() and np.nan_to_num(spread).mean() < _MOST_SPREAD):
        return None
    mean = batch.derived(1, sampling.representatives(batch, 1) | {"A": sample.mean(axis=0)})
    wanted = "status", "iterations", "basis"
    outputs = backend.solve(form.launch(mean, Method.of(monitor.options), wanted, {}), monitor)
    (status,), (pivots,), (basis,) = (to_host(outputs[name]) for name in wanted)
    seed = Seed(basis, int(pivots), True, farthest=_farthest(mean, basis))
    return seed if status % IN_DOUBT == OPTIMAL else None


def _farthest(seed: Batch, basis: np.ndarray) -> float:
    """Return the largest bound on which a member may start from the seed's basis.

    A bound that is far beyond those on which the seed rests would cost the member digits.
    """
    own = {name: seed.members(name, np.zeros(1, int)).ravel() for name in BOUNDS}
    lower, upper = (np.append(own[side], own[f"row_{side}"]) for side in ("lower", "upper"))
    resting = np.append(lower[basis == AT_LOWER], upper[basis == AT_UPPER])
    return FAR_BOUND + ALIKE * float(np.abs(resting[np.isfinite(resting)]).max(initial=0.0))


def _typical(batch: Batch, pattern: Pattern) -> Batch:
    A = batch.fields["A"]
    if batch.varies("A"):
        sample = pattern.members(batch.subset(sampling.spread_over(batch, 0, _SAMPLE)))
        values = median(np.nan_to_num(sample, posinf=0.0, neginf=0.0))
        A = Sparse(batch.size, pattern.A.places, values)
    return batch.derived(1, sampling.representatives(batch, 1) | {"A": A})


def _has_all_costs(seed: Batch, batch: Batch) -> bool:
    """Return whether the seed has a nonzero cost wherever a sample of the members has one.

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
    """Solve the typical LP from a cold start, after presolve if that pays.

    If presolve alone proves it infeasible, it is pivoted all the same, since that finds the members
    a far better start.
    """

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
