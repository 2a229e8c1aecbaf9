"""The derivatives of an optimum by the LP's fields, for any library of arrays.

The objective's derivatives are x and the duals. Those of x come from the basis, likewise: for a
gradient g by x, they are the duals that the basis has under the costs g. `xp` is the library.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from gpusimplex_kernels.codes import AT_LOWER, AT_UPPER, BASIC, OPTIMAL

from ..._core.data.arrays import Array
from ..._core.data.fields import CORE_AXES
from ..._core.problem import Problem


class Answer(NamedTuple):
    """The outputs of a solve on which its derivatives depend."""

    objective: Array
    x: Array
    status: Array
    row_duals: Array
    reduced_costs: Array
    basis: Array


OUTPUTS: Any = Answer._fields


def sorted_out(
    layer: str, problem: Problem, keywords: dict[str, Any], is_own: Callable[[Any], bool]
) -> tuple[Problem, dict[str, Any], dict[str, Any]]:
    """Return the problem with the constant fields, the layer's own arrays, and the options."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a gpusimplex.Problem, not {type(problem).__name__}")
    problem._refuse_later(layer)
    if "outputs" in keywords:
        raise TypeError(f"{layer} takes no `outputs`: the gradients need its own")
    arrays = {k: v for k, v in keywords.items() if k in CORE_AXES and is_own(v)}
    others = {k: v for k, v in keywords.items() if k in CORE_AXES and k not in arrays}
    options = {k: v for k, v in keywords.items() if k not in CORE_AXES}
    return problem.replace(**others) if others else problem, arrays, options


def refuse_integers(problem: Problem, wanted: Collection[str], is_of_x: bool) -> None:
    if problem.integer is not None and (is_of_x or {"lower", "upper"} & {*wanted}):
        raise NotImplementedError(
            "with integer columns there are no derivatives of x, nor by the columns' bounds: "
            "use spo_plus or perturbed of gpusimplex.torch"
        )


def gradients(
    xp: Any,
    answer: Answer,
    shapes: Mapping[str, tuple[int, ...]],
    by_objective: Array | None,
    by_x: Array | None,
    duals_under: Callable[[Array, Array], tuple[Array, ...]],
) -> dict[str, Array]:
    """Return those by the fields that have these shapes. A member without an optimum adds none.

    `duals_under` gives the duals that some bases have under some costs.
    """
    is_optimal, n = (answer.status == OPTIMAL)[..., None], answer.x.shape[-1]

    def of_optimal(array: Array) -> Array:
        return xp.where(is_optimal, array, 0.0)

    weight = xp.zeros_like(answer.objective) if by_objective is None else by_objective
    weight, x = of_optimal(weight[..., None]), of_optimal(answer.x)
    y, d = weight * of_optimal(answer.row_duals), weight * of_optimal(answer.reduced_costs)
    if by_x is not None and shapes.keys() - {"c", "offset"}:
        # A member without an optimum may have a singular basis, and gets the slack basis.
        is_row = (answer.basis >= 0).cumsum(-1) > n
        duals = duals_under(xp.where(is_optimal, answer.basis, BASIC * is_row), of_optimal(by_x))
        y, d = y + of_optimal(duals[0]), d + of_optimal(duals[1])

    def gradient(name: str, shape: tuple[int, ...]) -> Array:
        if name == "A" and len(shape) == 2 and x.ndim > 1:  # without a matrix for each member
            axes = "abcdefghklmnopqrstuvw"[: x.ndim - 1]
            return -xp.einsum(f"{axes}i,{axes}j->ij", y, x)
        if name == "A":
            return -y[..., None] * x[..., None, :]
        if name in ("c", "offset"):
            return weight * x if name == "c" else weight[..., 0]
        is_row, side = name.startswith("row"), AT_LOWER if name.endswith("lower") else AT_UPPER
        states = answer.basis[..., n:] if is_row else answer.basis[..., :n]
        return xp.where(states == side, y if is_row else d, 0.0)

    return {name: _summed_to(gradient(name, shape), shape) for name, shape in shapes.items()}


def _summed_to(array: Array, shape: tuple[int, ...]) -> Array:
    """Undo the broadcasting of an array of that shape."""
    padded = (1,) * (array.ndim - len(shape)) + tuple(shape)
    axes = tuple(axis for axis, extent in enumerate(padded) if extent != array.shape[axis])
    return (array.sum(axes) if axes else array).reshape(shape)


def dense_duals(
    xp: Any, take: Callable[..., Array], A: Array, basis: Array, costs: Array
) -> tuple[Array, Array]:
    """Return the duals of the bases under those costs. `take` gathers along an axis.

    With the columns S basic and the rows R not, y_R = A[R, S]⁻ᵀ costs_S, and d = costs - Aᵀy.
    S and R are padded to one length, where A[R, S] is the identity.
    """
    (m, n), A = A.shape[-2:], xp.broadcast_to(A, (*costs.shape[:-1], *A.shape[-2:]))
    in_S, in_R, k = basis[..., :n] == BASIC, basis[..., n:] != BASIC, min(m, n)
    of_S, of_R = in_S.cumsum(-1), in_R.cumsum(-1)
    S, R = (xp.where(*pair, k + 1).argsort()[..., :k] for pair in ((in_S, of_S), (in_R, of_R)))
    is_used, order = take(in_S, S, -1), xp.ones_like(S).cumsum(-1)
    Q = take(take(A, R[..., None], -2), S[..., None, :], -1)
    is_inside = is_used[..., None] & is_used[..., None, :]
    Q = xp.where(is_inside, Q, 1.0 * (order[..., None] == order[..., None, :]))
    y_R = xp.linalg.solve(Q.swapaxes(-1, -2), xp.where(is_used, take(costs, S, -1), 0.0)[..., None])
    y = take(xp.concatenate([xp.zeros_like(costs[..., :1]), y_R[..., 0]], -1), of_R * in_R, -1)
    return y, costs - (y[..., None, :] @ A)[..., 0, :]
