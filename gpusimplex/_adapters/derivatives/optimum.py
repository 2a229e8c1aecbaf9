"""A solve as a function of tensors, for autograd and for `torch.func`.

The objective's derivatives are x and the duals. Those of x come from the basis, likewise: for a
gradient g by x, they are the duals that the basis has under the costs g.
"""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import torch
from torch import Tensor

from gpusimplex_kernels.codes import AT_LOWER, AT_UPPER, OPTIMAL

from ..._core.data.fields import BOUNDS, CORE_AXES
from ..._core.options import Options
from ..._core.problem import Problem
from ..._engine.solve import solve_batch
from .basis import duals_of_basis
from .tensors import as_tensor, quick, readable

OUTPUTS: Any = "objective", "x", "status", "row_duals", "reduced_costs", "basis"
# The fields on which the gradient by each field depends: that of the objective, and that of x.
_OF_OBJECTIVE = {"c": ("A", *BOUNDS), "A": ("c", "A", *BOUNDS)} | dict.fromkeys(BOUNDS, ("c", "A"))
_OF_X = {"A": ("A", *BOUNDS)} | dict.fromkeys(BOUNDS, ("A",))


@dataclass
class Task:
    problem: Problem
    names: tuple[str, ...]  # of the fields that the tensors replace
    narrow: frozenset[str]  # those that were computed from data in float32
    options: Options


@quick
class Optimum(torch.autograd.Function):
    """It gives the `OUTPUTS`, in float64 and where the solver leaves them."""

    @staticmethod
    def forward(*inputs: Any) -> tuple[Tensor, ...]:
        task, *tensors = inputs
        batch = task.problem.replace(**dict(zip(task.names, map(readable, tensors), strict=True)))
        result = solve_batch(batch._with(_in_float32=batch._in_float32 | task.narrow), task.options)
        return tuple(as_tensor(getattr(result, name)) for name in OUTPUTS)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.task, *tensors = inputs
        ctx.tensors = dict(zip(ctx.task.names, tensors, strict=True))
        ctx.save_for_backward(*output[1:], ctx.tensors.get("A"))
        ctx.mark_non_differentiable(*output[2:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def vmap(info: Any, axes: Any, task: Task, *tensors: Tensor) -> Any:
        """The mapped axis becomes the batch's first."""
        fields = list(zip(tensors, axes[1:], map(CORE_AXES.__getitem__, task.names), strict=True))
        ranks = (tensor.ndim - (at is not None) - core for tensor, at, core in fields)
        rank = max(len(task.problem.batch_shape), *ranks)
        moved = [
            tensor
            if at is None
            else tensor.movedim(at, 0)[:, *[None] * (1 + rank + core - tensor.ndim)]
            for tensor, at, core in fields
        ]
        return Optimum.apply(task, *moved), (0,) * len(OUTPUTS)

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        raise NotImplementedError("gpusimplex.torch has no forward derivatives: use backward")

    @staticmethod
    @torch.compiler.disable
    def backward(ctx: Any, by_objective: Tensor | None, by_x: Tensor | None, *_: Any) -> Any:
        wanted = list(compress(ctx.tensors, ctx.needs_input_grad[1:]))
        needs_basis = by_x is not None or {"lower", "upper"} & {*wanted}
        if needs_basis and ctx.task.problem.integer is not None:
            raise NotImplementedError(
                "with integer columns there are no derivatives of x, nor by the columns' bounds: "
                "use spo_plus or perturbed"
            )
        gradients = _gradients(ctx, wanted, by_objective, by_x)
        for name in wanted if torch.is_grad_enabled() else ():
            pairs = (_OF_OBJECTIVE, by_objective), (_OF_X, by_x)
            others = {k for of, by in pairs if by is not None for k in of.get(name, ())}
            if inputs := [tensor for k, tensor in ctx.tensors.items() if k in others]:
                gradients[name] = _Final.apply(gradients[name], *inputs)
        return None, *map(gradients.get, ctx.tensors)


def _gradients(
    ctx: Any, wanted: list[str], by_objective: Tensor | None, by_x: Tensor | None
) -> dict[str, Tensor]:
    x, status, y, d, basis, A = ctx.saved_tensors
    is_optimal, n = (status.to(x.device) == OPTIMAL)[..., None], x.shape[-1]

    def of_optimal(tensor: Tensor) -> Tensor:
        return tensor.to(x.device).double().where(is_optimal, 0.0)

    weight = of_optimal(x.new_zeros(1) if by_objective is None else by_objective[..., None])
    x, y, d = of_optimal(x.detach()), weight * of_optimal(y), weight * of_optimal(d)
    if by_x is not None and set(wanted) - {"c", "offset"}:
        A = ctx.task.problem._fields["A"] if A is None else A.detach()
        duals = duals_of_basis(A, basis, of_optimal(by_x))
        y, d = y + of_optimal(duals[0]), d + of_optimal(duals[1])

    def gradient(name: str, shape: torch.Size) -> Tensor:
        if name == "A" and len(shape) == 2:  # without a matrix for each member
            return -torch.einsum("bi,bj->ij", *(torch.atleast_2d(v).flatten(0, -2) for v in (y, x)))
        if name == "A":
            return (-y[..., None] * x[..., None, :]).sum_to_size(shape)
        if name in ("c", "offset"):
            return (weight * x if name == "c" else weight[..., 0]).sum_to_size(shape)
        duals, states = (y, basis[..., n:]) if name.startswith("row") else (d, basis[..., :n])
        side = AT_LOWER if name.endswith("lower") else AT_UPPER
        return duals.where(states == side, 0.0).sum_to_size(shape)

    return {name: gradient(name, ctx.tensors[name].shape).to(ctx.tensors[name]) for name in wanted}


class _Final(torch.autograd.Function):
    """A gradient that depends on some inputs, in a way that is not computed."""

    generate_vmap_rule = True

    @staticmethod
    def forward(gradient: Tensor, *inputs: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        if any(ctx.needs_input_grad[1:]):
            raise NotImplementedError("gpusimplex.torch has no second derivatives")
        return gradient, *(None for _ in ctx.needs_input_grad[1:])
