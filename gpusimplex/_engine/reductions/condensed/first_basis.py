"""The condensed LP of a shared A: the host's half of kernels/start/condensed.py.

The *first basis* has a column in place of the slack of each equality. Its nonbasic variables
that are fixed in every member never move, and its free basic ones never block. The rest are
*live*: the columns and the rows of the *condensed* LP, whose matrix is their part of the tableau.
"""

from collections.abc import Callable

import numpy as np

from gpusimplex_kernels.codes import DUST

from ...._core.data.sparse import Sparse
from .elimination import Edges, Factors
from .factors import Step, product, substitution, sweep_block
from .roles import Roles

_NEAR_ONE, _SMALL = 3, -10  # exponents of two
_FEW = 0.05
_GEOMETRIC_SWEEPS = 10


class FirstBasis:
    """Variables are numbered as in the kernel: the rows begin at `first_row`."""

    def __init__(
        self,
        A: Edges,
        size: tuple[int, int],
        first_row: int,
        roles: Roles,
        is_sparse: bool,
        eliminate: Callable[[Sparse, np.ndarray], Factors],
    ) -> None:
        m, n = self.size = size
        self.first_row, self.count = first_row, first_row + m
        self.variables = np.append(np.arange(n), first_row + np.arange(m))  # by public number
        is_fixed, is_free, is_zero = (self.by_variable(role, False) for role in roles)
        A = Edges(A.rows + first_row, A.columns, A.values)
        self.scale = _scale(A, self.count)
        scaled = Edges(A.rows, A.columns, A.values * self.scale[A.columns] / self.scale[A.rows])
        is_pivot = is_fixed[A.rows] & ~is_fixed[A.columns] & (np.abs(scaled.values) > DUST)
        rows, columns, values = scaled.where(is_pivot & is_sparse)
        factors = eliminate(Sparse(size, (rows - first_row) * n + columns, values), is_free[:n])
        factors = factors._replace(rows=factors.rows + first_row)

        self.is_basic = self.by_variable(np.arange(n + m) >= n, False)
        self.is_basic[factors.rows], self.is_basic[factors.columns] = False, True
        self.is_held = is_fixed & ~self.is_basic
        self.columns = self.variables[~(self.is_basic | is_fixed)[self.variables]]
        self.rows = np.flatnonzero(self.is_basic & ~is_free)
        self.live = np.append(self.columns, self.rows)
        self.has_offsets = bool((self.is_held & ~is_zero).any())
        self.has_dead_columns = bool((self.is_basic & is_free)[:n].any())
        # The check's two products come first, so that their terms can have a member's own values.
        self.steps = {"A": product(A), "transposed": product(_transposed(A))}
        self.steps |= self._solves(scaled, factors)

    def by_variable(self, values: np.ndarray, otherwise: float | bool) -> np.ndarray:
        """From public numbers, along the last axis."""
        spread = np.full((*values.shape[:-1], self.count), otherwise, values.dtype)
        spread[..., self.variables] = values
        return spread

    def _solves(self, A: Edges, factors: Factors) -> dict[str, Step]:
        """FTRAN, from the nonbasic variables to the basic ones, and its transpose, BTRAN.

        Each pivot's column holds its row's remainder, over D, on the way.
        """
        rows, pivots, D, L, U = factors
        pivot_of = np.full(self.count, -1)
        pivot_of[rows] = np.arange(len(rows))
        N = A.where((pivot_of[A.rows] >= 0) & ~self.is_basic[A.columns])
        at = np.append(pivot_of[N.rows], np.arange(len(rows)))
        N = Edges(
            pivots[at], np.append(N.columns, rows), np.append(-N.values, np.ones(len(D))) / D[at]
        )
        others = A.where(pivot_of[A.rows] < 0)
        is_live = ~(self.is_basic | self.is_held)
        # Only the reduced costs of the live columns need the last step; a held one's needs none.
        is_on_the_way = (np.arange(self.count) >= self.first_row) | self.is_basic
        sources = Edges(*map(np.concatenate, zip(N, others, strict=True)))
        return {
            "from_live": product(N.where(is_live[N.columns])),
            "from_held": product(N.where(~is_live[N.columns])),
            "lower": substitution(L, pivots, self.count),
            "upper": substitution(U, pivots[::-1], self.count),
            "to_rows": product(others.where(~is_live[others.columns])),
            "live_to_rows": product(others.where(is_live[others.columns])),
            "btran": product(_transposed(others.where(is_on_the_way[others.columns]))),
            "upper_back": substitution(_transposed(U), pivots, self.count),
            "lower_back": substitution(_transposed(L), pivots[::-1], self.count),
            "back_to_rows": product(_transposed(N.where(is_on_the_way[N.columns]))),
            "back_to_live": product(_transposed(sources.where(is_live[sources.columns]))),
        }

    def condensed_lps(self, members: dict[str, np.ndarray], sense: float) -> dict[str, np.ndarray]:
        """The condensed LPs of a few members, scaled, as minimisations."""
        lower, upper = (
            self.by_variable(np.hstack([members[side], members[f"row_{side}"]]), 0.0) / self.scale
            for side in ("lower", "upper")
        )
        width, row_of = len(self.columns), np.cumsum(self.is_basic) - 1
        Z = self._tableau(np.where(self.is_held, lower, 0.0), row_of)
        costs = (
            self.by_variable(np.pad(sense * members["c"], [(0, 0), (0, len(Z))]), 0.0) * self.scale
        )
        paid = np.flatnonzero(costs.any(axis=0) & self.is_basic)
        A, offsets = Z[row_of[self.rows], :width], Z[row_of[self.rows], width:].T
        return {
            "c": costs[:, self.columns]
            + np.einsum("bi,ij->bj", costs[:, paid], Z[row_of[paid], :width]),
            "A": A,
            "row_lower": lower[:, self.rows] - offsets,
            "row_upper": upper[:, self.rows] - offsets,
            "lower": lower[:, self.columns],
            "upper": upper[:, self.columns],
        }

    def _tableau(self, held: np.ndarray, row_of: np.ndarray) -> np.ndarray:
        """The basic variables, by the live columns and then for each member's held values."""
        width, column_of = len(self.columns), np.zeros(self.count, int)
        column_of[self.columns] = np.arange(width)
        Z = np.zeros((self.size[0], width + len(held)))
        for name in "from_live", "from_held", "lower", "upper", "live_to_rows", "to_rows":
            edges, levels = self.steps[name]
            by_live, by_held = (
                edges.where(kind[edges.columns])
                for kind in (~(self.is_basic | self.is_held), self.is_held)
            )
            Z[row_of[by_live.rows], column_of[by_live.columns]] += by_live.values
            np.add.at(
                Z[:, width:], row_of[by_held.rows], (held[:, by_held.columns] * by_held.values).T
            )
            is_solved = self.is_basic[edges.columns]
            rows, columns, values = edges.where(is_solved)
            sweep_block(Step(Edges(row_of[rows], row_of[columns], values), levels[is_solved]), Z)
        return Z


def _transposed(edges: Edges) -> Edges:
    return Edges(edges.columns, edges.rows, edges.values)


def _scale(A: Edges, count: int) -> np.ndarray:
    """Powers of two, for the rows and columns that need them. A few small entries do not count."""
    sizes = np.abs(A.values)
    A = A.where(sizes > DUST * min(sizes.max(initial=0.0), 1.0))
    logs, bits = np.log2(np.abs(A.values)), np.zeros(count)

    def scaled() -> np.ndarray:
        return logs + bits[A.columns] - bits[A.rows]

    def equilibrate() -> None:
        for own, sign in (A.rows, 1), (A.columns, -1):
            largest = np.full(count, -np.inf)
            np.maximum.at(largest, own, np.floor(scaled()))
            bits[:] += sign * np.where(
                np.isfinite(largest) & (abs(largest) > _NEAR_ONE), largest, 0
            )

    equilibrate()
    if np.sum(scaled() < _SMALL) > _FEW * len(logs):
        for own, sign in [(A.rows, 1), (A.columns, -1)] * _GEOMETRIC_SWEEPS:
            means = np.bincount(own, scaled(), count) / np.bincount(own, minlength=count).clip(1)
            bits[:] += sign * np.rint(means)
        equilibrate()
    return np.exp2(bits)
