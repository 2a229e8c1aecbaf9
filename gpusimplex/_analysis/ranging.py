"""Sensitivity analysis: how far each cost and right-hand side can move under the same basis."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusimplex_kernels import codes

from .._core.data import titles
from .._core.data.entries import base_of
from .._core.data.fields import as_bounds
from .._core.data.sparse import Sparse
from .._core.data.warn import warn_caller
from .._core.problem import Problem
from .._core.result import Result, Status
from .._engine import subsets
from .tableau import CANCELLED, DenseTableau, Lines, SparseTableau, Tableau

_ENTRIES_AT_ONCE = 1 << 21
NEEDED = "x", "row_duals", "reduced_costs", "basis"


REPORT = ["kind", "name", "value", "lower", "upper", "slack", "dual"]
REPORT += ["cost_or_rhs", "range_lower", "range_upper"]


class _Intervals(NamedTuple):
    cost_lower: NDArray[np.float64]
    cost_upper: NDArray[np.float64]
    rhs_lower: NDArray[np.float64]
    rhs_upper: NDArray[np.float64]


class Ranging(_Intervals):
    """The intervals in which each cost and each right-hand side leaves the basis optimal.

    `ranging` returns this named tuple. Each interval is for a change of that one number alone.
    The arrays have the batch axes in front, and are NaN for an LP that is not optimal.

    Attributes
    ----------
    cost_lower, cost_upper : ndarray
        The least and the greatest value of each column's cost, of shape (..., n).
    rhs_lower, rhs_upper : ndarray
        The least and the greatest value of each row's right-hand side, of shape (..., m).

    Notes
    -----
    A row's right-hand side is its active bound, which cannot pass the row's other bound. For an
    equality it is both bounds together. For a row that is not active it is the nearer bound, which
    can come as far as the row's value.
    """

    _origin: tuple[Problem, dict[str, np.ndarray]] | None = None  # with its flattened answers

    def to_frame(self) -> Any:
        """Return a sensitivity report, with a line for each column and each row of each LP.

        Returns
        -------
        pandas.DataFrame
            Its index has the levels `kind`, which is "column" or "row", and `name`. For a batch,
            the member (one LP of the batch) comes before them. The columns are:

            - `value`, `lower` and `upper`: the value at the optimum, and its bounds.
            - `slack`: the distance to the nearer bound.
            - `dual`: a row's dual, or a column's reduced cost.
            - `cost_or_rhs`: a column's cost, or a row's right-hand side.
            - `range_lower` and `range_upper`: how far that number can go under the same basis.

        Examples
        --------
        >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
        >>> bakery = bakery.replace(row_names=["oven", "flour"], column_names=["bread", "cake"])
        >>> print(gs.ranging(bakery, gs.solve(bakery)).to_frame().to_string())
                      value  lower  upper  slack  dual  cost_or_rhs  range_lower  range_upper
        kind   name
        column bread    2.0    0.0    inf    2.0   0.0          3.0          2.5         15.0
               cake     6.0    0.0    inf    6.0   0.0          5.0          1.0          6.0
        row    oven    14.0   -inf   14.0    0.0   2.4         14.0          4.0         24.0
               flour   12.0   -inf   12.0    0.0   0.2         12.0          7.0         42.0
        """
        pd, columns = titles.pandas(), report(self)
        assert self._origin is not None
        problem, index = self._origin[0], [columns.pop("kind"), columns.pop("name")]
        levels = ["kind", "name"]
        if problem.batch_shape:
            members = titles.member_index(problem.batch_shape, problem._labels)
            members = members.repeat(sum(problem._size))
            index[:0] = map(members.get_level_values, range(members.nlevels))
            levels[:0] = members.names
        return pd.DataFrame(columns, pd.MultiIndex.from_arrays(index, names=levels))


def report(ranges: Ranging) -> dict[str, np.ndarray]:
    """Return the columns of the sensitivity report by their titles, member after member."""
    if ranges._origin is None:
        raise ValueError("these ranges were stored without their problem: call ranging again")
    problem, answers = ranges._origin
    (rows, columns), (count, n) = problem._names, answers["x"].shape

    def by_variable(*parts: np.ndarray) -> np.ndarray:
        whole = (np.broadcast_to(part, problem.batch_shape + part.shape[-1:]) for part in parts)
        return np.hstack([part.reshape(count, part.shape[-1]) for part in whole])

    lower = as_bounds(by_variable(problem.lower, problem.row_lower))
    upper = as_bounds(by_variable(problem.upper, problem.row_upper))
    value, states = np.hstack([answers["x"], answers["activity"]]), answers["basis"]
    nearer = np.where(_is_at_upper(value, lower, upper, states), upper, lower)
    is_active = (states != codes.BASIC) & np.isfinite(nearer) | (lower == upper)
    value = np.where(is_active & ~np.isnan(value), nearer, value)
    given = np.hstack([by_variable(problem.c), np.where(np.isnan(value), np.nan, nearer)[:, n:]])
    duals = np.hstack([answers["reduced_costs"], answers["row_duals"]]) + 0.0
    numbers = value, lower, upper, np.abs(nearer - value), duals, given
    ends = by_variable(*ranges[::2]), by_variable(*ranges[1::2])
    labels = ["column"] * n + ["row"] * len(rows), columns + rows
    texts = (np.tile(np.array(own, object), count) for own in labels)
    return dict(zip(REPORT, [*texts, *(own.ravel() for own in numbers + ends)], strict=True))


def _is_at_upper(
    value: np.ndarray, lower: np.ndarray, upper: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Return whether each variable is at its upper bound, or is basic and nearer to it."""
    return np.where(states == codes.BASIC, upper - value <= value - lower, states == codes.AT_UPPER)


def ranging(problem: Problem, result: Result) -> Ranging:
    """Find how far each cost and each right-hand side can move with the basis still optimal.

    This is classical sensitivity analysis, for one LP or for every LP of a batch. Each interval is
    for a change of that one number alone.

    Parameters
    ----------
    problem
        The LP or the batch. It must not have integer columns or further objectives.
    result
        What `solve` returned for it. It must have `x`, `row_duals`, `reduced_costs` and `basis`,
        as it does unless `outputs` left them out.

    Returns
    -------
    Ranging
        The intervals, which are NaN for an LP that is not optimal. `Ranging.to_frame` gives them
        as a report.

    Notes
    -----
    The intervals are computed on the CPU and returned as NumPy arrays, whichever backend solved
    the problem. For a sparse `A`, the time follows the nonzeros of the basis's inverse. Where a
    basis is nearly singular some intervals may be NaN, with a `RuntimeWarning`.

    `Ranging` says which of a row's two bounds counts as its right-hand side.

    Examples
    --------
    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    >>> ranges = gs.ranging(bakery, gs.solve(bakery))
    >>> print(ranges.cost_lower, ranges.cost_upper)
    [2.5 1. ] [15.  6.]
    >>> print(ranges.rhs_lower, ranges.rhs_upper)
    [4. 7.] [24. 42.]
    """
    if not (isinstance(problem, Problem) and isinstance(result, Result)):
        raise TypeError("ranging takes a Problem and its Result")
    problem._refuse_later("ranging")
    problem._refuse_integers("ranging")
    if missing := [name for name in NEEDED if getattr(result, name) is None]:
        raise ValueError(f"ranging needs the result's {', '.join(missing)}: add them to `outputs`")
    m, n = problem._size
    size = result.row_duals.shape[-1], result.x.shape[-1]
    if result.batch_shape != problem.batch_shape or size != (m, n):
        raise ValueError(f"{result!r} is not a result of {problem!r}: their shapes differ")
    problem, answers = subsets.on_host(problem), subsets.flattened(result)
    count = len(answers["status"])
    ranges = [np.full((count, length), np.nan) for length in (n, n, m, m, m)]
    optimal = np.flatnonzero(answers["status"] == Status.OPTIMAL)
    is_sparse = isinstance(base_of(problem._fields["A"]), Sparse)
    step = 1 if is_sparse else max(1, _ENTRIES_AT_ONCE // max(m * n, m + n, 1))
    for first in range(0, len(optimal), step):
        members = optimal[first : first + step]
        lps = subsets.fields_of(problem, members) | {k: v[members] for k, v in answers.items()}
        kind: Any = SparseTableau if is_sparse else DenseTableau
        tableau = kind(lps["A"], lps["basis"])
        with np.errstate(divide="ignore", invalid="ignore"):
            for whole, part in zip(ranges, _ranges(lps, tableau, problem.maximize), strict=True):
                whole[members] = part
    if lost := np.count_nonzero(np.isnan(np.hstack(ranges)[optimal]).any(axis=1)):
        message = f"some ranges of {lost} optimal LPs are NaN: their bases are nearly singular"
        warn_caller(message, RuntimeWarning)
    found = Ranging(*(part.reshape(*problem.batch_shape, part.shape[-1]) for part in ranges[:4]))
    found._origin = problem, {name: answers[name] for name in NEEDED} | {"activity": ranges[4]}
    return found


def _moved(value: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.where(np.abs(value + step) <= CANCELLED * np.abs(value), 0.0, value + step)


def _interval(
    rates: np.ndarray, fall: np.ndarray, rise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and greatest t with -fall <= t × rates <= rise, for each row of rates."""
    fall, rise = np.maximum(fall, 0.0)[:, None], np.maximum(rise, 0.0)[:, None]

    def reach(if_positive: np.ndarray, if_negative: np.ndarray) -> np.ndarray:
        room = np.where(rates > 0, if_positive, if_negative)
        return np.where(rates == 0, np.inf, room / np.abs(rates)).min(axis=-1, initial=np.inf)

    return -reach(fall, rise), reach(rise, fall)


def _intervals(lines: Lines, fall: np.ndarray, rise: np.ndarray, count: int) -> np.ndarray:
    steps = np.zeros((2, len(fall), count))
    for part, places, rates in lines:
        steps[..., part] = _interval(rates, fall[:, places], rise[:, places])
    return steps


def _ranges(lps: dict[str, np.ndarray], tableau: Tableau, maximize: bool) -> tuple[np.ndarray, ...]:
    """Return the four arrays of `Ranging` for these optimal LPs, and then the rows' values."""
    lp, S, R, is_real, basis = tableau.members, tableau.S, tableau.R, tableau.is_real, lps["basis"]
    (count, n), m, is_basic = lps["x"].shape, lps["row_duals"].shape[1], basis == codes.BASIC
    value = np.hstack([lps["x"], tableau.activity(lps["x"])])
    lower = np.hstack([lps["lower"], lps["row_lower"]])
    upper = np.hstack([lps["upper"], lps["row_upper"]])
    moved = np.hstack([np.broadcast_to(np.arange(n), (count, n)), n + R])

    # A nonbasic variable that can rise needs d >= 0, and one that can fall d <= 0.
    d = (-1.0 if maximize else 1.0) * np.hstack([lps["reduced_costs"], lps["row_duals"]])
    is_movable = ~is_basic & (lower < upper)
    fall = np.where(is_movable & (basis != codes.AT_UPPER), d, np.inf)
    rise = np.where(is_movable & (basis != codes.AT_LOWER), -d, np.inf)
    down, up = -fall[:, :n], rise[:, :n].copy()
    of_basic = _intervals(tableau.rows(), fall[lp, moved], rise[lp, moved], S.shape[1])
    for ends, end in zip((down, up), of_basic, strict=True):
        ends[lp, S] = np.where(is_real, end, ends[lp, S])
    steps = (-up, -down) if maximize else (down, up)
    costs = [_moved(lps["c"], step) for step in steps]

    fall, rise = (np.where(is_basic, room, np.inf) for room in (value - lower, upper - value))
    moved = np.hstack([S, np.broadcast_to(n + np.arange(m), (count, m))])
    of_rows = _intervals(tableau.columns(), fall[lp, moved], rise[lp, moved], R.shape[1])
    sides = _rhs_ranges(value[:, n:], lps, basis[:, n:], (lp, R), is_real, of_rows)
    return *costs, *sides, value[:, n:]


def _rhs_ranges(
    activity: np.ndarray,
    lps: dict[str, np.ndarray],
    states: np.ndarray,
    active: tuple[np.ndarray, np.ndarray],
    is_real: np.ndarray,
    steps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    lower, upper = lps["row_lower"], lps["row_upper"]
    is_equality, is_free = lower == upper, np.isinf(lower) & np.isinf(upper)
    is_upper = _is_at_upper(activity, lower, upper, states)
    # A bound that is not active may come as far as the activity.
    least = np.where(is_equality | (is_upper & ~is_free), activity, -np.inf)
    most = np.where(is_equality | (~is_upper & ~is_free), activity, np.inf)
    is_active = is_real & ~is_free[active]
    for ends, step in zip((least, most), steps, strict=True):
        ends[active] = np.where(is_active, _moved(activity[active], step), ends[active])
    # Nor may one bound of a range pass the other.
    least = np.where(is_upper & ~is_equality, np.maximum(least, lower), least)
    return least, np.where(~is_upper & ~is_equality, np.minimum(most, upper), most)
