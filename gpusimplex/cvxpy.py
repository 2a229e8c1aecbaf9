"""Solve a parametrised CVXPY linear program for many values of its parameters at once."""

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
    """With the batch axes in front. `objective`, `values` and `duals` are NaN unless optimal."""

    status: Any
    objective: Any
    values: dict[Any, np.ndarray]  # by variable
    passes: dict[str, int] | None = None  # as in `Result`
    duals: dict[Any, np.ndarray] = field(default_factory=dict)  # by constraint
    plan: Plan | None = None  # as in `Result`

    def __getitem__(self, variable: Any) -> np.ndarray:
        """A variable's values, or a constraint's duals in the shape and signs of `dual_value`."""
        is_constraint = isinstance(variable, _cp.Constraint)
        found = getattr(self, "duals", {}) if is_constraint else self.values
        if variable not in found:
            needed = "row_duals" if is_constraint else "x"
            raise KeyError(f"{variable} is not of this problem, or `outputs` left out {needed!r}")
        return found[variable]


def solve(
    problem: Any,
    batches: Mapping[Any, ArrayLike],
    backend: BackendName = "auto",
    **options: Unpack[Keywords],
) -> Solution:
    """Canonicalise once, and solve for every value of the parameters.

    Each batch has its parameter's shape after some batch axes, which broadcast together. Other
    parameters keep their `value`. The CVXPY objects are left as they were. The options are those
    of `gpusimplex.solve`; `outputs` needs "x" for the values and "row_duals" for the duals.
    """
    form = _Form(problem, batches)
    options.setdefault("outputs", _OUTPUTS)
    return form.solution(_solve.solve(form.batch(batches), backend, **options))


class Solver:
    """For many calls: it canonicalises once, and keeps its bases as `gpusimplex.Solver` does.

    `parameters` are those that `solve` may be given; by default all.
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

    def solve(self, batches: Mapping[Any, ArrayLike]) -> Solution:
        """As the function `solve`. Any parameter that is not given has its present `value`."""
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
    """A problem in canonical form, of which some parameters vary."""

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
