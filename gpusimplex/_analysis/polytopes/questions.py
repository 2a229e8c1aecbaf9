"""The questions about {x : A x <= b} that one batch of LPs answers."""

from dataclasses import dataclass, replace

import numpy as np

from gpusimplex_kernels.codes import SINGLE

from ..._core.data.arrays import Array, namespace
from ..._core.options import Options
from ..._core.problem import Problem
from ..._core.result import Result, Status
from ..._engine.solve import solve_batch
from .units import normalised, unit_rows


@dataclass(frozen=True)
class Solve:
    """The means of solving a question's LPs."""

    options: Options
    is_float32: bool  # whether the caller's data were, and so are known only to its digits

    def __call__(self, lps: Problem, outputs: tuple[str, ...]) -> Result:
        lps = lps._with(_in_float32=frozenset(("c", "A", "row_upper") * self.is_float32))
        result = solve_batch(lps, replace(self.options, outputs=("status", *outputs)))
        if bool((result.status == Status.NUMERICAL).any()):
            raise ArithmeticError("a polytope is too near to degenerate for double precision")
        return result

    @property
    def touching(self) -> float:
        """A point that is beyond a row by this part of the row's terms lies on it."""
        return 2.0 * SINGLE if self.is_float32 else 1e-11


def dot(a: Array, b: Array) -> Array:
    """Return the products along the last axis, which is short."""
    return namespace(a).einsum("...j,...j->...", a, b)


def maximum(result: Result) -> Array:
    """Return the objective, which is infinite where the LP is unbounded or infeasible."""
    xp = namespace(result.status)
    found = xp.where(result.status == Status.UNBOUNDED, np.inf, result.objective)
    return xp.where(result.status == Status.INFEASIBLE, -np.inf, found)


def farthest(A: Array, b: Array, directions: Array) -> Problem:
    return Problem(directions, A, row_upper=b, lower=-np.inf, maximize=True)


def with_radius(A: Array) -> Array:
    """Return the rows that a ball's centre and its radius have to meet."""
    xp, (rows, sizes) = namespace(A), unit_rows(A)
    return xp.concatenate([A, (sizes * xp.sqrt(dot(rows, rows)))[..., None]], axis=-1)


def largest_ball(rows: Array, b: Array, most: Array = np.inf) -> Problem:
    """Return the LPs that maximise the last column, from zero up to so much."""
    xp, is_radius = namespace(rows), np.arange(rows.shape[-1]) == rows.shape[-1] - 1
    lower, upper = np.where(is_radius, 0.0, -np.inf), xp.where(xp.asarray(is_radius), most, np.inf)
    return Problem(is_radius, rows, row_upper=b, lower=lower, upper=upper, maximize=True)


def support(solve: Solve, A: Array, b: Array, directions: Array) -> Array:
    A, b, units = normalised(A, b)
    directions, sizes = unit_rows(directions * units[..., None, :])
    lps = farthest(A[..., None, :, :], b[..., None, :], directions)
    return maximum(solve(lps, ("objective",))) * sizes


def is_empty(solve: Solve, A: Array, b: Array) -> Array:
    A, b, _ = normalised(A, b)
    return solve(farthest(A, b, 0.0), ()).status == Status.INFEASIBLE


def chebyshev_ball(solve: Solve, A: Array, b: Array) -> tuple[Array, Array]:
    rows, b, units = normalised(with_radius(A), b)
    result = solve(largest_ball(rows, b), ("objective", "x"))
    return (result.x * units)[..., :-1], maximum(result) * units[..., -1]


def bounding_box(solve: Solve, A: Array, b: Array) -> tuple[Array, Array]:
    xp, axes = namespace(A), np.identity(d := A.shape[-1])
    extents = support(solve, A, b, xp.asarray(np.vstack([-axes, axes])))
    return 0.0 - extents[..., :d], extents[..., d:]


def contains(solve: Solve, A: Array, b: Array, inner_A: Array, inner_b: Array) -> Array:
    inner_A, inner_b, units = normalised(inner_A, inner_b)
    A, sizes = unit_rows(A * units[..., None, :])
    lps = farthest(inner_A[..., None, :, :], inner_b[..., None, :], A)
    return is_implied(solve, solve(lps, ("objective", "x")), A, b / sizes).all(axis=-1)


def is_implied(solve: Solve, result: Result, rows: Array, limits: Array) -> Array:
    """Return whether each row holds on all of the set over which the result has maximised it."""
    xp, most = namespace(rows), maximum(result)
    is_touching = most - solve.touching * dot(xp.abs(rows), xp.abs(result.x)) <= limits
    return is_touching | (most <= limits)
