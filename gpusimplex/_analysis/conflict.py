"""Why an LP is infeasible: an irreducible set of its bounds, by a deletion filter in batch.

The bounds that a Farkas vector uses are infeasible together. Each is left out in turn. If the rest
are feasible it is needed, and otherwise their own Farkas vector gives a smaller set. The rows are
filtered first, with all of the columns' bounds in force, so that no row stands in for one.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusimplex_kernels.proof.certificates import SURELY_CANCELLED

from .._core.data.fields import checked_index
from .._core.data.sparse import sums
from .._core.data.warn import warn_caller
from .._core.options import BackendName, Options, parse
from .._core.problem import Problem
from .._core.result import Status
from .._engine import subsets
from .._engine.solve import solve_batch

_LOWER, _UPPER, _CROSSED = -1, 1, 2


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """For each LP, a set of bounds that cannot all hold, though they can without any one of them.

    `conflict` returns this record. Index it as you would the batch, and print one LP's conflict to
    read its bounds by name.

    Attributes
    ----------
    rows : ndarray
        An int8 code for each row, of shape (..., m). It is -1 if the lower bound is part of the
        conflict, +1 if the upper bound is, 2 if both are because they cross, and 0 if neither is.
        All codes are 0 for a feasible LP.
    columns : ndarray
        The same codes for the columns' bounds, of shape (..., n).
    """

    rows: NDArray[np.int8]
    columns: NDArray[np.int8]
    _problem: Problem = field(kw_only=True)

    def __getitem__(self, index: Any) -> "Conflict":
        at = (*checked_index(self._problem.batch_shape, index), slice(None))
        return Conflict(self.rows[at], self.columns[at], _problem=self._problem[index])

    def __repr__(self) -> str:
        has_one = self.rows.any(axis=-1) | self.columns.any(axis=-1)
        return f"Conflict(batch_shape={has_one.shape}, {np.count_nonzero(has_one):,} infeasible)"

    def __str__(self) -> str:
        if (lp := self._problem).batch_shape:
            return repr(self)
        row_names, column_names = lp._names
        lines = _lines("row", self.rows, row_names, lp.row_lower, lp.row_upper)
        lines += _lines("column", self.columns, column_names, lp.lower, lp.upper)
        return "\n  ".join(["These cannot all hold:", *lines]) if lines else "There is no conflict."


def _lines(
    kind: str, codes: np.ndarray, names: tuple[str, ...], lower: np.ndarray, upper: np.ndarray
) -> list[str]:
    return [
        f"{kind} {names[at]} {sign} {bounds[at]:.12g}"
        for at in np.flatnonzero(codes)
        for side, sign, bounds in ((_LOWER, ">=", lower), (_UPPER, "<=", upper))
        if codes[at] in (side, _CROSSED)
    ]


def conflict(
    problem: Problem,
    backend: BackendName = "auto",
    *,
    threads: int | None = None,
    tolerance: float = Options.tolerance,
    feasibility_tolerance: float | None = None,
) -> Conflict:
    """Explain why each infeasible LP is infeasible, by a set of bounds that contradict each other.

    The set is an irreducible infeasible subsystem (IIS): its bounds on rows and columns cannot all
    hold, though they can without any one of them.

    Parameters
    ----------
    problem
        The LP or the batch, which need not have been solved. It must not have integer columns.
    backend, threads, tolerance, feasibility_tolerance
        This is as in `solve`.

    Returns
    -------
    Conflict
        The bounds in each LP's conflict, as NumPy arrays whatever the backend. A feasible LP has
        none.

    See Also
    --------
    relax : Move the rows' bounds until the LP is feasible.

    Notes
    -----
    No row of a conflict can be left out, even with all the columns' bounds in force. An LP may have
    other conflicts too.

    About one LP is solved for each bound in the conflict. If one of those solves gives up, a
    `RuntimeWarning` says that some conflicts may be missing or reducible.

    Examples
    --------
    >>> diet = gs.Problem([2, 3], [[4, 8], [2, 1]], row_lower=[40, -np.inf], upper=[9, 4])
    >>> diet = diet.replace(row_names=["protein", "fat"], column_names=["bread", "beans"])
    >>> found = gs.conflict(diet.replace(row_upper={"fat": [10, 5]}))
    >>> print(found[0])
    There is no conflict.
    >>> print(found[1])
    These cannot all hold:
      row protein >= 40
      row fat <= 5
      column beans <= 4
    >>> print(found.rows[1], found.columns[1])
    [-1  1] [0 1]
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"conflict takes a Problem, not {type(problem).__name__}")
    problem._refuse_integers("conflict")
    tolerances = dict(tolerance=tolerance, feasibility_tolerance=feasibility_tolerance)
    options = parse(backend=backend, threads=threads, outputs=("farkas",), **tolerances)
    problem, (m, n) = subsets.first_stage(subsets.on_host(problem)), problem._size
    answers = subsets.flattened(solve_batch(problem, options))
    codes = np.zeros((math.prod(problem.batch_shape), n + m), np.int8)
    doubts = np.count_nonzero(np.isin(answers["status"], (Status.LIMIT, Status.NUMERICAL)))
    for members, part in subsets.slices(problem, answers["status"] == Status.INFEASIBLE):
        lps = subsets.without_residues(part, options)
        found = _Filter(lps, answers["farkas"][members], options)
        codes[members], doubts = found.codes(), doubts + np.count_nonzero(found.is_in_doubt)
    if doubts:
        message = f"the conflicts of {doubts} LPs may be missing or reducible: a solve gave up"
        warn_caller(message, RuntimeWarning)
    codes = codes.reshape(*problem.batch_shape, n + m)
    return Conflict(codes[..., n:], codes[..., :n], _problem=problem)


class _Filter:
    """The deletion filter, which shrinks a set of conflicting bounds for each infeasible LP.

    A set of bounds is a mask of shape (2, LPs, variables): the lower bounds, then the upper ones.
    """

    def __init__(self, problem: Problem, farkas: np.ndarray, options: Options) -> None:
        self._problem, self._lps, self._options = problem, subsets.as_lps(problem), options
        shape = len(farkas), sum(problem._size)
        bounds = (np.broadcast_to(side, shape) for side in (self._lps.lower, self._lps.upper))
        self._bounds = np.stack([*bounds])
        self._used = self._used_by(farkas, np.arange(len(farkas)))
        self.is_in_doubt = np.zeros(len(farkas), bool)

    def codes(self) -> np.ndarray:
        """Run the filter, and return the codes of `Conflict`, with the columns before the rows."""
        lower, upper = self._bounds
        faults = [lower == np.inf, upper == -np.inf, lower > upper]
        alone = np.select(faults, [_LOWER, _UPPER, _CROSSED])
        alone *= np.cumsum(alone != 0, axis=1) == 1
        self._used[:, alone.any(axis=1)] = False
        is_column = np.arange(lower.shape[1]) < self._problem._size[1]
        self._filter(~is_column, in_force=is_column)
        self._filter(is_column, in_force=np.zeros_like(is_column))
        return alone + _LOWER * self._used[0] + _UPPER * self._used[1]

    def _filter(self, is_tried: np.ndarray, in_force: np.ndarray) -> None:
        is_needed, step = np.zeros(self._used.shape[1:], bool), subsets.at_once(self._problem)
        while len(trials := np.argwhere(self._used.any(axis=0) & is_tried & ~is_needed)[:step]):
            members, variables = trials.T
            kept = self._used[:, members] | in_force
            kept[:, np.arange(len(trials)), variables] = False
            status, farkas = self._solve(members, kept)
            is_needed[members, variables] = status != Status.INFEASIBLE
            self.is_in_doubt[members[~np.isin(status, (Status.OPTIMAL, Status.INFEASIBLE))]] = True
            smaller = np.flatnonzero(status == Status.INFEASIBLE)
            members, firsts = np.unique(members[smaller], return_index=True)
            chosen = smaller[firsts]
            self._used[:, members] = self._used_by(farkas[chosen], members) & kept[:, chosen]

    def _solve(self, members: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the statuses and Farkas vectors of those LPs under only the kept bounds.

        They are solved without costs.
        """
        n, none = self._problem._size[1], np.array([-np.inf, np.inf])[:, None, None]
        lower, upper = np.where(kept, self._bounds[:, members], none)
        lps = subsets.with_bounds(self._problem[members], lower, upper, c=np.zeros(n))
        result = solve_batch(lps, self._options)
        return result.status, result.farkas

    def _used_by(self, y: np.ndarray, members: np.ndarray) -> np.ndarray:
        """Return the bounds that the Farkas vector y uses: those where y · r - yᵀA x is least."""
        A, values = self._lps.A, self._lps.values
        terms = (values[members] if len(values) > 1 else values) * y[:, A.rows]
        rates, sizes = (sums(A.columns, each, A.shape[1]) for each in (terms, np.abs(terms)))
        factors = np.hstack([np.where(np.abs(rates) > SURELY_CANCELLED * sizes, -rates, 0.0), y])
        return np.stack([factors > 0.0, factors < 0.0]) & np.isfinite(self._bounds[:, members])
