"""The least weighted violation that makes an LP feasible, by an elastic LP.

Each row gains a column for its shortfall and one for its excess. Their weighted sum is minimised,
and then the true objective on that optimal face.
"""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from .._core.data.arrays import to_host
from .._core.data.fields import as_bounds
from .._core.data.sparse import Sparse
from .._core.options import BackendName, Keywords, Options, parse
from .._core.problem import Problem
from .._core.result import Result, Status
from .._engine import subsets
from .._engine.growing import grown
from .._engine.lexicographic import optimal_face
from .._engine.solve import solve_batch


def relax(
    problem: Problem, weights: Any = 1.0, backend: BackendName = "auto", **options: Unpack[Keywords]
) -> tuple[Problem, Result]:
    """Make each infeasible LP feasible by moving its rows' bounds as little as possible.

    The weighted sum of the moves is minimised. Among the moves that reach that minimum, one is
    taken that is best for the objective. A feasible LP is left as it is.

    Parameters
    ----------
    problem
        The LP or the batch. It must not have integer columns.
    weights
        The price of moving each row's bounds by one unit, which is zero or more. Give it in any
        form that `Problem.replace` takes for a row bound, such as a number, an array or a
        dictionary by name. A row that is not named has the weight 1, and a row with an infinite
        weight does not move.
    backend
        It is as in `solve`.
    **options
        The options of `solve`, with which the relaxed problem is solved.

    Returns
    -------
    relaxed : Problem
        The problem with its rows' bounds moved.
    result : Result
        The result of solving it.

    See Also
    --------
    conflict : Find the bounds that contradict each other.

    Notes
    -----
    The columns' bounds never move. An LP stays infeasible if no permitted move can mend it. The
    arrays that are returned are NumPy arrays, whatever the backend.

    Examples
    --------
    >>> diet = gs.Problem([2, 3], [[4, 8], [2, 1]], row_lower=[40, -np.inf], upper=[9, 4])
    >>> diet = diet.replace(row_names=["protein", "fat"], row_upper=[np.inf, 5])
    >>> relaxed, result = gs.relax(diet, weights={"protein": 5})
    >>> print(relaxed.row_upper, result.objective)
    [inf  8.] 16.0
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"relax takes a Problem, not {type(problem).__name__}")
    problem._refuse_integers("relax")
    last = parse(backend=backend, **options)
    inner = Options(last.backend, last.threads, last.devices, tolerance=last.tolerance)
    inner = replace(inner, feasibility_tolerance=last.feasibility_tolerance)
    problem, shape = subsets.on_host(problem), (*problem.batch_shape, problem._size[0])
    prices = _weights(problem, weights)
    sides = np.stack([np.broadcast_to(a, shape) for a in (problem.row_lower, problem.row_upper)])
    first = subsets.first_stage(problem)
    status = np.ravel(solve_batch(first, replace(inner, outputs=("status",)), False).status)
    flat, prices = sides.reshape(2, len(status), shape[-1]), prices.reshape(len(status), shape[-1])
    for members, part in subsets.slices(first, status == Status.INFEASIBLE):
        activity, has_moved = _best_violation(part, prices[members], inner)
        lower, upper = flat[:, members]
        flat[0, members] = np.where(has_moved, np.minimum(lower, activity), lower)
        flat[1, members] = np.where(has_moved, np.maximum(upper, activity), upper)
    relaxed = problem._revised(row_lower=sides[0], row_upper=sides[1])
    return relaxed, solve_batch(relaxed, last)


def _weights(problem: Problem, weights: Any) -> np.ndarray:
    """Return the weight of each row of each member, reading `weights` as a row bound is read."""
    try:
        weighted = problem.replace(row_upper=1.0).replace(row_upper=weights)
    except (TypeError, ValueError, LookupError) as error:
        raise type(error)(str(error.args[0]).replace("row_upper", "weights")) from None
    found, shape = as_bounds(to_host(weighted.row_upper)), problem.batch_shape
    if not (found >= 0.0).all():
        raise ValueError(f"weights must be zero or more, but one is {found[~(found >= 0.0)][0]}")
    try:
        return np.broadcast_to(found, (*shape, found.shape[-1]))
    except ValueError:
        raise ValueError(
            f"the batch axes of weights, {found.shape[:-1]}, do not fit the problem's, {shape}"
        ) from None


def _best_violation(
    problem: Problem, weights: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Solve the elastic LPs, and return each row's value and whether its bounds must move to it."""
    (m, n), lps = problem._size, subsets.as_lps(problem)
    shape, is_soft = (len(weights), n + m), np.isfinite(weights)
    lower, upper = (np.broadcast_to(side, shape) for side in (lps.lower, lps.upper))
    # Between two bounds that cross, every value violates them by the same sum.
    is_crossed = np.hstack([np.zeros((len(weights), n), bool), is_soft]) & (lower > upper)
    is_crossed &= np.isfinite(lower) & np.isfinite(upper)
    lower, upper = np.where(is_crossed, upper, lower), np.where(is_crossed, lower, upper)
    ends = {"c": 0.0, "lower": 0.0, "upper": np.tile(np.where(is_soft, np.inf, 0.0), 2)}
    elastic = grown(subsets.with_bounds(problem, lower, upper), -1, _give(problem), ends)
    prices = np.hstack([np.zeros((len(weights), n)), np.tile(np.where(is_soft, weights, 0.0), 2)])
    least = solve_batch(priced := elastic._revised(c=prices, maximize=False), options)
    face = optimal_face(priced, least)
    face = face._revised(c=elastic._fields["c"], maximize=elastic.maximize)
    best = solve_batch(face, replace(options, basis=least.basis))
    is_relaxed = (least.status == Status.OPTIMAL)[:, None]
    x = np.where(is_relaxed, np.where(np.isnan(best.x), least.x, best.x), 0.0)
    has_moved = (x[:, n : n + m] > 0.0) | (x[:, n + m :] > 0.0) | is_crossed[:, n:]
    return lps.times(x[:, :n]), has_moved & is_relaxed


def _give(problem: Problem) -> Sparse | np.ndarray:
    """Return [I, -I], the elastic columns for each row's shortfall and excess."""
    m = problem._size[0]
    places = (np.arange(m)[:, None] * (2 * m + 1) + [0, m]).ravel()
    return Sparse((m, 2 * m), places, np.tile([1.0, -1.0], m)).or_dense()
