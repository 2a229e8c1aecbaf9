"""`milp`, a drop-in for SciPy's. Of SciPy it uses only the result and warning types."""

from typing import Any

import numpy as np

from ..._core.data.matrices import as_matrix
from ..._core.data.sparse import stacked
from ..._core.problem import Problem
from ..._core.result import Status
from ..._engine.solve import solve
from .linprog import MESSAGES, branching_report, integer_mask, scipy_types, solve_options

_WITHOUT_X = dict.fromkeys(("x", "fun", "mip_node_count", "mip_dual_bound", "mip_gap"))


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: dict[str, Any] | None = None,
) -> Any:
    """Solve one small mixed-integer LP, as a drop-in replacement for `scipy.optimize.milp`.

    It minimises c·x subject to the constraints, the bounds and the integrality. For many such
    problems, make one `Problem` with batch axes and give it `integer`.

    Parameters
    ----------
    c
        The costs, as a dense vector.
    integrality
        1 for an integer variable and 0 for a continuous one, for all variables or for each. By
        default all are continuous.
    bounds
        A `scipy.optimize.Bounds`, or a tuple (lb, ub). By default the variables are nonnegative.
    constraints
        A `scipy.optimize.LinearConstraint`, a tuple (A, lb, ub), or a list of those.
    options
        A dictionary of SciPy's options. `node_limit`, `time_limit`, `mip_rel_gap` and `disp`
        apply, and any others are treated as in `linprog`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        It has `x`, `fun`, `status`, `success`, `message`, `mip_node_count`, `mip_dual_bound` and
        `mip_gap`. At a limit, `x` is the best point so far, or None if there is none.

    Notes
    -----
    The method is branch and bound without cuts, on the CPU, and is meant for up to some dozens of
    integer variables. A full MIP solver, such as HiGHS or SCIP, is faster where cuts would save
    thousands of nodes. By default the search stops at a relative gap of 1e-6, or at 100,000 nodes.

    The data must be in host memory, not on a GPU. Semi-continuous variables are refused.

    Examples
    --------
    >>> result = gs.milp([-5, -4], integrality=1, constraints=([[6, 4], [1, 2]], -np.inf, [24, 6]))
    >>> print(result.fun, result.x)
    -20.0 [4. 0.]
    """
    if hasattr(c, "tocoo"):
        raise ValueError("c must be dense")
    c = np.atleast_1d(np.asarray(c, float))
    if c.ndim != 1 or not c.size:
        raise ValueError(f"c must be a vector of at least one cost, but has shape {c.shape}")
    lower, upper = (0.0, np.inf) if bounds is None else _sides("bounds", bounds, len(c))
    mask = None if integrality is None else integer_mask(integrality, len(c))
    problem = Problem(c, *_rows(constraints, len(c)), lower, upper, integer=mask)
    given = {"mip_max_nodes" if k == "node_limit" else k: v for k, v in (options or {}).items()}
    result = solve(problem, outputs=("objective", "x"), **solve_options(given))
    report = scipy_types()[0](_WITHOUT_X, status=int(result.status))
    report.update(success=result.status is Status.OPTIMAL, message=MESSAGES[result.status])
    if not np.isnan(result.objective):
        report.update(branching_report(result), x=result.x, fun=result.objective)
    if given.get("disp"):
        print(report.message)
    return report


def _sides(name: str, given: Any, length: int) -> list[np.ndarray]:
    """Return the lower and upper bounds from an object's `lb` and `ub`, or from up to two items."""
    try:
        sides = (given.lb, given.ub) if hasattr(given, "lb") else tuple(given)
        lower, upper = sides + (-np.inf, np.inf)[len(sides) :]
        return [np.broadcast_to(np.asarray(side, float), length) for side in (lower, upper)]
    except (TypeError, ValueError) as error:
        message = f"{name} must have a lower and an upper side, each of one or {length} numbers"
        raise ValueError(message) from error


def _rows(constraints: Any, n: int) -> tuple[Any, np.ndarray, np.ndarray]:
    if constraints is None:
        constraints = []
    elif hasattr(constraints, "A") or _is_one_tuple(constraints):
        constraints = [constraints]
    elif not isinstance(constraints, list | tuple):
        raise ValueError("constraints must be a LinearConstraint, its tuple, or a list of those")
    matrices: list[Any] = [np.zeros((0, n))]
    sides = [[np.zeros(0)] * 2]
    for each in constraints:
        A: Any = as_matrix("A", each.A if hasattr(each, "lb") else each[0])
        matrices.append(A := A if A.ndim > 1 else A.reshape(1, -1))
        if A.shape != (A.shape[0], n):
            raise ValueError(f"a constraint's A has shape {A.shape}, but there are {n} columns")
        sides.append(_sides("a constraint", each if hasattr(each, "lb") else each[1:], A.shape[0]))
    is_dense = all(type(A) is np.ndarray for A in matrices)
    lower, upper = map(np.concatenate, zip(*sides, strict=True))
    return np.concatenate(matrices) if is_dense else stacked(matrices, -2), lower, upper


def _is_one_tuple(constraints: Any) -> bool:
    """Return whether this is one constraint as (A, lb, ub), rather than three constraints."""
    if not isinstance(constraints, list | tuple) or len(constraints) != 3:
        return False
    try:
        return all(np.asarray(side, float).ndim <= 1 for side in constraints[1:])
    except (TypeError, ValueError):
        return False
