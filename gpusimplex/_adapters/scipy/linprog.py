"""`linprog`, a drop-in for SciPy's. Of SciPy it uses only the result and warning types."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from ..._core.data.arrays import as_array
from ..._core.data.matrices import as_matrix
from ..._core.data.plain import as_bytes
from ..._core.data.scipy_form import float32_fields
from ..._core.data.sparse import Sparse, stacked
from ..._core.problem import Problem
from ..._core.result import Result, Status
from ..._engine.solve import solve

_METHODS = ("highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "interior-point")
_TOLERANCES = ("tol", "primal_feasibility_tolerance", "dual_feasibility_tolerance")
# These tune SciPy's own solvers, and cannot change what the answer is.
_IGNORED = {"presolve", "simplex_dual_edge_weight_strategy", "ipm_optimality_tolerance", "bland"}
_IGNORED |= {"autoscale", "rr", "rr_method", "sparse", "pivot", "maxupdate", "mast"}
_IGNORED |= {"cholesky", "lstsq", "sym_pos", "pc", "ip", "permc_spec", "alpha0", "beta"}
_RENAMED = {"time_limit": "time_limit", "mip_rel_gap": "gap", "mip_max_nodes": "max_nodes"}
_PLAIN = frozenset((float, int, type(None)))
_ZERO = np.zeros(())  # NumPy converts a float anew each time
_NO_BRANCHING = {"mip_node_count": 0, "mip_dual_bound": 0.0, "mip_gap": 0.0}
MESSAGES = {
    Status.OPTIMAL: "Optimization terminated successfully.",
    Status.LIMIT: "Iteration or time limit reached.",
    Status.INFEASIBLE: "The problem is infeasible.",
    Status.UNBOUNDED: "The problem is unbounded.",
    Status.NUMERICAL: "Numerical difficulties: no verdict could be proven.",
}


class _Record(dict[str, Any]):
    """A dictionary with attributes, which replaces OptimizeResult where SciPy is not installed."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@cache
def scipy_types() -> tuple[Any, type[Warning]]:
    try:
        from scipy.optimize import OptimizeResult, OptimizeWarning
    except ImportError:
        return _Record, UserWarning
    return OptimizeResult, OptimizeWarning


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Any = None,
    options: dict[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> Any:
    """Solve one LP, as a drop-in replacement for `scipy.optimize.linprog`.

    It minimises c·x subject to ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and the bounds. It has
    SciPy's signature, input forms, errors, status codes and result. For speed on many LPs, replace
    the loop around `linprog` by one `Problem.from_linprog` with batch axes.

    Parameters
    ----------
    c
        The costs.
    A_ub, b_ub
        The inequalities. The matrix may be dense or sparse.
    A_eq, b_eq
        The equalities. The matrix may be dense or sparse.
    bounds
        One pair (lower, upper) for all variables, or a pair for each. None is no bound.
    method
        Any of SciPy's names. Every one of them runs this library's solver.
    callback
        It must be None. A callback raises `NotImplementedError`.
    options
        A dictionary of SciPy's options. The Notes say which of them apply.
    x0
        It is not used, and giving it warns.
    integrality
        1 for an integer variable and 0 for a continuous one, for all variables or for each. As in
        SciPy, it counts only under the method "highs". The limits are those of `milp`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        It has SciPy's fields, among them `x`, `fun`, `status` and `success`, and the residuals and
        marginals in `ineqlin`, `eqlin`, `lower` and `upper`. Where SciPy is not installed, it is a
        dictionary with the same attributes.

    Notes
    -----
    These options apply:

    - `maxiter`, `time_limit`, `disp`, `mip_rel_gap` and `mip_max_nodes` are as in SciPy.
    - The least of `tol`, `primal_feasibility_tolerance` and `dual_feasibility_tolerance` becomes
      the `tolerance` of `solve`.
    - `primal_feasibility_tolerance`, or else `tol`, also becomes its `feasibility_tolerance`.

    Options that tune SciPy's own solvers are ignored, and unknown ones warn. The data must be in
    host memory, not on a GPU. Semi-continuous variables are refused.

    This function passes SciPy's `LinprogCommonTests`, except those of callbacks and of SciPy's own
    iteration counts.

    Examples
    --------
    >>> bounds = [(None, None), (-3, None)]
    >>> result = gs.linprog([-1, 4], A_ub=[[-3, 1], [1, 2]], b_ub=[6, 4], bounds=bounds)
    >>> print(result.fun, result.x, result.ineqlin.marginals)
    -22.0 [10. -3.] [ 0. -1.]
    """
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise ValueError(f"Unknown solver {method!r}; the choices are {', '.join(_METHODS)}")
    if callback is not None:
        raise NotImplementedError(
            "callback is not supported; solve(..., trace=True) records pivots"
        )
    if integrality is not None and method.lower() != "highs" and np.any(integrality):
        _warn(f"method={method!r} ignores integrality, as in SciPy: this is the LP relaxation")
        integrality = None
    narrow = float32_fields(c, A_ub, b_ub, A_eq, b_eq, bounds)
    c = _vector("c", c, None)
    n = len(c)
    if x0 is not None:
        _vector("x0", x0, n)
        _warn("x0 is not used; solve(..., basis=...) gives a warm start")
    lp: dict[str, Any] = {"c": c} | _rows(A_ub, b_ub, A_eq, b_eq, n)
    lp["lower"], lp["upper"] = _bounds(bounds, n)
    inequalities = lp.pop("inequalities")
    if integrality is not None:
        lp["integer"] = integer_mask(integrality, n)
    problem = Problem(**lp)._with(_in_float32=narrow) if narrow else Problem(**lp)
    result = solve(problem, **(solve_options(options) if options else {}))
    report = _report(lp, result, inequalities)
    if options and options.get("disp"):
        print(report.message)
    return report


def integer_mask(integrality: Any, n: int) -> np.ndarray:
    kinds = np.asarray(integrality)
    if kinds.shape not in ((), (1,), (n,)) or not np.isin(kinds, range(4)).all():
        raise ValueError(f"integrality must be one or {n} of the numbers 0 and 1")
    if (kinds > 1).any():
        raise ValueError("integrality 2 and 3, for semi-continuous variables, are not supported")
    return np.broadcast_to(kinds == 1, n)


def branching_report(result: Result) -> dict[str, Any]:
    """Return SciPy's `mip_` fields for a result that has an x."""
    if result.nodes is None:
        return _NO_BRANCHING
    gap = abs(result.objective - result.bound)
    gap = gap / abs(result.objective) if result.objective else gap and np.inf
    return {"mip_node_count": result.nodes, "mip_dual_bound": result.bound, "mip_gap": gap}


def _warn(message: str) -> None:
    warnings.warn(message, scipy_types()[1], stacklevel=3)


def _invalid(cause: str, kind: type[Exception] = ValueError) -> Exception:
    return kind(f"Invalid input for linprog: {cause}")


def _numbers(name: str, value: Any) -> np.ndarray:
    if type(value) is np.ndarray and value.size and as_bytes(value, value.shape, False):
        return value
    try:
        array = np.asarray(as_array(name, value) if hasattr(value, "toarray") else value, float)
    except MemoryError:
        raise
    except ValueError as error:
        raise _invalid(f"{name} must be an array of numerical values", TypeError) from error
    if array.size and not np.isfinite(array).all():
        raise _invalid(f"{name} must not contain values inf, nan, or None")
    return array


def _vector(name: str, value: Any, length: int | None) -> np.ndarray:
    if value is None and length is None:
        raise _invalid(f"{name} is missing", TypeError)
    vector = _numbers(name, () if value is None else value)
    vector = vector if vector.ndim == 1 else np.atleast_1d(vector.squeeze())
    if vector.ndim != 1 or (len(vector) == 0 if length is None else len(vector) != length):
        wanted = "at least one value" if length is None else f"{length} values"
        raise _invalid(f"{name} must be a 1-D array of {wanted}, but has shape {vector.shape}")
    return vector


def _matrix(name: str, value: Any, n: int) -> Any:
    matrix: Any = as_matrix(name, value) if hasattr(value, "tocoo") else value
    if type(matrix) is Sparse:
        _numbers(name, matrix.values)
    else:
        matrix = np.empty((0, n)) if value is None else _numbers(name, matrix)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise _invalid(
            f"{name} must have exactly two dimensions and {n} columns, but has shape {matrix.shape}"
        )
    return matrix


def _rows(A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, n: int) -> dict[str, Any]:
    """Return the stacked A, its rows' bounds, and how many of the rows are inequalities."""
    A = _matrix("A_ub", A_ub, n)
    if A_eq is None and b_eq is None:
        b = _vector("b_ub", b_ub, A.shape[0])
        return {"A": A, "row_upper": b, "inequalities": len(b)}
    A_eq = _matrix("A_eq", A_eq, n)
    b, b_eq = _vector("b_ub", b_ub, A.shape[0]), _vector("b_eq", b_eq, A_eq.shape[0])
    is_dense = type(A) is type(A_eq) is np.ndarray
    A = np.concatenate([A, A_eq]) if is_dense else stacked([A, A_eq], -2)
    row_lower = (row_upper := np.concatenate([b, b_eq])).copy()
    row_lower[: len(b)] = -np.inf
    return {"A": A, "row_lower": row_lower, "row_upper": row_upper, "inequalities": len(b)}


def _bounds(bounds: Any, n: int) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    if type(bounds) is tuple and len(bounds) == 2 and _PLAIN.issuperset(map(type, bounds)):
        low, high = bounds
        if low == low and high == high:
            return -np.inf if low is None else low, np.inf if high is None else high
    try:
        pairs = np.atleast_2d(np.array(() if bounds is None else bounds, float))
    except (TypeError, ValueError) as error:
        raise _invalid(f"unable to interpret bounds: {error}", type(error)) from error
    if pairs.size == 0:
        return 0.0, np.inf
    if pairs.shape not in ((n, 2), (1, 2), (2, 1)):
        raise _invalid(f"provide a {n} x 2 array for bounds or one pair, not shape {pairs.shape}")
    # None has become NaN, which fmax and fmin pass over.
    if pairs.size == 2:
        return float(np.fmax(pairs.flat[0], -np.inf)), float(np.fmin(pairs.flat[1], np.inf))
    return np.fmax(pairs[:, 0], -np.inf), np.fmin(pairs[:, 1], np.inf)


def solve_options(options: dict[str, Any]) -> dict[str, Any]:
    if unknown := options.keys() - _IGNORED - {"maxiter", "disp", *_RENAMED, *_TOLERANCES}:
        message = f"Unknown solver options: {', '.join(sorted(map(str, unknown)))}"
        warnings.warn(message, scipy_types()[1], stacklevel=3)
    chosen = {own: options[k] for k, own in _RENAMED.items() if options.get(k) is not None}
    if chosen.get("max_nodes") == 0:  # the root is always solved
        chosen["max_nodes"] = 1
    if (limit := options.get("maxiter")) is not None and limit != np.inf:
        chosen["max_iterations"] = int(limit)
    if tolerances := [options[name] for name in _TOLERANCES if options.get(name) is not None]:
        chosen["tolerance"] = min(tolerances)
    if (absolute := options.get("primal_feasibility_tolerance", options.get("tol"))) is not None:
        chosen["feasibility_tolerance"] = absolute
    return chosen


def _report(lp: dict[str, Any], result: Result, inequalities: int) -> Any:
    record, status = scipy_types()[0], result.status
    x = fun = slack = con = of_slack = of_con = above = below = of_lower = of_upper = None
    if has_x := result.objective == result.objective:  # at a limit, branching may have one
        x, fun, y, d = result.x, result.objective, result.row_duals, result.reduced_costs
        rest = lp["row_upper"] - lp["A"].dot(x)
        slack, con = rest[:inequalities], rest[inequalities:]
        of_slack, of_con = y[:inequalities], y[inequalities:]
        above, below, of_lower = x - lp["lower"], lp["upper"] - x, np.maximum(d, _ZERO)
        of_upper = d - of_lower
    report = record(
        x=x,
        fun=fun,
        slack=slack,
        con=con,
        success=status is Status.OPTIMAL,
        status=int(status),
        message=MESSAGES[status],
        nit=result.iterations,
        crossover_nit=0,
        ineqlin=record(residual=slack, marginals=of_slack),
        eqlin=record(residual=con, marginals=of_con),
        lower=record(residual=above, marginals=of_lower),
        upper=record(residual=below, marginals=of_upper),
    )
    if has_x:
        report.update(branching_report(result))
    return report
