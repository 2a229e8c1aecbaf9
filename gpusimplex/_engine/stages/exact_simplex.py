"""The primal simplex on an exact tableau, from any basis.

The objective is one more row, of a free variable. While some basic variable is out of bounds, its
row stands in for the objective; if it cannot be mended, that row is a Farkas proof.

Exact pivots on rounded data would take 0.1 + 0.2 - 0.3 for a number. So each datum has a *blur*,
and an entry of the tableau counts as zero if the blur could account for it. To first order, blur
U in A moves M[i, j] by at most |y|ᵀ U |x|, with row i's multipliers y and column j's edge x.
"""

from typing import Any, NamedTuple

import numpy as np

from gpusimplex_kernels import codes

from ..._core.call.monitor import Monitor
from .rational import Tableau

BUDGET = 5e6  # of `Tableau.effort`, per LP
_EFFORT_PER_STEP = 1000  # beside the pivot's own
_BLAND_AFTER = 10  # degenerate steps in a row
_NEARLY = 1.0 + 1e-14
_VALUES = -1  # the tableau's last column
_OBJECTIVE = -1  # and its last row


class OutOfBudgetError(Exception):
    pass


class LimitError(Exception):
    """The caller's time or pivots have run out."""


class Blur(NamedTuple):
    matrix: np.ndarray
    bounds: np.ndarray  # by variable. Their plain rounding is less than that of the sums they bound


class ExactSimplex:
    """The primal simplex method for one LP, in rational arithmetic.

    `matrix` has the costs as its last row, and `bounds` are (lower, upper) by variable.
    """

    def __init__(
        self,
        matrix: np.ndarray,
        bounds: np.ndarray,
        unit_bits: np.ndarray,
        monitor: Monitor,
        most_iterations: int,
    ) -> None:
        self.tableau, self.n = Tableau(matrix, bounds, unit_bits), matrix.shape[1]
        self.lower, self.upper = bounds
        self.units = np.ldexp(1.0, unit_bits)
        self.blur = Blur(np.zeros(matrix.shape), np.zeros(len(unit_bits)))
        self.iterations, self._most_iterations = 0, most_iterations
        self._monitor, self._budget, self._stalled = monitor, BUDGET, 0
        self.proof = np.zeros(0)  # by variable: the Farkas multipliers, or the ray

    def adopt(self, basis: np.ndarray) -> None:
        """Pivot in as much of a basis as is not singular.

        Short columns come first, since they cause the least fill-in.
        """
        t, is_wanted = self.tableau, np.append(basis == codes.BASIC, True)
        columns = np.flatnonzero(is_wanted[: self.n])
        columns = columns[np.argsort(np.count_nonzero(t.rounded[:, columns], axis=0), stable=True)]
        for done, j in enumerate(columns.tolist()):
            self._spend(t.effort(j), times_more=(len(columns) - done) // 2)
            rows = np.flatnonzero(~is_wanted[t.basic] & (t.rounded[:, j] != 0.0))
            sizes = np.abs(self._entries(rows, [j])[:, 0]) / self.units[t.basic[rows]]
            if sizes.any():
                t.pivot(rows[sizes.argmax()], j)
        for j, v in enumerate(t.nonbasic):
            sides = self.lower[v], self.upper[v]
            asked = sides[::-1] if basis[v] == codes.AT_UPPER else sides
            if basis[v] != codes.AT_ZERO or not sides[0] < 0.0 < sides[1]:
                t.move(j, next((bound for bound in asked if np.isfinite(bound)), 0.0))

    def optimise(self) -> int:
        """Pivot until the LP is solved, and return OPTIMAL, INFEASIBLE or UNBOUNDED."""
        t, goal = self.tableau, _OBJECTIVE
        while True:
            strays = self._strays()
            if goal == _OBJECTIVE or not strays[goal]:  # keep to one goal, so that none recurs
                goal = int(np.abs(strays).argmax()) if strays.any() else _OBJECTIVE
            sense = 1.0 if goal == _OBJECTIVE else strays[goal]
            rates = sense * self._entries([goal], np.arange(self.n))[0]
            entering = self._price(rates)
            if entering is None:
                self.proof = self._by_variable(rates, -sense * (t.basic == t.basic[goal]))
                return codes.OPTIMAL if goal == _OBJECTIVE else codes.INFEASIBLE
            if not self._step(entering, -np.sign(rates[entering]), strays, goal):
                return codes.UNBOUNDED

    def point(self) -> np.ndarray:
        """Return the value of each variable, clipped to its bounds."""
        t = self.tableau
        values = self._entries(np.arange(len(t.basic)), [_VALUES])[:, 0]
        return self._by_variable(t.rest, values).clip(self.lower, self.upper)

    def objective_uncertainty(self) -> float:
        return self._uncertainty([_OBJECTIVE], [_VALUES]).item()

    def basis(self) -> np.ndarray:
        t = self.tableau
        at_lower, at_upper = t.rest == self.lower[t.nonbasic], t.rest == self.upper[t.nonbasic]
        at_lower &= ~at_upper | (t.rounded[_OBJECTIVE, :_VALUES] >= 0.0)
        sides = np.select([at_lower, at_upper], [codes.AT_LOWER, codes.AT_UPPER], codes.AT_ZERO)
        return self._by_variable(sides, codes.BASIC)[:_OBJECTIVE]

    def _strays(self) -> np.ndarray:
        """Return -1 for each basic variable below its bounds, +1 for each above, and else 0."""
        t = self.tableau
        strays = np.zeros(len(t.basic))
        for side, bounds in (-1.0, self.lower[t.basic]), (1.0, self.upper[t.basic]):
            rows = np.flatnonzero(side * (t.rounded[:, _VALUES] - bounds) >= 0.0)
            excess = side * t.distances(rows, bounds[rows])
            strays[rows[excess > self._uncertainty(rows, [_VALUES])[:, 0]]] = side
        return strays

    def _price(self, rates: np.ndarray) -> int | None:
        """Choose the entering variable, or return None if none improves the goal.

        The rule is Dantzig's in natural units, or after a stall Bland's.
        """
        t = self.tableau
        ends = np.where(rates < 0.0, self.upper[t.nonbasic], self.lower[t.nonbasic])
        useful = np.flatnonzero((rates != 0.0) & (ends != t.rest))
        if not len(useful):
            return None
        gains = np.abs(rates[useful]) * self.units[t.nonbasic[useful]]
        return useful[(t.nonbasic[useful] if self._stalled > _BLAND_AFTER else -gains).argmin()]

    def _step(self, j: int, direction: float, strays: np.ndarray, goal: int) -> bool:
        """Move along an edge until a feasible variable blocks or the goal is met.

        Return False if the edge is an unbounded ray.
        """
        t, v = self.tableau, self.tableau.nonbasic[j]
        rates = direction * self._entries(np.arange(len(t.basic)), [j])[:, 0]
        ends = np.where((rates > 0.0) == (strays == 0.0), self.upper[t.basic], self.lower[t.basic])
        counts = (strays == 0.0) | (t.basic == t.basic[goal])
        rows = np.flatnonzero(counts & (rates != 0.0) & np.isfinite(ends))
        lengths = np.maximum(-t.distances(rows, ends[rows]) / rates[rows], 0.0)
        length = lengths.min(initial=np.inf)
        own_end = (self.upper if direction > 0 else self.lower)[v]
        if np.isinf(length) and np.isinf(own_end):
            self.proof = self._by_variable(direction * (t.nonbasic == v), rates)
            return False
        if self.iterations >= self._most_iterations:
            raise LimitError
        self._spend(t.effort(j))
        self.iterations += 1
        self._stalled = self._stalled + 1 if length == 0.0 else 0
        if abs(own_end - t.rest[j]) * _NEARLY < length:
            t.move(j, own_end)
            return True
        rows = rows[lengths <= length * _NEARLY]
        exact = [max(int(direction) * ratio, 0) for ratio in t.ratios(rows, ends[rows], j)]
        *_, i = min(zip(exact, t.basic[rows], rows, strict=True))
        t.pivot(i, j)
        t.move(j, ends[i])
        return True

    def _spend(self, effort: float, times_more: int = 0) -> None:
        """Charge effort to the budget, and raise as soon as it is clear that it will not last."""
        if self._monitor.is_late():
            raise LimitError
        self._budget -= effort + _EFFORT_PER_STEP + self.blur.matrix.size / 100
        if self._budget < effort * times_more:
            raise OutOfBudgetError

    def _by_variable(self, of_nonbasic: np.ndarray, of_basic: Any) -> np.ndarray:
        vector = np.zeros(len(self.units))
        vector[self.tableau.nonbasic], vector[self.tableau.basic] = of_nonbasic, of_basic
        return vector

    def _entries(self, rows: Any, columns: Any) -> np.ndarray:
        entries = self.tableau.rounded[np.ix_(rows, columns)]
        return np.where(np.abs(entries) > self._uncertainty(rows, columns), entries, 0.0)

    def _uncertainty(self, rows: Any, columns: Any) -> np.ndarray:
        """Return how far the blur could move the tableau's entries in one row or one column."""
        t, n, sizes = self.tableau, self.n, np.abs(self.tableau.rounded)
        if len(columns) == 1:  # the edge, or the point, and what that does to each row's sum
            (j,) = columns
            x = self._by_variable(
                np.abs(t.rest) if j == _VALUES else np.arange(n) == j, sizes[:, j]
            )
            shifts = np.append(np.zeros(n), self.blur.matrix @ x[:n])
            if j == _VALUES:
                shifts += self.blur.bounds
            return (sizes[rows, :_VALUES] @ shifts[t.nonbasic] + shifts[t.basic[rows]])[:, None]
        (i,) = rows
        y = self._by_variable(sizes[i, :_VALUES], t.basic == t.basic[i])
        shifts = np.append(y[n:] @ self.blur.matrix, np.zeros(len(t.basic)))
        return (shifts[t.basic] @ sizes[:, :_VALUES] + shifts[t.nonbasic])[None, columns]
