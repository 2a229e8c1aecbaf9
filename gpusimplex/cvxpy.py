"""Solve a parametrised CVXPY linear program for many values of its parameters at once.

The problem is canonicalised once, and all the values are solved as one batch, in which a member is
the LP for one set of values. Use `solve` for one call and `Solver` for many. Both leave the CVXPY
objects unchanged, and need the extra `cvxpy`.

The problem must be a linear program that follows CVXPY's rules for parameters (DPP):

- Piecewise-linear atoms, such as `norm1` and `cummax`, are accepted.
- So is any function of constants or parameters alone, such as ``norm(parameter)``. Where it is not
  DPP, it is computed member by member.
- A `CallbackParam` is evaluated for each member.
- Variables may be integer or boolean, within the limits of `gpusimplex.Problem` on integers.
- Anything else is refused with a `ValueError`.
"""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._core.data.precision import is_float32
from ._core.options import BackendName, Keywords, parse
from ._core.plan import Plan
from ._core.problem import Problem
from ._core.result import Result
from ._engine import solve as _solve
from ._engine import solver as _solver

try:
    import cvxpy as _cp
except ImportError as _error:
    raise ImportError("gpusimplex.cvxpy needs CVXPY: install the extra `cvxpy`") from _error

from ._adapters.cvxpy.canonical import Canonical
from ._adapters.cvxpy.parameters import is_callback, values_of
from ._adapters.cvxpy.template import Template

__all__ = ["Solution", "Solver", "solve"]

_OUTPUTS: Any = "objective", "x", "row_duals"


@dataclass(frozen=True, eq=False)
class Solution:
    """The answers to a CVXPY problem for a batch of parameter values.

    The arrays have the batch axes in front. `objective`, `values` and `duals` are NaN for a member
    (one LP of the batch) that is not optimal. ``solution[variable]`` is short for
    ``solution.values[variable]``, and ``solution[constraint]`` for ``solution.duals[constraint]``.

    Attributes
    ----------
    status : ndarray
        Each member's `gpusimplex.Status` code.
    objective : ndarray
        Each member's optimal value.
    values : dict
        For each variable, its values, with the variable's shape after the batch axes.
    passes : dict
        How many members each pass of the solver settled, as in `gpusimplex.Result`.
    duals : dict
        For each constraint, its duals, in the shape and with the signs of CVXPY's `dual_value`.
    plan
        How the call was routed, as in `gpusimplex.Result`.
    """

    status: Any
    objective: Any
    values: dict[Any, np.ndarray]  # by variable
    passes: dict[str, int] | None = None  # as in `Result`
    duals: dict[Any, np.ndarray] = field(default_factory=dict)  # by constraint
    plan: Plan | None = None  # as in `Result`

    def __getitem__(self, variable: Any) -> np.ndarray:
        """Return a variable's values, or a constraint's duals as its `dual_value` has them."""
        is_constraint = isinstance(variable, _cp.Constraint)
        found = getattr(self, "duals", {}) if is_constraint else self.values
        if variable not in found:
            needed = "row_duals" if is_constraint else "x"
            raise KeyError(f"{variable} is not of this problem, or `outputs` left out {needed!r}")
        return found[variable]


def solve(
    problem: Any,
    batches: "Mapping[Any, ArrayLike]",  # quoted, or else it prints as a long union
    backend: BackendName = "auto",
    **options: Unpack[Keywords],
) -> Solution:
    """Solve a CVXPY linear program for every given value of its parameters.

    Parameters
    ----------
    problem
        The `cvxpy.Problem`, which must be a DPP linear program. It is left unchanged.
    batches
        A dictionary from parameters to arrays of their values. Each array has its parameter's
        shape after any batch axes, and the batch axes of all arrays broadcast together. A
        parameter that is not given keeps its `value`.
    backend
        It is as in `gpusimplex.solve`.
    **options
        The options of `gpusimplex.solve`.

    Returns
    -------
    Solution
        The status, the objective, the variables' values and the constraints' duals of each member
        (one LP of the batch).

    Notes
    -----
    Only the entries of the LP that depend on a given parameter are stored for each member.

    Only the outputs "objective", "x" and "row_duals" are computed, and `outputs` can leave out
    more. The variables' values need "x", and the constraints' duals need "row_duals".

    Examples
    --------
    >>> import cvxpy as cp
    >>> import gpusimplex.cvxpy
    >>> x, budget = cp.Variable(2, nonneg=True), cp.Parameter()
    >>> problem = cp.Problem(cp.Maximize(cp.minimum(x[0], 2 * x[1])), [cp.sum(x) <= budget])
    >>> solution = gpusimplex.cvxpy.solve(problem, {budget: [3, 6, -1]})
    >>> print(solution.status, solution.objective, solution[x][1])
    [0 0 2] [ 2.  4. nan] [4. 2.]
    """
    form = _Form(problem, batches)
    options.setdefault("outputs", _OUTPUTS)
    return form.solution(_solve.solve(form.batch(batches), backend, **options))


class Solver:
    """A CVXPY linear program that is canonicalised once, to be solved for batch after batch.

    Each call starts from the last call's bases, as a `gpusimplex.Solver` does.

    Parameters
    ----------
    problem
        The `cvxpy.Problem`, which must be a DPP linear program. It is left unchanged.
    parameters
        The parameters for which a call may give values. By default it may give any.
    backend
        It is as in `gpusimplex.solve`.
    **options
        The options of `gpusimplex.solve`, which hold for every call.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import gpusimplex.cvxpy
    >>> x, budget = cp.Variable(2, nonneg=True), cp.Parameter()
    >>> problem = cp.Problem(cp.Maximize(cp.minimum(x[0], 2 * x[1])), [cp.sum(x) <= budget])
    >>> solver = gpusimplex.cvxpy.Solver(problem, [budget])
    >>> solver.solve({budget: [3, 6]}).objective
    array([2., 4.])
    >>> solver.solve({budget: [9, 12]}).objective
    array([6., 8.])
    """

    def __init__(
        self,
        problem: Any,
        parameters: Iterable[Any] | None = None,
        backend: BackendName = "auto",
        **options: Unpack[Keywords],
    ) -> None:
        options.setdefault("outputs", _OUTPUTS)
        parse(backend=backend, **options)
        is_one = isinstance(parameters, _cp.Parameter)
        self._form = _Form(problem, [parameters] if is_one else parameters)
        self._backend, self._options, self._lock = backend, options, threading.Lock()
        self._last: tuple[Problem, _solver.Solver] | None = None

    def solve(self, batches: "Mapping[Any, ArrayLike]") -> Solution:
        """Solve for every given value of the parameters, starting from the last bases.

        Parameters
        ----------
        batches
            A dictionary from parameters to arrays of their values, as in `gpusimplex.cvxpy.solve`.
            A parameter that is not given has its present `value`.

        Returns
        -------
        Solution
            The answers, with the batch axes in front.
        """
        with self._lock:
            batch, changes = self._form.batch(batches), dict[str, Any]()
            # A Solver would take fields that it is given anew for float64.
            if self._last is None or batch._in_float32 or self._last[0]._in_float32:
                solver = _solver.Solver(batch, self._backend, **self._options)
            else:
                old, solver = self._last[0]._fields, self._last[1]
                changes = {k: v for k, v in batch._fields.items() if v is not old[k]}
            result, self._last = solver.solve(**changes), (batch, solver)
            return self._form.solution(result)


class _Form:
    """A CVXPY problem in canonical form, which turns parameter values into a batch of LPs."""

    def __init__(self, problem: Any, parameters: Iterable[Any] | None) -> None:
        self._canonical = canonical = Canonical(problem)
        known = {*problem.parameters()}
        self._given = known if parameters is None else {*parameters}
        has_callbacks = any(is_callback(p) and p not in (parameters or ()) for p in known)
        for key in self._given - known:  # a callback may read any parameter
            if not (has_callbacks and isinstance(key, _cp.Parameter)):
                raise ValueError(f"{key!r} is not a parameter of this problem")
        self._varying = self._given.union(filter(is_callback, canonical.parameters))
        self._template: Template | None = None

    def batch(self, batches: Mapping[Any, ArrayLike]) -> Problem:
        for key in batches.keys() - self._given:
            raise ValueError(f"{key!r} is not among the parameters that this Solver was made for")
        canonical, template = self._canonical, self._template
        given = values_of(canonical.parameters, batches)
        values = canonical.by_column(given)
        if template is None or any((values[k] != v).any() for k, v in template.fixed.items()):
            varying = canonical.by_column({p: v for p, v in given.items() if p in self._varying})
            template = self._template = Template(
                canonical.program, canonical.sense, values, varying
            )
        narrow = {p: v for p, v in given.items() if is_float32(batches.get(p, p._value))}
        return template.problem(values, canonical.by_column(narrow))

    def solution(self, result: Result) -> Solution:
        values = {} if result.x is None else self._canonical.values(result.x)
        duals = {} if result.row_duals is None else self._canonical.duals(result.row_duals)
        return Solution(result.status, result.objective, values, result.passes, duals, result.plan)
