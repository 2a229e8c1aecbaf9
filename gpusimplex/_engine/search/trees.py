"""The launches of the kernel's search, for a batch of one axis whose integers have whole bounds.

Between them the host gives a tree more room, or takes a node in doubt through all the passes.
"""

from dataclasses import replace

import numpy as np

from gpusimplex_kernels import codes
from gpusimplex_kernels.tree import nodes

from ..._backends.launch import SPARSE, Tables
from ..._core.call.answers import Outputs
from ..._core.data.sparse import Sparse
from ..._core.options import OUTPUTS, UNLIMITED
from ..._core.result import Pass, Status, left_at
from .. import route
from ..chain import Chain
from ..representations import Condensed, Factored
from ..stages.presolve import PRESOLVE
from ..stages.stage import Call

_FIRST_WORDS, _FIRST_CELLS, _GROWTH = 1 << 15, 64, 8  # of a tree's room
_WORDS_AT_ONCE = 1 << 25  # of all trees, which touch only what they use
_INDEX = dict(term_start="row_start", term_column="entry_column", use_start="column_start")
_INDEX |= dict(use_row="column_row", use_term="column_term")


class Trees:
    def __init__(self, call: Call, columns: np.ndarray) -> None:
        self._call, self._columns, self._roots = call, columns, call.batch
        self._cell, count = nodes.BOUNDS + 2 * len(columns), call.batch.count
        self._tables = self._fixed_tables()
        route.try_shortcut(PRESOLVE, call)
        self._chain = call.chain()
        match self._chain.representation:
            case Condensed(lp) if lp.roles.is_free[columns].any():  # these could get no bounds
                self._chain = Chain(Factored(SPARSE, call.pattern()))
        call.answers.allocate()
        self._outputs, self._search = call.answers.arrays, np.zeros((count, codes.SEARCH_WORDS))
        self._outputs["status"][:], self._search[:, codes.HOST_STATUS] = codes.PAUSED, codes.NONE
        self._search[:, [codes.BEST, codes.BOUND, codes.CEILING, codes.CUTOFF]] = np.inf
        self._left_at = np.full(count, Pass.LEAN, np.int8)

    def _fixed_tables(self) -> Tables:
        call, (m, n), columns = self._call, self._roots.size, self._columns.astype(np.int32)
        costs = np.atleast_2d(self._roots.members("c", np.arange(self._roots.count)))
        places = np.append(call.pattern().A.places, m * n + np.flatnonzero(costs.any(axis=0)))
        index = call.backend.index_of(Sparse((m + 1, n), places, np.zeros(len(places))))
        place = np.full(n, codes.NONE, np.int32)
        place[columns] = np.arange(len(columns))
        tables: Tables = dict(integer_count=len(columns), integers=columns, integer_place=place)
        tables |= dict(cell_length=self._cell, node_limit=min(call.options.max_nodes, UNLIMITED))
        tables["gap"] = float(call.options.gap)
        return tables | {name: index[source] for name, source in _INDEX.items()}

    def solve(self) -> Outputs:
        """Return the outputs, with `bound`, `nodes` and each member's `left_at`."""
        call, search, status = self._call, self._search.T, self._outputs["status"]
        every, sense = np.arange(call.batch.count), call.batch.sense
        room = max(_FIRST_WORDS, _FIRST_CELLS * self._cell)
        self._give_room(every, np.zeros((len(every), 0)), room)
        count, pivots = search[[codes.NODES, codes.PIVOTS]].astype(np.int64)
        call.record(
            "trees", f"Branch and bound took {count.sum():,} nodes.", len(every), int(pivots.sum())
        )
        best, least, step = search[[codes.BEST, codes.BOUND, codes.STEP]]
        status[(status == Status.OPTIMAL) & (best == np.inf)] = Status.INFEASIBLE
        is_open, offset = least < search[codes.CUTOFF], sense * call.batch.members("offset", every)
        status[is_open] = np.where(search[codes.TROUBLES, is_open], Status.NUMERICAL, Status.LIMIT)
        with np.errstate(all="ignore"):  # without a step it is NaN
            blur = codes.BLUR * call.options.tolerance * (abs(least) + abs(offset) + step)
            rounded = np.fmax(least, offset + step * np.ceil((least - offset - blur) / step))
        bound = np.where(least < search[codes.CEILING], np.fmin(rounded, best), best)
        return self._outputs | dict(
            objective=np.where(best < np.inf, sense * best, np.nan),
            iterations=pivots if call.earlier_pivots is None else pivots + call.earlier_pivots,
            bound=np.where(status == Status.INVALID, np.nan, sense * bound),
            nodes=count,
            left_at=np.where(is_open, Pass.UNSETTLED, self._left_at),
        )

    def _give_room(self, members: np.ndarray, old: np.ndarray, length: int) -> None:
        """Search those members to the end. Each launch has some from all over the batch."""
        status, at_once = self._outputs["status"], max(_WORDS_AT_ONCE // length, 4)
        for first in range(launches := -(-len(members) // at_once)):
            trees = np.empty((len(part := members[first::launches]), length))
            trees[:, : old.shape[1]] = old[first::launches]
            self._search[part, codes.PLACE] = length * np.arange(len(part))
            self._launch(part, trees, is_new=not old.size)
            while len(doubted := np.flatnonzero(status[part] == codes.PAUSED)):
                self._settle(part[doubted], trees, doubted)
            is_full = status[part] == codes.FULL
            self._give_room(part[is_full], trees[is_full], _GROWTH * length)

    def _launch(self, members: np.ndarray, trees: np.ndarray, is_new: bool = False) -> None:
        call, length = self._call, trees.shape[1]
        launch = self._chain.launch(call.batch, call.method(), call.answers.wanted)
        cells = (length - nodes.BEFORE_CELLS * len(self._columns)) // self._cell
        # Nothing that was found for the root's bounds holds for a node, or after one.
        keepable = launch.tables.get("keepable", 0) & ~(1 << codes.LOWER | 1 << codes.BASIS)
        launch.method = launch.method._replace(shares_bounds=0)
        launch.tables |= self._tables | dict(keepable=keepable, out_search=self._search)
        launch.tables |= dict(out_trees=trees, cell_count=cells, tree_length=length * is_new)
        launch.earlier, launch.pending = self._outputs, len(members)
        self._outputs["status"][members] = codes.RUNNING
        call.backend.solve(launch, call.monitor)

    def _settle(self, members: np.ndarray, trees: np.ndarray, rows: np.ndarray) -> None:
        """Solve those members' current nodes, and let them go on with the answers."""
        call, search, columns = self._call, self._search.T, self._columns
        bounds = trees[:, nodes.BEFORE_CELLS * len(columns) :][rows, nodes.BOUNDS : self._cell]
        lps = self._roots.subset(members)
        zeros = np.zeros((len(rows), 1))
        lower, upper = (zeros + self._roots.members(k, members) for k in ("lower", "upper"))
        lower[:, columns], upper[:, columns] = bounds[:, ::2], bounds[:, 1::2]
        own = replace(call.options, outputs=OUTPUTS, time_limit=call.monitor.seconds_left())
        (result,) = route.solve([lps.with_fields(lower=lower, upper=upper)], own, warns=False)
        trees[rows, : len(columns)] = np.clip(np.nan_to_num(result.x), lower, upper)[:, columns]
        answer = result.status, lps.sense * result.objective, zeros[:, 0]
        search[codes.HOST_STATUS : codes.IS_UNWRITTEN + 1, members] = answer
        search[codes.PIVOTS, members] += result.iterations
        self._left_at[members] = np.maximum(self._left_at[members], left_at(result))
        self._launch(members, trees)
        is_kept = search[codes.IS_UNWRITTEN, members] != 0.0
        for name in self._outputs.keys() - {"status"}:
            self._outputs[name][members[is_kept]] = getattr(result, name)[is_kept]
