"""LPs as a layer of a PyTorch model."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from . import _tableau
from ._data.arrays import is_on_device
from ._data.entries import base_of
from ._data.fields import CORE_AXES, dense
from ._data.precision import fields_in_float32
from ._data.sparse import Sparse
from ._options import BackendName, parse
from ._problem import Problem, in_float32, refuse_later, stored_fields, with_float32
from ._result import Result
from ._solve import solve_batch
from .kernels.codes import AT_LOWER, AT_UPPER, BASIC, OPTIMAL

try:
    import torch as _torch
    from torch import Tensor
    from torch.autograd import forward_ad
except ImportError as _error:
    raise ImportError("gpusimplex.torch needs PyTorch: install the extra `torch`") from _error

__all__ = ["Solution", "perturbed", "solve", "spo_plus"]

_OUTPUTS: Any = "objective", "x", "row_duals", "reduced_costs", "basis"


class Solution(NamedTuple):
    """With the batch axes in front. All but `status` are NaN unless optimal."""

    status: Tensor
    objective: Tensor
    x: Tensor
    row_duals: Tensor  # it has no gradient


def solve(problem: Problem, backend: BackendName = "auto", **keywords: Any) -> Solution:
    """Solve with tensors in place of some fields. Other keywords are options of `gpusimplex.solve`.

    `objective` and `x` have exact gradients by every field, where the optimum is not degenerate.
    That of x by c is zero, as x is piecewise constant in c: learn costs through `spo_plus` or
    `perturbed`. A member that is not optimal has a zero gradient.
    """
    tensors = [value for name, value in keywords.items() if name in CORE_AXES]
    return _solve(problem, _dtype_for(*tensors), frozenset(), backend=backend, **keywords)


def _solve(
    problem: Problem, dtype: _torch.dtype, narrow: frozenset[str], **keywords: Any
) -> Solution:
    """`narrow` are fields that were computed from data in float32."""
    problem, tensors, options = _sorted_out(problem, keywords)
    if len(devices := {tensor.device for tensor in tensors.values()}) > 1:
        raise ValueError(f"the tensors are on different devices: {sorted(map(str, devices))}")
    if any(forward_ad.unpack_dual(tensor).tangent is not None for tensor in tensors.values()):
        raise NotImplementedError("gpusimplex.torch has no forward derivatives: use backward")
    if "outputs" in options:
        raise TypeError("gpusimplex.torch takes no `outputs`: the gradients need its own")
    device = devices.pop() if devices else _torch.device("cpu")

    batch = problem.replace(**{name: _readable(tensor) for name, tensor in tensors.items()})
    batch = with_float32(batch, in_float32(batch) | narrow)
    answer = _Answer(problem, solve_batch(batch, parse(outputs=_OUTPUTS, **options)), dtype, device)
    if _torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors.values()):
        objective, x = _Optimum.apply(answer, tuple(tensors), *tensors.values())
    else:
        objective, x = answer.output("objective"), answer.output("x")
    return Solution(answer.exact("status").to(device), objective, x, answer.output("row_duals"))


def _sorted_out(
    problem: Problem, keywords: dict[str, Any]
) -> tuple[Problem, dict[str, Any], dict[str, Any]]:
    """The problem with the fields that are no tensors, the fields that are, and the options."""
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a gpusimplex.Problem, not {type(problem).__name__}")
    refuse_later(problem, "gpusimplex.torch")
    tensors = {k: v for k, v in keywords.items() if k in CORE_AXES and isinstance(v, Tensor)}
    others = {k: v for k, v in keywords.items() if k in CORE_AXES and k not in tensors}
    options = {k: v for k, v in keywords.items() if k not in CORE_AXES}
    return problem.replace(**others) if others else problem, tensors, options


def _dtype_for(*values: Any) -> _torch.dtype:
    """Of the results. All that leads to them is in float64."""
    floats = [v.dtype for v in values if isinstance(v, Tensor) and v.is_floating_point()]
    return reduce(_torch.promote_types, floats) if floats else _torch.float64


def spo_plus(problem: Problem, predicted: Tensor, true: Any, **options: Any) -> Tensor:
    """The SPO+ loss of Elmachtoub and Grigas, for each member.

    It is convex in the predicted costs, and bounds the regret of deciding by them. It is NaN where
    the LP has no optimum under `true`, or under 2 × `predicted` - `true`.
    """
    dtype, narrow = (
        _dtype_for(predicted, *options.values()),
        fields_in_float32({"c": (predicted, true)}),
    )
    true = _torch.as_tensor(true, dtype=_torch.float64, device=predicted.device).detach()
    costs = 2.0 * predicted.double() - true
    shape = _shape_of_costs(problem, costs, options)
    both = _torch.stack([c.expand(shape) for c in (true, costs.detach())])
    best, tempted = _solve(problem, _torch.float64, narrow, c=both, **options).x
    gap = tempted - best if problem.maximize else best - tempted
    is_solved = ~gap.isnan().any(-1, keepdim=True)
    loss = (costs.where(is_solved, 0.0) * gap.where(is_solved, 0.0)).sum(-1)
    return loss.where(is_solved[..., 0], math.nan).to(dtype)


def perturbed(
    problem: Problem,
    c: Tensor,
    sigma: float = 1.0,
    samples: int = 10,
    *,
    generator: _torch.Generator | None = None,
    **options: Any,
) -> Tensor:
    """The mean x under costs c + sigma × Gaussian noise, after Berthet and others.

    Its gradient is an unbiased estimate of that of the expected x, which is smooth in c. It is NaN
    for a member of which some sample has no optimum.
    """
    if not 0 < sigma < math.inf or samples < 1:
        raise ValueError(f"sigma and samples must be positive, not {sigma} and {samples}")
    dtype, narrow = _dtype_for(c, *options.values()), fields_in_float32({"c": c})
    drawn = _torch.promote_types(_dtype_for(c), _torch.float32)
    c = c.double().expand(_shape_of_costs(problem, c, options))
    noise = _torch.randn((samples, *c.shape), generator=generator, dtype=drawn, device=c.device)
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


def _readable(tensor: Tensor) -> Any:
    tensor = tensor.detach()
    if tensor.is_cuda:
        return tensor
    return tensor.cpu().to(_torch.promote_types(_dtype_for(tensor), _torch.float32)).numpy()


class _Answer(NamedTuple):
    problem: Problem
    result: Result
    dtype: _torch.dtype
    device: _torch.device

    def exact(self, name: str) -> Tensor:
        """An output where it is, in its own precision."""
        return _as_tensor(getattr(self.result, name), name)

    def output(self, name: str) -> Tensor:
        return self.exact(name).to(self.device, self.dtype, copy=True)


def _as_tensor(array: Any, name: str) -> Tensor:
    if is_on_device(array):
        return _torch.from_dlpack(array)
    array = np.asarray(array, np.int8 if name == "status" else None)
    return _torch.from_numpy(array if array.flags.writeable else array.copy())


class _Optimum(_torch.autograd.Function):
    """The objective's derivatives are x and the duals. x's come from the basis, likewise: for a
    gradient g by x, they are the duals that the basis has under the costs g."""

    @staticmethod
    def forward(ctx: Any, answer: _Answer, names: tuple[str, ...], *tensors: Tensor) -> Any:
        ctx.answer, ctx.names, ctx.shapes = answer, names, [tensor.shape for tensor in tensors]
        ctx.varied = {k: t for k, t in zip(names, tensors, strict=True) if t.requires_grad}
        ctx.save_for_backward(*(t for name, t in zip(names, tensors, strict=True) if name == "A"))
        ctx.set_materialize_grads(False)
        return answer.output("objective"), answer.output("x")

    @staticmethod
    def backward(ctx: Any, by_objective: Tensor | None, by_x: Tensor | None) -> Any:
        is_of_x = by_x is not None or ctx.varied.keys() & {"lower", "upper"}
        if is_of_x and ctx.answer.problem.integer is not None:
            raise NotImplementedError(
                "with integer columns there are no derivatives of x, nor by the columns' bounds: "
                "use spo_plus or perturbed"
            )
        gradients = _Optimum._gradients(ctx, by_objective, by_x)
        names = ctx.varied.keys() - {"offset"}
        is_curved = "A" in names or ("c" in names and len(names) > 1 and by_objective is not None)
        if _torch.is_grad_enabled() and is_curved:
            inputs = ctx.varied.values()
            return tuple(g if g is None else _Final.apply(g, *inputs) for g in gradients)
        return gradients

    @staticmethod
    @_torch.autograd.function.once_differentiable
    def _gradients(ctx: Any, by_objective: Tensor | None, by_x: Tensor | None) -> Any:
        answer = ctx.answer
        x, y, d, basis = map(answer.exact, _OUTPUTS[1:])
        is_optimal = (answer.exact("status").to(x.device) == OPTIMAL)[..., None]

        def of_optimal(tensor: Tensor) -> Tensor:
            return tensor.to(x.device).double().where(is_optimal, 0.0)

        weight = of_optimal(x.new_zeros(1) if by_objective is None else by_objective[..., None])
        x, y, d, n = of_optimal(x), weight * of_optimal(y), weight * of_optimal(d), x.shape[-1]
        if by_x is not None and set(ctx.names) - {"c", "offset"}:
            (A,) = ctx.saved_tensors or (stored_fields(answer.problem)["A"],)
            duals = _duals_of_basis(A, basis, of_optimal(by_x))
            y, d = y + of_optimal(duals[0]), d + of_optimal(duals[1])

        def gradient(name: str, shape: _torch.Size) -> Tensor:
            if name == "A" and len(shape) == 2:  # without a matrix for each member
                return -_torch.einsum(
                    "bi,bj->ij", *(_torch.atleast_2d(v).flatten(0, -2) for v in (y, x))
                )
            if name == "A":
                return (-y[..., None] * x[..., None, :]).sum_to_size(shape)
            if name in ("c", "offset"):
                return (weight * x if name == "c" else weight[..., 0]).sum_to_size(shape)
            duals, states = (y, basis[..., n:]) if name.startswith("row") else (d, basis[..., :n])
            side = AT_LOWER if name.endswith("lower") else AT_UPPER
            return duals.where(states == side, 0.0).sum_to_size(shape)

        wanted = zip(ctx.names, ctx.shapes, ctx.needs_input_grad[2:], strict=True)
        to = answer.device, answer.dtype
        return (
            None,
            None,
            *(gradient(*field).to(*to) if needs else None for *field, needs in wanted),
        )


class _Final(_torch.autograd.Function):
    """A gradient that depends on the inputs, in a way that is not computed."""

    @staticmethod
    def forward(ctx: Any, gradient: Tensor, *inputs: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        raise NotImplementedError("gpusimplex.torch has no second derivatives")


def _duals_of_basis(A: Any, basis: Tensor, costs: Tensor) -> tuple[Tensor, ...]:
    """With the columns S basic and the rows R not: y_R = A[R, S]⁻ᵀ costs_S, and d = costs - Aᵀy."""
    if isinstance(base_of(A), Sparse):
        found = _tableau.duals(A, basis.cpu().numpy(), costs.cpu().numpy())
        return tuple(_as_tensor(array, "duals").to(costs.device) for array in found)
    A = (A if isinstance(A, Tensor) else _as_tensor(dense(A), "A")).to(costs.device).double()
    is_basic = basis == BASIC
    (m, n), batch = A.shape[-2:], costs.shape[:-1]
    k, A = min(m, n), A.expand(*batch, m, n)
    S, R = (
        marks.byte().argsort(stable=True)[..., :k]
        for marks in (~is_basic[..., :n], is_basic[..., n:])
    )
    is_used = is_basic.gather(-1, S)
    Q = A.take_along_dim(R[..., None], -2).take_along_dim(S[..., None, :], -1)
    identity = _torch.eye(k, dtype=A.dtype, device=A.device)
    Q = Q.where(is_used[..., None] & is_used[..., None, :], identity)
    y_R = _torch.linalg.solve_ex(Q.mT, costs.gather(-1, S).where(is_used, 0.0)[..., None])[0]
    y = costs.new_zeros((*batch, m)).scatter(-1, R, y_R[..., 0])
    return y, costs - (y[..., None, :] @ A)[..., 0, :]
