"""LPs as a layer of a PyTorch model."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._core.data.fields import CORE_AXES, broadcasts_to
from ._core.data.precision import fields_in_float32
from ._core.options import BackendName, parse
from ._core.problem import Problem

try:
    import torch as _pytorch
    from torch import Tensor
except ImportError as _error:
    raise ImportError("gpusimplex.torch needs PyTorch: install the extra `torch`") from _error

from ._adapters.derivatives.optimum import Optimum, Task
from ._adapters.derivatives.rules import OUTPUTS, sorted_out
from ._adapters.derivatives.tensors import dtype_for

__all__ = ["Solution", "perturbed", "solve", "spo_plus"]


class Solution(NamedTuple):
    """With the batch axes in front. All but `status` are NaN unless optimal."""

    status: Tensor
    objective: Tensor
    x: Tensor
    row_duals: Tensor  # it has no gradient


@_pytorch.compiler.disable
def solve(problem: Problem, backend: BackendName = "auto", **keywords: Any) -> Solution:
    """Solve with tensors in place of some fields. Other keywords are options of `gpusimplex.solve`.

    `objective` and `x` have exact gradients by every field, where the optimum is not degenerate.
    That of x by c is zero, as x is piecewise constant in c: learn costs through `spo_plus` or
    `perturbed`. A member that is not optimal has a zero gradient.
    """
    tensors = [value for name, value in keywords.items() if name in CORE_AXES]
    return _solve(problem, dtype_for(*tensors), frozenset(), backend=backend, **keywords)


def _solve(
    problem: Problem, dtype: _pytorch.dtype, narrow: frozenset[str], **keywords: Any
) -> Solution:
    """`narrow` are fields that were computed from data in float32."""
    problem, tensors, options = _sorted_out(problem, keywords)
    if len(devices := {tensor.device for tensor in tensors.values()}) > 1:
        raise ValueError(f"the tensors are on different devices: {sorted(map(str, devices))}")
    device = devices.pop() if devices else _pytorch.device("cpu")

    task = Task(problem, tuple(tensors), narrow, parse(outputs=OUTPUTS, **options))
    objective, x, status, duals, *_ = Optimum.apply(task, *tensors.values())
    numbers = (tensor.to(device, dtype, copy=True) for tensor in (objective, x, duals))
    return Solution(status.to(device, copy=True), *numbers)


_sorted_out = partial(sorted_out, "gpusimplex.torch", is_own=_pytorch.is_tensor)


@_pytorch.compiler.disable
def spo_plus(
    problem: Problem, predicted: Tensor, true: Any, optima: Any = None, **options: Any
) -> Tensor:
    """The SPO+ loss of Elmachtoub and Grigas, for each member.

    It is convex in the predicted costs, and bounds the regret of deciding by them. It is NaN where
    the LP has no optimum under `true`, or under 2 × `predicted` - `true`. `optima` are the x that
    are optimal under `true`, if they have been stored, which halves the solves.
    """
    dtype = dtype_for(predicted, *options.values())
    narrow = fields_in_float32({"c": (predicted, true)})
    true = _pytorch.as_tensor(true, dtype=_pytorch.float64, device=predicted.device).detach()
    costs = 2.0 * predicted.double() - true
    shape = _shape_of_costs(problem, costs, options)
    if optima is None:
        both = _pytorch.stack([c.expand(shape) for c in (true, costs.detach())])
        best, tempted = _solve(problem, _pytorch.float64, narrow, c=both, **options).x
    else:
        best = _pytorch.as_tensor(optima, dtype=true.dtype, device=true.device).detach()
        if best.shape[-1:] != shape[-1:] or not broadcasts_to(best.shape, shape):
            raise ValueError(f"optima has shape {(*best.shape,)}, but the costs have {shape}")
        tempted = _solve(problem, _pytorch.float64, narrow, c=costs.detach(), **options).x
    gap = tempted - best if problem.maximize else best - tempted
    is_solved = ~gap.isnan().any(-1, keepdim=True)
    loss = (costs.where(is_solved, 0.0) * gap.where(is_solved, 0.0)).sum(-1)
    return loss.where(is_solved[..., 0], math.nan).to(dtype)


@_pytorch.compiler.disable
def perturbed(
    problem: Problem,
    c: Tensor,
    sigma: float = 1.0,
    samples: int = 10,
    *,
    generator: _pytorch.Generator | None = None,
    **options: Any,
) -> Tensor:
    """The mean x under costs c + sigma × Gaussian noise, after Berthet and others.

    Its gradient is an unbiased estimate of that of the expected x, which is smooth in c. It is NaN
    for a member of which some sample has no optimum.
    """
    if not 0 < sigma < math.inf or samples < 1:
        raise ValueError(f"sigma and samples must be positive, not {sigma} and {samples}")
    dtype, narrow = dtype_for(c, *options.values()), fields_in_float32({"c": c})
    drawn = _pytorch.promote_types(dtype_for(c), _pytorch.float32)
    c = c.double().expand(_shape_of_costs(problem, c, options))
    noise = _pytorch.randn((samples, *c.shape), generator=generator, dtype=drawn, device=c.device)
    x = _solve(problem, c.dtype, narrow, c=c.detach() + sigma * noise.double(), **options).x
    is_solved = ~x.isnan().any(0).any(-1, keepdim=True)
    x = x.where(is_solved, 0.0)
    mean = x.mean(0)
    # Moving c reweighs each sample by the ratio of its densities, which gives every derivative.
    # Taking the mean from x lessens their variance.
    weights = (x - mean) / (samples - 1) if samples > 1 else x
    move = (c - c.detach()).where(is_solved, 0.0) / sigma
    nothing = (move * (noise - move / 2)).sum(-1, keepdim=True).expm1()
    return (mean + (weights * nothing).sum(0)).where(is_solved, math.nan).to(dtype)


def _shape_of_costs(problem: Problem, c: Tensor, keywords: dict[str, Any]) -> tuple[int, ...]:
    """With all the batch's axes, so that a new first axis is new to every field."""
    problem, tensors, _ = _sorted_out(problem, keywords)
    batches = (t.shape[: max(t.ndim - CORE_AXES[name], 0)] for name, t in tensors.items())
    return *np.broadcast_shapes(c.shape[:-1], problem.batch_shape, *batches), c.shape[-1]
