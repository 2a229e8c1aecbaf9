"""A solve as a function of tensors, for autograd and for `torch.func`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import torch
from torch import Tensor

from ..._core.data.fields import BOUNDS, CORE_AXES
from ..._core.options import Options
from ..._core.problem import Problem
from ..._engine.solve import solve_batch
from . import rules
from .basis import duals_of_basis
from .rules import OUTPUTS
from .tensors import as_tensor, quick, readable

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
    """The solve as an autograd function, from tensors for some fields to the `OUTPUTS`.

    The outputs are not rounded from float64, and stay on the device where the solver leaves them.
    """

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
        ctx.save_for_backward(*output, ctx.tensors.get("A"))
        ctx.mark_non_differentiable(*output[2:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def vmap(info: Any, axes: Any, task: Task, *tensors: Tensor) -> Any:
        """Solve all the mapped calls as one batch, whose first axis is the mapped one."""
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
        rules.refuse_integers(ctx.task.problem, wanted, by_x is not None)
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
    *saved, A = ctx.saved_tensors
    answer = rules.Answer(*(tensor.detach().to(saved[1].device) for tensor in saved))
    A = ctx.task.problem._fields["A"] if A is None else A.detach()
    shapes = {name: ctx.tensors[name].shape for name in wanted}
    found = rules.gradients(torch, answer, shapes, by_objective, by_x, partial(duals_of_basis, A))
    return {name: gradient.to(ctx.tensors[name]) for name, gradient in found.items()}


class _Final(torch.autograd.Function):
    """An identity on a gradient, which refuses to be differentiated by the given inputs.

    The gradient depends on those inputs, but that second derivative is not computed.
    """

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
