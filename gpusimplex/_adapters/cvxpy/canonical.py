"""CVXPY's canonical form of a problem, and the way to it and back."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._core.data.arrays import as_array
from .folding import folded
from .parameters import any_values

_NOT_LINEAR = (
    "the problem is not a linear program: its objective and constraints must be DCP, "
    "and affine or piecewise linear"
)


class Canonical:
    def __init__(self, problem: Any) -> None:
        if not isinstance(problem, cp.Problem):
            raise TypeError(f"expected a cvxpy.Problem, not {type(problem).__name__}")
        if any(leaf.is_complex() for leaf in problem.variables() + problem.parameters()):
            raise ValueError("the problem has complex values; write it as a real linear program")
        self.problem, own = problem, folded(problem)
        _check(own)
        # Without parameters CVXPY would choose a backend that gives no tensors.
        how = dict(enforce_dpp=True, canon_backend=None if own.parameters() else "SCIPY")
        try:
            with any_values(own):
                data, self._chain, self._inverses = own.get_problem_data(cp.SCIPY, **how)
        except cp.SolverError as error:
            raise ValueError(_NOT_LINEAR) from error
        self.program, self.parameters = data[cp.settings.PARAM_PROB], own.parameters()
        self.sense = -1.0 if isinstance(problem.objective, cp.Maximize) else 1.0

    @cached_property
    def _of_parameters(self) -> dict[Any, tuple[int, Any]]:
        """Map each parameter to its first column in the tensors, and its linear map or None."""
        found, inner_ids = {}, self._chain.compose_param_id_map()
        for parameter in self.parameters:
            (inner,), matrix = inner_ids.get(parameter.id, [parameter.id]), None
            if inner in self.program.param_id_to_col:
                if inner != parameter.id:
                    forward = _through(self._chain, "param_forward", backwards=False)
                    matrix = _as_matrix(forward, parameter.id, parameter.shape, inner)
                found[parameter] = self.program.param_id_to_col[inner], matrix
        return found

    def by_column(self, values: Mapping[Any, np.ndarray]) -> dict[int, np.ndarray]:
        """Return the parameters' values, keyed by their first column in the program's tensors."""
        return {
            first: values[parameter] if matrix is None else times(values[parameter], matrix)
            for parameter, (first, matrix) in self._of_parameters.items()
            if parameter in values
        }

    @cached_property
    def _of_variables(self) -> dict[Any, tuple[slice, Any]]:
        """Map each variable to its columns of the LP, and its linear map or None."""
        found, inner_ids = {}, self._chain.compose_var_id_map()
        for variable in self.problem.variables():
            (inner,), columns, matrix = inner_ids.get(variable.id, [variable.id]), slice(0), None
            if variable.size and inner in self.program.var_id_to_col:
                first, stored = self.program.var_id_to_col[inner], self.program.id_to_var[inner]
                columns = slice(first, first + stored.size)
                if stored.size != variable.size or variable.attributes["sparsity"]:
                    forward = _through(self._chain, "var_forward", backwards=True)
                    matrix = _as_matrix(forward, inner, stored.shape, variable.id)
            found[variable] = columns, matrix
        return found

    def values(self, x: np.ndarray) -> dict[Any, np.ndarray]:
        found = {}
        for own, (columns, matrix) in self._of_variables.items():
            if columns.stop:
                part = x[..., columns] if matrix is None else times(x[..., columns], matrix)
            else:  # it is in no row, and any value will do that its attributes allow
                some = as_array("", own.project(np.zeros(own.shape))).ravel(order="F")
                part = some + 0.0 * x.sum(axis=-1, keepdims=True)
            found[own] = _shaped(part, own.shape)
        return found

    @cached_property
    def _of_constraints(self) -> dict[Any, tuple[np.ndarray, np.ndarray]]:
        """Map each constraint to its rows of the LP and the signs of their duals.

        They are found by passing the rows' numbers back through CVXPY's reductions, as if they were
        duals.
        """
        program = self.program
        ends = np.cumsum([constraint.size for constraint in program.constraints], dtype=int)
        rows = {
            constraint.id: np.arange(end - constraint.size, end) + 1.0
            for constraint, end in zip(program.constraints, ends, strict=True)
        }
        x = {program.x.id: np.zeros(program.x.size)}
        traced = cp.reductions.Solution(cp.OPTIMAL, 0.0, x, rows, {})
        steps = list(zip(self._chain.reductions, self._inverses, strict=True))
        for reduction, inverse in steps[-2::-1]:
            traced = reduction.invert(traced, inverse)
        found = {}
        for constraint in self.problem.constraints:
            numbers = np.ravel(traced.dual_vars.get(constraint.id, []), order="F")
            if len(numbers) == constraint.size:
                found[constraint] = np.abs(numbers).astype(int) - 1, self.sense * np.sign(numbers)
        return found

    def duals(self, y: np.ndarray) -> dict[Any, np.ndarray]:
        return {
            constraint: _shaped(signs * y[..., rows] + 0.0, constraint.shape)
            for constraint, (rows, signs) in self._of_constraints.items()
        }


def _check(problem: Any) -> None:
    if not problem.is_dcp():
        raise ValueError(_NOT_LINEAR)
    if not problem.is_dpp():
        raise ValueError(
            "the problem is not DPP, so its data are not affine in its parameters; "
            "write each term as a function of parameters alone, times one of variables alone"
        )
    if not problem.variables():
        raise ValueError("the problem has no variables")


def _as_matrix(
    forward: Callable[..., Any], source: Any, shape: tuple[int, ...], target: Any
) -> Any:
    """Return the sparse matrix of the linear map between a leaf and its stored form.

    CVXPY stores only part of a symmetric, diagonal or sparse leaf. `forward` maps the one with the
    id `source` to the one with the id `target`.
    """
    images = [
        as_array("", forward({source: unit.reshape(shape, order="F")})[target])
        for unit in np.eye(math.prod(shape))
    ]
    return sparse.csr_array([image.ravel(order="F") for image in images]).T


def _through(chain: Any, step: str, backwards: bool) -> Callable[..., Any]:
    def forward(leaves: dict[int, Any]) -> dict[int, Any]:
        for reduction in chain.reductions[:: -1 if backwards else 1]:
            leaves = getattr(reduction, step)(leaves)
        return leaves

    return forward


def times(array: np.ndarray, matrix: Any) -> np.ndarray:
    """Multiply each vector along the array's last axis by the sparse matrix."""
    flat = array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
    return (matrix @ flat.T).T.reshape(*array.shape[:-1], matrix.shape[0])


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Unflatten the last axis, which is in CVXPY's column-major order, to the given shape."""
    batch = values.shape[:-1]
    backwards = (*range(len(batch)), *range(len(batch) + len(shape) - 1, len(batch) - 1, -1))
    return values.reshape(batch + shape[::-1]).transpose(backwards)
