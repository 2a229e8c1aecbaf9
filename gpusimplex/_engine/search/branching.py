"""Branch and bound, in which each round solves the next nodes of all members as one batch.

No tolerance makes an integer: a node branches while any of its values is fractional at all, so a
big-M row gains nothing from 1e-7. A node is dropped only on an answer that has passed the check.
The order of the nodes follows from the batch alone. All values here are those of a minimisation.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels.codes import REDUCED_COST_MARGIN

from ..._core.call.answers import Outputs
from ..._core.data.entries import Entries
from ..._core.options import Options, with_time_left
from ..._core.plan import Plan, Step
from ..._core.problem import Problem
from ..._core.result import OF_OPTIMUM, Pass, Result, Status, arrays_of, left_at
from .. import subsets
from ..subsets import Solve

_OF_NODE = "status", "objective", "iterations", "x", "reduced_costs", "basis"
_LEAST_IN_ROUND, _MOST_OF_MEMBER = 128, 16  # parents: a few members each take several
_POOL_BYTES = 1 << 27  # beyond these every member dives, which closes nodes soonest
_SHARE = 0.5  # of its open nodes, that a member takes in a round unless it dives
_TURNS = 4  # one round in so many goes by the other rule; see `Search._are_next`


class _Nodes(NamedTuple):
    """Solved, and still to be branched on."""

    member: np.ndarray
    value: np.ndarray
    depth: np.ndarray
    column: np.ndarray  # among the integer ones
    floor: np.ndarray  # of that one's value
    lower: np.ndarray  # (nodes, integer columns)
    upper: np.ndarray
    rates: np.ndarray  # the reduced costs of those
    basis: np.ndarray

    def taken(self, index: np.ndarray) -> "_Nodes":
        return _Nodes(*(array.take(index, axis=0) for array in self))

    def joined(self, others: "_Nodes") -> "_Nodes":
        return _Nodes(*map(np.concatenate, zip(self, others, strict=True)))


def within(lps: Problem, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Problem:
    return lps._revised(lower=Entries(columns, lower), upper=Entries(columns, upper))


class Search:
    """For a batch of one axis, in which the bounds of the integer columns are integers."""

    def __init__(
        self, lps: Problem, columns: np.ndarray, options: Options, solve: Solve, began: float
    ) -> None:
        self._lps, self._columns, self._options, self._solve = lps, columns, options, solve
        self._began = began
        (count,), self._sense = lps.batch_shape, -1.0 if lps.maximize else 1.0
        self._lower, self._upper = lps.lower[..., columns], lps.upper[..., columns]  # of the root
        self._point = np.zeros((count, len(columns)))  # the incumbent's integers
        self._may_fall, self._may_rise = (way := free_way(lps, columns)) < 0, way > 0
        self._best, self._least_dropped, self._least_lost = np.full((3, count), np.inf)
        self._nodes, self._pivots = np.zeros((2, count), np.int64)
        self._trouble = np.full(count, Status.LIMIT, np.int8)  # that lost a node

    def go_on_from(
        self, best: np.ndarray, point: np.ndarray, nodes: np.ndarray, pivots: Any
    ) -> None:
        """The incumbents and the work of an earlier search."""
        self._best[:], self._point[:], self._nodes[:], self._pivots[:] = best, point, nodes, pivots

    def run(self, bases: np.ndarray | None) -> Plan:
        """Where the relaxation is unbounded, all that is left to find is any integer point."""
        began, before = time.perf_counter(), self._work()
        every, lps = np.arange(len(self._best)), self._lps
        root = self._solved(lps, self._lower, self._upper, bases)
        self._root_status, self._basis, plan = root.status, root.basis.copy(), root.plan
        if (is_unbounded := root.status == Status.UNBOUNDED).any():
            lps = lps._revised(c=np.where(is_unbounded[:, None], 0.0, lps.c))
            root = self._solved(lps, self._lower, self._upper, root.basis)
        self._searched, costs = lps, self._sense * lps.c[..., self._columns]
        whole = np.broadcast_arrays(costs, self._lower, self._upper, self._point)
        self._costs, lower, upper, _ = whole
        no_bound, depth = np.full(len(every), -np.inf), np.zeros_like(every)
        pool = self._survivors(root, every, lower, upper, no_bound, depth)
        for turn in range(self._options.max_nodes):
            if not len(alive := self._unpruned(pool)):
                break
            is_chosen = self._are_next(pool, alive, turn)
            nodes = self._children(pool.taken(alive[is_chosen]))
            result = self._solved(lps[nodes.member], nodes.lower, nodes.upper, nodes.basis)
            given = nodes.member, nodes.lower, nodes.upper, nodes.value, nodes.depth + 1
            pool = pool.taken(alive[~is_chosen]).joined(self._survivors(result, *given))
        count, pivots = (self._work() - before).tolist()
        step = Step("branching", f"{count:,} nodes", None, pivots, time.perf_counter() - began)
        assert plan is not None
        return replace(plan, steps=(*plan.steps, step))

    def _work(self) -> np.ndarray:
        return np.array([self._nodes.sum(), self._pivots.sum()])

    def _solved(
        self, lps: Problem, lower: np.ndarray, upper: np.ndarray, bases: np.ndarray | None
    ) -> Result:
        own = replace(with_time_left(self._options, self._began), basis=bases, outputs=_OF_NODE)
        return self._solve(within(lps, self._columns, lower, upper), own)

    def _children(self, parents: _Nodes) -> _Nodes:
        """Each one's two, after reduced-cost fixing: no column goes further from its bound than
        the incumbent allows."""
        room = (self._best[parents.member] - parents.value)[:, None] * (1.0 + REDUCED_COST_MARGIN)
        with np.errstate(all="ignore"):  # what is NaN has no effect
            reach = np.floor(room / np.abs(parents.rates))
            upper = np.fmin(parents.upper, parents.lower + reach / (parents.rates > 0.0))
            lower = np.fmax(parents.lower, parents.upper - reach / (parents.rates < 0.0))
        nodes = parents._replace(lower=lower, upper=upper, rates=room)
        nodes, down = nodes.taken(np.arange(len(room)).repeat(2)), 2 * np.arange(len(room))
        nodes.upper[down, parents.column] = parents.floor
        nodes.lower[down + 1, parents.column] = parents.floor + 1
        return nodes

    def _survivors(
        self,
        result: Result,
        member: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        inherited: np.ndarray,
        depth: np.ndarray,
    ) -> _Nodes:
        """Those that beat the incumbent. One without a verdict is lost, at its parent's value."""
        np.add.at(self._nodes, member, 1)
        np.add.at(self._pivots, member, result.iterations)
        is_optimal, value = result.status == Status.OPTIMAL, self._sense * result.objective
        if (is_lost := ~is_optimal & (result.status != Status.INFEASIBLE)).any():
            np.minimum.at(self._least_lost, member[is_lost], inherited[is_lost])
            self._trouble[member[is_lost & (result.status != Status.LIMIT)]] = Status.NUMERICAL
        alive = np.flatnonzero(value < self._best[member])
        arrays = member, value, depth, lower, upper, result.basis
        member, value, depth, lower, upper, basis = (a.take(alive, axis=0) for a in arrays)
        x, rates = (
            self._of_integers(a.take(alive, axis=0)) for a in (result.x, result.reduced_costs)
        )
        np.minimum(np.maximum(x, lower, out=x), upper, out=x)
        fraction = np.abs(x - np.rint(x))
        column, node = fraction.argmax(axis=1), np.arange(len(x))
        is_whole = fraction[node, column] == 0.0
        found = self._improving(member, np.where(is_whole, value, np.inf))
        self._adopt(member[found], value[found], x[found], basis[found])
        self._try_rounding(member, value, x, np.flatnonzero(fraction > 0.0), basis)
        rates *= self._sense
        # One that is whole is no better than the incumbent, and so will be dropped.
        return _Nodes(
            member, value, depth, column, np.floor(x[node, column]), lower, upper, rates, basis
        )

    def _of_integers(self, array: np.ndarray) -> np.ndarray:
        return array if len(self._columns) == array.shape[1] else array.take(self._columns, axis=1)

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
        self,
        member: np.ndarray,
        value: np.ndarray,
        x: np.ndarray,
        fractional: np.ndarray,
        basis: np.ndarray,
    ) -> None:
        """Simple rounding, the way that no row minds. A promising point is then solved for."""
        if not (may_fall := self._may_fall).any() and not self._may_rise.any():
            return
        (node, column), own = np.divmod(fractional, x.shape[1]), x.take(fractional)
        move = np.where(may_fall[column], np.floor(own), np.ceil(own)) - own
        loss = np.where(
            (may_fall | self._may_rise)[column], move * self._costs[member[node], column], np.inf
        )
        if len(found := self._improving(member, value + np.bincount(node, loss, len(x)))):
            member, x = member[found], np.where(may_fall, np.floor(x[found]), np.ceil(x[found]))
            result = self._solved(self._searched[member], x, x, basis[found])
            better = self._improving(member, value := self._sense * result.objective)
            self._adopt(member[better], value[better], x[better], result.basis[better])

    def _cutoff(self) -> np.ndarray:
        size = np.where(self._best < np.inf, np.abs(self._best), 0.0)
        return self._best - self._options.gap * size

    def _unpruned(self, pool: _Nodes) -> np.ndarray:
        """The nodes that the incumbents do not rule out, and that the limits leave room for."""
        is_dropped = pool.value >= self._cutoff()[pool.member]
        is_lost = self._nodes[pool.member] + 2 > self._options.max_nodes
        is_lost |= with_time_left(self._options, self._began).time_limit == 0.0
        for least, mask in (self._least_dropped, is_dropped), (self._least_lost, is_lost):
            np.minimum.at(least, pool.member[mask], pool.value[mask])
        return np.flatnonzero(~(is_dropped | is_lost))

    def _are_next(self, pool: _Nodes, alive: np.ndarray, turn: int) -> np.ndarray:
        """A member mostly dives until it has an incumbent, and then mostly takes its best nodes."""
        members, value, depth = pool.member[alive], pool.value[alive], pool.depth[alive]
        dives = (self._best[members] < np.inf) == (turn % _TURNS == _TURNS - 1)
        dives |= sum(array.nbytes for array in pool) > _POOL_BYTES
        order = np.lexsort((value, -depth * dives, members))
        starts = np.flatnonzero(np.diff(members[order], prepend=-1))
        counts, owners = np.diff(starts, append=len(order)), members[order[starts]]
        least = np.clip(_LEAST_IN_ROUND // len(starts), 1, _MOST_OF_MEMBER)
        width = np.maximum(least, _SHARE * counts * ~dives[order[starts]])
        width = np.minimum(width, (self._options.max_nodes - self._nodes[owners]) // 2)
        is_chosen = np.empty(len(order), bool)
        is_chosen[order] = np.arange(len(order)) < np.repeat(starts + width, counts)
        return is_chosen

    def answers(self) -> tuple[Outputs, np.ndarray]:
        """And the passes. They are the LP's with the integers fixed, or else the relaxation's."""
        own = replace(self._options, basis=self._basis, time_limit=None)
        has_point, is_unbounded = self._best < np.inf, self._root_status == Status.UNBOUNDED
        is_open = self._least_lost < self._cutoff()
        is_spared = is_open & ~has_point  # it has nothing to give: crossed bounds end it at once
        is_fixed = (has_point & ~is_unbounded)[:, None]
        lower, upper = (
            np.where(is_fixed, self._point, np.where(is_spared[:, None], crossed, own_bounds))
            for crossed, own_bounds in ((1.0, self._lower), (0.0, self._upper))
        )
        last = self._solve(within(self._lps, self._columns, lower, upper), own)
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


def free_way(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """-1 for those that can fall without nearing any row's bound, else +1 if they can rise so."""
    lps, n = subsets.as_lps(problem), problem._size[1]
    sides = [np.isfinite(side[:, n:]).any(axis=0)[lps.A.rows] for side in (lps.lower, lps.upper)]
    signs = (lps.values > 0.0).any(axis=0), (lps.values < 0.0).any(axis=0)
    locks = (signs[0] & one | signs[1] & other for one, other in (sides, sides[::-1]))
    may_fall, may_rise = (np.bincount(lps.A.columns, lock, n)[columns] == 0 for lock in locks)
    return np.where(may_fall, -1, may_rise).astype(np.int32)
