"""Branch and bound, in which each round solves the next nodes of all members as one batch.

No tolerance makes an integer: a node branches while any of its values is fractional at all, so a
big-M row gains nothing from 1e-7. A node is dropped only on an answer that has passed the check.
The order of the nodes follows from the batch alone. All values here are those of a minimisation.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import _members
from ._call.answers import Outputs, allocate, output_kinds
from ._call.batch import check_basis
from ._call.monitor import Monitor
from ._data.arrays import to_host
from ._data.entries import Entries
from ._data.fields import as_bounds
from ._members import Solve
from ._options import Options
from ._plan import Plan, Step, merged
from ._problem import Problem, revised, size_of
from ._result import OF_OPTIMUM, Pass, Result, Status, arrays_of, assemble, labelled, left_at

_OF_NODE = "status", "objective", "iterations", "x", "reduced_costs", "basis"
_LEAST_IN_ROUND, _MOST_OF_MEMBER = 128, 16  # parents: a few members each take several
_POOL_BYTES = 1 << 27  # beyond these every member dives, which closes nodes soonest
_ROUNDING_OF_BOUND = 1e-9  # so that 0.3 / 0.1 admits 3
_MARGIN = 1e-6  # for the error that the check allows in a reduced cost
_SHARE = 0.5  # of its open nodes, that a member takes in a round unless it dives
_TURNS = 4  # one round in so many goes by the other rule; see `_Search._next`


class _Nodes(NamedTuple):
    """Solved, and still to be branched on."""

    member: np.ndarray
    value: np.ndarray
    depth: np.ndarray
    column: np.ndarray  # among the integer ones
    floor: np.ndarray  # of that one's value
    bounds: np.ndarray  # (nodes, 2, integer columns)
    rates: np.ndarray  # the reduced costs of those
    basis: np.ndarray

    def taken(self, index: np.ndarray) -> "_Nodes":
        return _Nodes(*(array.take(index, axis=0) for array in self))


def solve(problem: Problem, options: Options, solve_lps: Solve) -> Result:
    """`solve_lps` is to leave INVALID members for the caller to report."""
    if options.trace:
        raise ValueError("trace takes an LP, but this problem has integer columns")
    assert problem.integer is not None
    began, shape, (m, n) = time.perf_counter(), problem.batch_shape, size_of(problem)
    count, columns = int(np.prod(shape)), np.flatnonzero(problem.integer)
    kinds = output_kinds(m, n, options.outputs)
    arrays = allocate((count,), {**kinds, "bound": ((), np.float64), "nodes": ((), np.int64)})
    bases = options.basis
    if bases is not None:
        bases = np.broadcast_to(to_host(check_basis(bases, shape, n + m)), (*shape, n + m))
    passed, plans = np.zeros(count, np.int8), list[Plan | None]()
    relaxed = _members.on_host(revised(problem, integer=None))
    with Monitor(options).expect(count) as monitor:
        for members, lps in _members.slices(relaxed, np.ones(count, bool), shares_A=True):
            search = _Search(lps, columns, options, solve_lps, began)
            search.run(None if bases is None else bases.reshape(count, n + m)[members])
            found, passed[members] = search.answers()
            for name, array in arrays.items():
                array[members] = found[name]
            plans.append(search.plan)
            monitor.advance(len(members))
    of_roots, pivots = merged(plans), arrays.get("iterations")
    note, seconds = f"{arrays['nodes'].sum():,} nodes in all", time.perf_counter() - began
    step = Step("branching", note, None, None if pivots is None else int(pivots.sum()), seconds)
    plan = replace(of_roots, steps=(*of_roots.steps, step))
    arrays = {name: array.reshape(shape + array.shape[1:]) for name, array in arrays.items()}
    arrays = _members.delivered(arrays, problem)
    return labelled(assemble(arrays, plan.backend, None, passed.reshape(shape), plan), problem)


class _Search:
    def __init__(
        self, lps: Problem, columns: np.ndarray, options: Options, solve: Solve, began: float
    ) -> None:
        self._lps, self._columns, self._options, self._solve = lps, columns, options, solve
        self._deadline = began + (np.inf if options.time_limit is None else options.time_limit)
        (count,), self._sense = lps.batch_shape, -1.0 if lps.maximize else 1.0
        lower, upper = (as_bounds(side[..., columns]) for side in (lps.lower, lps.upper))
        self._bounds = np.empty((count, 2, len(columns)))  # of the root
        self._bounds[:, 0] = np.ceil(lower - _ROUNDING_OF_BOUND) + 0.0
        self._bounds[:, 1] = np.floor(upper + _ROUNDING_OF_BOUND) + 0.0
        self._point = np.zeros((count, len(columns)))  # the incumbent's integers
        self._may_fall, self._may_rise = (free[columns] for free in _unlocked(lps))
        self._best, self._least_dropped, self._least_lost = np.full((3, count), np.inf)
        self._nodes, self._pivots = np.zeros((2, count), np.int64)
        self._trouble = np.full(count, Status.LIMIT, np.int8)  # that lost a node

    def run(self, bases: np.ndarray | None) -> None:
        """Where the relaxation is unbounded, all that is left to find is any integer point."""
        every, lps = np.arange(len(self._best)), self._lps
        root = self._solved(lps, self._bounds, bases)
        self._root_status, self._basis, self.plan = root.status, root.basis.copy(), root.plan
        if (is_unbounded := root.status == Status.UNBOUNDED).any():
            lps = revised(lps, c=np.where(is_unbounded[:, None], 0.0, lps.c))
            root = self._solved(lps, self._bounds, root.basis)
        self._searched, costs = lps, self._sense * lps.c[..., self._columns]
        self._costs = np.broadcast_to(costs, self._point.shape)
        pool = self._survivors(root, every, self._bounds, -self._best, np.zeros_like(every))
        for turn in range(self._options.max_nodes):
            pool = self._pruned(pool)
            if not len(pool.member):
                return
            chosen = self._next(pool, turn)
            parents, pool = self._narrowed(pool.taken(chosen)), pool.taken(_others(chosen, pool))
            parents = parents.taken(np.arange(len(chosen)).repeat(2))
            sides, child = np.tile([1, 0], len(chosen)), np.arange(2 * len(chosen))
            parents.bounds[child, sides, parents.column] = parents.floor + 1 - sides
            result = self._solved(lps[parents.member], parents.bounds, parents.basis)
            new = self._survivors(
                result, parents.member, parents.bounds, parents.value, parents.depth + 1
            )
            pool = _Nodes(*map(np.concatenate, zip(pool, new, strict=True)))

    def _solved(self, lps: Problem, bounds: np.ndarray, bases: np.ndarray | None) -> Result:
        left = max(0.0, self._deadline - time.perf_counter())
        own = replace(self._options, basis=bases, progress=False, outputs=_OF_NODE)
        limit = None if left == np.inf else left
        return self._solve(self._within(lps, bounds), replace(own, time_limit=limit))

    def _within(self, lps: Problem, bounds: np.ndarray) -> Problem:
        lower, upper = (Entries(self._columns, bounds[:, side]) for side in (0, 1))
        return revised(lps, lower=lower, upper=upper)

    def _survivors(
        self,
        result: Result,
        member: np.ndarray,
        bounds: np.ndarray,
        inherited: np.ndarray,
        depth: np.ndarray,
    ) -> _Nodes:
        """Those that are fractional. One without a verdict is lost, at its parent's value."""
        np.add.at(self._nodes, member, 1)
        np.add.at(self._pivots, member, result.iterations)
        is_optimal, value = result.status == Status.OPTIMAL, self._sense * result.objective
        is_lost = ~is_optimal & (result.status != Status.INFEASIBLE)
        np.minimum.at(self._least_lost, member[is_lost], inherited[is_lost])
        self._trouble[member[is_lost & (result.status != Status.LIMIT)]] = Status.NUMERICAL
        alive = np.flatnonzero(value < self._best[member])
        arrays = member, value, depth, bounds, result.basis, result.x, result.reduced_costs
        member, value, depth, bounds, basis, x, rates = (a.take(alive, axis=0) for a in arrays)
        x, rates = x.take(self._columns, axis=1), self._sense * rates.take(self._columns, axis=1)
        x = np.minimum(np.maximum(x, bounds[:, 0]), bounds[:, 1])
        fraction = np.abs(x - np.rint(x))
        column, node = fraction.argmax(axis=1), np.arange(len(x))
        is_whole = fraction[node, column] == 0.0
        found = self._improving(member, np.where(is_whole, value, np.inf))
        self._adopt(member[found], value[found], x[found], basis[found])
        self._try_rounding(member, value, x, basis)
        floor = np.floor(x[node, column])
        nodes = _Nodes(member, value, depth, column, floor, bounds, rates, basis)
        return nodes.taken(np.flatnonzero(~is_whole))

    def _improving(self, member: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Each member's least value, if that beats its incumbent."""
        found = np.flatnonzero(value < self._best[member])
        found = found[np.argsort(value[found], kind="stable")]
        return found[np.unique(member[found], return_index=True)[1]]

    def _adopt(
        self, member: np.ndarray, value: np.ndarray, x: np.ndarray, basis: np.ndarray
    ) -> None:
        self._best[member], self._basis[member], self._point[member] = value, basis, x

    def _try_rounding(
        self, member: np.ndarray, value: np.ndarray, x: np.ndarray, basis: np.ndarray
    ) -> None:
        """Simple rounding, the way that no row minds. A promising point is then solved for."""
        if not (may_fall := self._may_fall).any() and not self._may_rise.any():
            return
        rounded = np.where(may_fall, np.floor(x), np.where(self._may_rise, np.ceil(x), x))
        estimate = value + np.einsum("ij,ij->i", rounded - x, self._costs.take(member, axis=0))
        is_whole = (rounded == np.rint(rounded)).all(axis=1)
        if len(found := self._improving(member, np.where(is_whole, estimate, np.inf))):
            member, x = member[found], rounded[found]
            result = self._solved(self._searched[member], np.stack([x, x], 1), basis[found])
            found = self._improving(member, value := self._sense * result.objective)
            self._adopt(member[found], value[found], x[found], result.basis[found])

    def _narrowed(self, nodes: _Nodes) -> _Nodes:
        """Reduced-cost fixing: a column stays as near its bound as the incumbent allows."""
        room = (self._best[nodes.member] - nodes.value) * (1.0 + _MARGIN)
        lower, upper = nodes.bounds[:, 0], nodes.bounds[:, 1]
        with np.errstate(all="ignore"):
            reach = np.floor(room[:, None] / np.abs(nodes.rates))
            np.fmin(upper, lower + reach, out=upper, where=nodes.rates > 0.0)
            np.fmax(lower, upper - reach, out=lower, where=nodes.rates < 0.0)
        return nodes

    def _cutoff(self) -> np.ndarray:
        size = np.where(self._best < np.inf, np.abs(self._best), 0.0)
        return self._best - self._options.gap * size

    def _pruned(self, pool: _Nodes) -> _Nodes:
        """Without what the incumbents rule out, nor what the limits leave no room for."""
        is_dropped = pool.value >= self._cutoff()[pool.member]
        is_lost = self._nodes[pool.member] + 2 > self._options.max_nodes
        is_lost |= time.perf_counter() >= self._deadline
        for least, mask in (self._least_dropped, is_dropped), (self._least_lost, is_lost):
            np.minimum.at(least, pool.member[mask], pool.value[mask])
        is_kept = ~(is_dropped | is_lost)
        return pool if is_kept.all() else pool.taken(np.flatnonzero(is_kept))

    def _next(self, pool: _Nodes, turn: int) -> np.ndarray:
        """A member mostly dives until it has an incumbent, and then mostly takes its best node."""
        dives = (self._best[pool.member] < np.inf) == (turn % _TURNS == _TURNS - 1)
        dives |= sum(array.nbytes for array in pool) > _POOL_BYTES
        order = np.lexsort((pool.value, -pool.depth * dives, pool.member))
        members = pool.member[order]
        starts = np.flatnonzero(np.diff(members, prepend=-1))
        counts, owners = np.diff(starts, append=len(order)), members[starts]
        least = np.clip(_LEAST_IN_ROUND // len(starts), 1, _MOST_OF_MEMBER)
        width = np.maximum(least, _SHARE * counts * ~dives[order[starts]])
        width = np.minimum(width, (self._options.max_nodes - self._nodes[owners]) // 2)
        return order[np.arange(len(order)) < np.repeat(starts + width, counts)]

    def answers(self) -> tuple[Outputs, np.ndarray]:
        """And the passes. They are the LP's with the integers fixed, or else the relaxation's."""
        own = replace(self._options, basis=self._basis, progress=False)
        has_point, is_unbounded = self._best < np.inf, self._root_status == Status.UNBOUNDED
        is_open = self._least_lost < self._cutoff()
        is_spared = is_open & ~has_point  # it has nothing to give: crossed bounds end it at once
        bounds = np.where(is_spared[:, None, None], [[1.0], [0.0]], self._bounds)
        bounds[has_point & ~is_unbounded] = self._point[has_point & ~is_unbounded, None]
        last = self._solve(self._within(self._lps, bounds), replace(own, time_limit=None))
        status = np.select(
            [self._root_status == Status.INVALID, has_point & is_unbounded, is_open, has_point],
            [Status.INVALID, Status.UNBOUNDED, self._trouble, Status.OPTIMAL],
            Status.INFEASIBLE,
        )
        is_refuted = has_point & ~is_unbounded & (last.status != Status.OPTIMAL)
        found = arrays_of(last) | {"status": np.where(is_refuted, Status.NUMERICAL, status)}
        for name in found.keys() & OF_OPTIMUM:
            found[name][~has_point] = np.nan
        for name in found.keys() & ("farkas", "ray"):
            found[name][status != last.status] = 0.0
        least = np.minimum(self._best, np.minimum(self._least_dropped, self._least_lost))
        least[is_unbounded & (status != Status.INFEASIBLE)] = -np.inf
        least[status == Status.INVALID] = np.nan
        found |= {"iterations": self._pivots, "bound": self._sense * least, "nodes": self._nodes}
        return found, np.where(is_open, Pass.UNSETTLED, left_at(last))


def _others(chosen: np.ndarray, pool: _Nodes) -> np.ndarray:
    return np.delete(np.arange(len(pool.member)), chosen)


def _unlocked(problem: Problem) -> list[np.ndarray]:
    """The columns that can fall, and those that can rise, without nearing any row's bound."""
    lps, n = _members.as_lps(problem), size_of(problem)[1]
    sides = [np.isfinite(side[:, n:]).any(axis=0)[lps.A.rows] for side in (lps.lower, lps.upper)]
    signs = (lps.values > 0.0).any(axis=0), (lps.values < 0.0).any(axis=0)
    locks = (signs[0] & one | signs[1] & other for one, other in (sides, sides[::-1]))
    return [np.bincount(lps.A.columns, lock, n) == 0 for lock in locks]
