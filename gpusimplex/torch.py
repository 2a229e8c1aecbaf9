"""LPs as a layer of a PyTorch model."""

import math
import weakref
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ._data.arrays import is_on_device
from ._data.fields import CORE_AXES
from ._engine.interface import Session
from ._options import BackendName
from ._problem import Problem
from ._result import Result
from ._solver import Solver
from .kernels.codes import AT_LOWER, AT_UPPER, BASIC, OPTIMAL

try:
    import torch as _torch
    from torch import Tensor
except ImportError as _error:
    raise ImportError("gpusimplex.torch needs PyTorch: install the extra `torch`") from _error

__all__ = ["Solution", "perturbed", "solve", "spo_plus"]

_OUTPUTS: Any = "objective", "x", "row_duals", "reduced_costs", "basis"
_MOST_SOLVERS = 8  # for one problem

_solvers = weakref.WeakKeyDictionary[Problem, dict[object, Solver]]()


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
    if not isinstance(problem, Problem):
        raise TypeError(f"expected a gpusimplex.Problem, not {type(problem).__name__}")
    tensors = {k: v for k, v in keywords.items() if k in CORE_AXES and isinstance(v, Tensor)}
    others = {k: v for k, v in keywords.items() if k in CORE_AXES and k not in tensors}
    options = {k: v for k, v in keywords.items() if k not in CORE_AXES}
    problem = problem.replace(**others) if others else problem
    if len(devices := {tensor.device for tensor in tensors.values()}) > 1:
        raise ValueError(f"the tensors are on different devices: {sorted(map(str, devices))}")
    device = devices.pop() if devices else _torch.device("cpu")
    floats = [tensor.dtype for tensor in tensors.values() if tensor.is_floating_point()]
    dtype = reduce(_torch.promote_types, floats) if floats else _torch.float64

    fields: dict[str, Any] = {name: _readable(tensor) for name, tensor in tensors.items()}
    result = _solver_for(problem, fields, backend, options).solve(**fields)
    answer = _Answer(problem, result, dtype, device)
    if _torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors.values()):
        objective, x = _Optimum.apply(answer, tuple(tensors), *tensors.values())
    else:
        objective, x = answer.output("objective"), answer.output("x")
    return Solution(answer.exact("status").to(device), objective, x, answer.output("row_duals"))


def spo_plus(problem: Problem, predicted: Tensor, true: Any, **options: Any) -> Tensor:
    """The SPO+ loss of Elmachtoub and Grigas, for each member.

    It is convex in the predicted costs, and bounds the regret of deciding by them. It is NaN where
    the LP has no optimum under `true`, or under 2 × `predicted` - `true`.
    """
    true = _torch.as_tensor(true, dtype=predicted.dtype, device=predicted.device).detach()
    costs = 2.0 * predicted - true
    both = _torch.stack([_for_each_member(c, costs, problem) for c in (true, costs.detach())])
    best, tempted = solve(problem, c=both, **options).x
    gap = tempted - best if problem.maximize else best - tempted
    is_solved = ~gap.isnan().any(-1, keepdim=True)
    loss = (costs.where(is_solved, 0.0) * gap.where(is_solved, 0.0)).sum(-1)
    return loss.where(is_solved[..., 0], math.nan)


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
    c = _for_each_member(c, c, problem)
    noise = _torch.randn((samples, *c.shape), generator=generator, dtype=c.dtype, device=c.device)
    x = solve(problem, c=c.detach() + sigma * noise, **options).x
    is_solved = ~x.isnan().any(0).any(-1, keepdim=True)
    x = x.where(is_solved, 0.0)
    mean = x.mean(0)
    # The Jacobian is E[x noiseᵀ] / sigma, and taking the mean from x lessens its variance.
    weights = (x - mean) / (samples - 1) if samples > 1 else x
    nothing = (noise * (c - c.detach()).where(is_solved, 0.0)).sum(-1, keepdim=True)
    return (mean + (weights * nothing).sum(0) / sigma).where(is_solved, math.nan)


def _for_each_member(c: Tensor, like: Tensor, problem: Problem) -> Tensor:
    """So that a new first axis is new to the problem too."""
    batch = np.broadcast_shapes(tuple(like.shape[:-1]), problem.batch_shape)
    return c.expand(*batch, like.shape[-1])


def _readable(tensor: Tensor) -> Any:
    tensor = tensor.detach()
    return tensor if tensor.is_cuda else tensor.cpu().double().numpy()


class _Minibatches(Solver):
    """Members have nothing to do with those of the last call, and start from the shared bases."""

    def _go_on_from(self, result: Result, session: Session) -> None:
        pass


def _solver_for(
    problem: Problem, fields: dict[str, Any], backend: BackendName, options: dict[str, Any]
) -> Solver:
    """The one that has prepared the problem for such fields before, if there is one."""
    shapes = {name: tuple(array.shape) for name, array in fields.items()}
    key = *shapes.items(), backend, repr(options)
    known = {} if "basis" in options else _solvers.setdefault(problem, {})
    if (solver := known.get(key)) is None:
        if len(known) >= _MOST_SOLVERS:
            known.clear()
        if "outputs" in options:
            raise TypeError("gpusimplex.torch takes no `outputs`: the gradients need its own")
        batches = (shape[: len(shape) - CORE_AXES[name]] for name, shape in shapes.items())
        kind = _Minibatches if all(math.prod(batch) > 1 for batch in batches) else Solver
        # On a copy, or the problem would never be collected.
        solver = known[key] = kind(problem.replace(), backend, outputs=_OUTPUTS, **options)
    return solver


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
        ctx.save_for_backward(*(t for name, t in zip(names, tensors, strict=True) if name == "A"))
        ctx.set_materialize_grads(False)
        return answer.output("objective"), answer.output("x")

    @staticmethod
    @_torch.autograd.function.once_differentiable
    def backward(ctx: Any, by_objective: Tensor | None, by_x: Tensor | None) -> Any:
        answer = ctx.answer
        x, y, d, basis = map(answer.exact, _OUTPUTS[1:])
        is_optimal = (answer.exact("status").to(x.device) == OPTIMAL)[..., None]

        def of_optimal(tensor: Tensor) -> Tensor:
            return tensor.to(x.device).double().where(is_optimal, 0.0)

        weight = of_optimal(x.new_zeros(1) if by_objective is None else by_objective[..., None])
        x, y, d, n = of_optimal(x), weight * of_optimal(y), weight * of_optimal(d), x.shape[-1]
        if by_x is not None and set(ctx.names) - {"c", "offset"}:
            (A,) = ctx.saved_tensors or (_as_tensor(answer.problem.A, "A"),)
            duals = _duals_of_basis(A.to(x.device).double(), basis == BASIC, of_optimal(by_x))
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


def _duals_of_basis(A: Tensor, is_basic: Tensor, costs: Tensor) -> tuple[Tensor, Tensor]:
    """With the columns S basic and the rows R not: y_R = A[R, S]⁻ᵀ costs_S, and d = costs - Aᵀy."""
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
