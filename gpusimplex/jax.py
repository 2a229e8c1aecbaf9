"""LPs as a function in JAX, under `jit`, `vmap`, `scan` and `grad`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._adapters.derivatives import rules
from ._analysis import tableau
from ._core.data.arrays import Array, as_array, device_of, namespace, to_host
from ._core.data.entries import Entries, base_of, beside
from ._core.data.fields import CORE_AXES, core_shapes, dense
from ._core.data.sparse import Sparse
from ._core.options import BackendName, Options, parse
from ._core.problem import Problem
from ._engine.solve import solve_batch

try:
    import jax as _jax
    import jax.numpy as _jnp

    from ._adapters.derivatives.callbacks import call
except ImportError as _error:
    raise ImportError("gpusimplex.jax needs JAX 0.7 or later: install the extra `jax`") from _error

__all__ = ["Solution", "solve"]


class Solution(NamedTuple):
    """The answers, with the batch axes in front. All but `status` are NaN unless optimal.

    Attributes
    ----------
    status, objective, x, row_duals
        These are as in `gpusimplex.Result`, but JAX arrays. `row_duals` has no derivative.
    """

    status: _jax.Array
    objective: _jax.Array
    x: _jax.Array
    row_duals: _jax.Array


def solve(problem: Problem, backend: BackendName = "auto", **keywords: Any) -> Solution:
    """Solve a problem with JAX arrays in place of some of its fields.

    `objective` and `x` have exact gradients by every field, where the optimum is not degenerate.
    That of `x` by `c` is zero, since `x` is piecewise constant in the costs. A member that is not
    optimal has a zero gradient. A `vmap` makes one batch of its calls.

    Parameters
    ----------
    problem
        The LP or the batch, with the fields that stay constant.
    backend, **keywords
        The fields to replace, such as `c` or `row_upper`, and the options of `gpusimplex.solve`
        other than `outputs`.

    Notes
    -----
    The LPs are solved in float64, and data in float32 count as known to its digits. The results
    have the type of the given arrays. Only whole fields can be traced, and not entries or options.
    There are no forward or second derivatives. With integer columns there are none of `x`, nor by
    the columns' bounds. On a GPU the buffers are used where they are, if CuPy is installed.

    Examples
    --------
    >>> import jax
    >>> import gpusimplex.jax
    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], maximize=True)
    >>> def profit(limits):
    ...     return gpusimplex.jax.solve(bakery, row_upper=limits).objective
    >>> print(jax.jit(jax.grad(profit))(jax.numpy.array([14.0, 12.0])))
    [2.4 0.2]
    """
    fields = {k: _jnp.asarray(v) if _holds_jax(k, v) else v for k, v in keywords.items()}
    for name, value in fields.items():
        _refuse_traced(name, value)
    problem, arrays, options = rules.sorted_out("gpusimplex.jax", problem, fields, _is_jax)
    # Stand-ins let the problem check the shapes, which errors from within a callback would hide.
    zeros: dict[str, Any] = {name: np.broadcast_to(0.0, a.shape) for name, a in arrays.items()}
    batch = problem.replace(**zeros)
    dtype = _jnp.result_type(float, *arrays.values())
    wide = _jnp.promote_types(dtype, np.float32)
    for name, array in arrays.items():
        axes = array.shape[: max(array.ndim - CORE_AXES[name], 0)]
        kind = array.dtype if array.dtype == np.float32 else wide
        arrays[name] = _jnp.broadcast_to(array.astype(kind), axes + core_shapes(*batch._size)[name])
    checked = parse(backend=backend, outputs=rules.OUTPUTS, **options)
    task = _Task(problem, checked, batch.batch_shape, batch._size, wide)
    status, *numbers = _solve(task, arrays)
    return Solution(status, *(array.astype(dtype) for array in numbers))


def _is_jax(value: Any) -> bool:
    return isinstance(value, _jax.Array)


def _holds_jax(name: str, value: Any) -> bool:
    """Return whether a field is a list with JAX's numbers in it."""
    is_list = name in CORE_AXES and isinstance(value, list | tuple)
    return is_list and any(map(_is_jax, _jax.tree.leaves(value)))


def _refuse_traced(name: str, value: Any) -> None:
    """Raise if anything but a whole field is traced."""
    leaves = _jax.tree.leaves(value.values if isinstance(value, Entries) else value)
    is_field = name in CORE_AXES and _is_jax(value)
    if not is_field and any(isinstance(leaf, _jax.core.Tracer) for leaf in leaves):
        advice = "give the whole array, made with `.at[...].set`"
        advice = advice if name in CORE_AXES else "an option must be a constant"
        raise TypeError(f"gpusimplex.jax cannot trace {name} in this form: {advice}")


@dataclass(eq=False)
class _Task:
    problem: Problem
    options: Options
    shape: tuple[int, ...]  # of the batch, without the axes of any `vmap`
    size: tuple[int, int]
    dtype: Any

    def kinds(self, *cores: tuple[int, ...], dtype: Any = None) -> tuple[Any, ...]:
        return tuple(_jax.ShapeDtypeStruct(self.shape + own, dtype or self.dtype) for own in cores)

    def aligned(self, name: str, array: _jax.Array) -> _jax.Array:
        """Return the field with every batch axis, so that the axis of a `vmap` is before them."""
        return array[(None,) * (len(self.shape) + CORE_AXES[name] - array.ndim)]

    def answer(self, arrays: dict[str, _jax.Array]) -> rules.Answer:
        def solved(*given: Array) -> list[Array]:
            batch = self.problem.replace(**dict(zip(names, given, strict=True)))
            result = solve_batch(batch, self.options)
            return [as_array(name, getattr(result, name)) for name in rules.OUTPUTS]

        names, (m, n) = list(arrays), self.size
        status, basis = self.kinds((), (n + m,), dtype=np.int8)
        kinds = *self.kinds((), (n,)), status, *self.kinds((m,), (n,)), basis
        return rules.Answer(*call(solved, kinds, *map(self.aligned, names, arrays.values())))

    def duals(self, A: _jax.Array | None, basis: _jax.Array, costs: _jax.Array) -> Any:
        """Return those of the bases under other costs, computed in float64."""
        m, n = self.size
        own = () if A is None else (self.aligned("A", A),)
        return call(self._duals, self.kinds((m,), (n,)), basis, costs, *own)

    def _duals(self, basis: Array, costs: Array, A: Any = None) -> tuple[Array, ...]:
        xp, A = namespace(costs), self.problem._fields["A"] if A is None else A
        if isinstance(base_of(A), Sparse):
            return tableau.duals(A, to_host(basis), to_host(costs).astype(float))
        shape = np.broadcast_shapes(basis.shape[:-1], costs.shape[:-1])
        with device_of(costs):
            A = to_host(dense(A)) if xp is np else beside(dense(A), costs)
            basis, costs = (xp.broadcast_to(a, (*shape, a.shape[-1])) for a in (basis, costs))
            A, costs = A.astype(float, copy=False), costs.astype(float)
            return rules.dense_duals(xp, xp.take_along_axis, A, basis, costs)


@partial(_jax.custom_vjp, nondiff_argnums=(0,))
def _solve(task: _Task, arrays: dict[str, _jax.Array]) -> Solution:
    answer = task.answer(arrays)
    return Solution(answer.status, answer.objective, answer.x, answer.row_duals)


def _forward(task: _Task, primals: dict[str, Any]) -> tuple[Solution, Any]:
    """Keep the answer, any given A, and the fields by which a gradient is wanted."""
    answer = task.answer(arrays := {name: primal.value for name, primal in primals.items()})
    wanted = {name: arrays[name] if own.perturbed else None for name, own in primals.items()}
    solution = Solution(answer.status, answer.objective, answer.x, answer.row_duals)
    return solution, (answer, arrays.get("A"), wanted)


def _backward(task: _Task, kept: Any, cotangents: Solution) -> tuple[dict[str, Any]]:
    (answer, A, wanted), zero = kept, _jax.custom_derivatives.SymbolicZero
    _, by_objective, by_x, by_duals = (None if isinstance(own, zero) else own for own in cotangents)
    if by_duals is not None:
        raise NotImplementedError("row_duals has no derivative: use jax.lax.stop_gradient on it")
    shapes = {name: array.shape for name, array in wanted.items() if array is not None}
    rules.refuse_integers(task.problem, shapes, by_x is not None)
    found = rules.gradients(_jnp, answer, shapes, by_objective, by_x, partial(task.duals, A))
    return ({k: None if a is None else found[k].astype(a.dtype) for k, a in wanted.items()},)


_solve.defvjp(_forward, _backward, symbolic_zeros=True)
