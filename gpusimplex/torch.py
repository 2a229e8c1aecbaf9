"""Use LPs as a differentiable layer of a PyTorch model. This needs the extra `torch`.

`solve` differentiates the optimum with respect to the LP's data. The optimal `x` is piecewise
constant in the costs, so to learn costs use `spo_plus` or `perturbed`. These conditions hold for
all three functions:

- A member (one LP of a batch) that is not optimal gives NaN, and a zero gradient.
- An answer depends on no earlier call.
- They work under `torch.func.grad`, `jacrev` and `vmap`, which makes one batch of its calls. Under
  `torch.compile` each is a graph break, so ``fullgraph=True`` is refused.
- Everything is computed in float64, and only the results are rounded. Data in float32 are taken to
  be known only to float32's digits, as in `gpusimplex.Problem`.
- CUDA tensors go to the CUDA backend through DLPack, and their results and gradients stay on the
  device. A call with only a few small LPs is solved on the CPU in between, as is any call where
  CuPy is not installed.
- A problem with further objectives is refused, and so is the option `outputs`.
"""

from __future__ import annotations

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
    """The tensors that `solve` returns, with the batch axes in front.

    All but `status` are NaN for an LP that is not optimal.

    Attributes
    ----------
    status : Tensor
        Each LP's `gpusimplex.Status` code.
    objective : Tensor
        Each LP's optimal value. It is differentiable.
    x : Tensor
        The optimal points, of shape (..., n). They are differentiable.
    row_duals : Tensor
        The rows' duals, of shape (..., m). They have no gradient.
    """

    status: Tensor
    objective: Tensor
    x: Tensor
    row_duals: Tensor  # it has no gradient


@_pytorch.compiler.disable
def solve(problem: Problem, backend: BackendName = "auto", **keywords: Any) -> Solution:
    """Solve LPs with tensors in place of some of their data, so that gradients reach the tensors.

    Parameters
    ----------
    problem
        The LP or the batch, which supplies every field that is not given here.
    backend
        It is as in `gpusimplex.solve`.
    **keywords
        Tensors for any of the fields `c`, `A`, `row_lower`, `row_upper`, `lower`, `upper` and
        `offset`, and options of `gpusimplex.solve`. The tensors may have batch axes, and must all
        be on one device.

    Returns
    -------
    Solution
        `status`, `objective`, `x` and `row_duals`, on the tensors' device. The last three have the
        tensors' dtype.

    Notes
    -----
    `objective` and `x` have exact first derivatives with respect to every field, which come from
    the duals and the basis. At a degenerate optimum they are those of the basis that was found. A
    sparse `A` stays sparse in computing them. An LP that is not optimal has a zero gradient.

    **The gradient of x with respect to c is zero**, since `x` is piecewise constant in the costs.
    To learn costs, use `spo_plus` or `perturbed`.

    With integer columns there are no derivatives of `x`, and none with respect to the columns'
    bounds. Forward-mode derivatives are refused. A second derivative is either right or refused.

    Examples
    --------
    >>> import torch
    >>> import gpusimplex.torch
    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], maximize=True)
    >>> limits = torch.tensor([14.0, 12.0], requires_grad=True)
    >>> out = gpusimplex.torch.solve(bakery, row_upper=limits)
    >>> out.x[1].backward()
    >>> print(out.objective.item(), limits.grad)
    36.0 tensor([ 0.6000, -0.2000])
    """
    tensors = [value for name, value in keywords.items() if name in CORE_AXES]
    return _solve(problem, dtype_for(*tensors), frozenset(), backend=backend, **keywords)


def _solve(
    problem: Problem, dtype: _pytorch.dtype, narrow: frozenset[str], **keywords: Any
) -> Solution:
    """Solve with tensors in place of some fields, and return results of the given dtype.

    `narrow` names the fields that were computed from data in float32.
    """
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
    """Return the SPO+ loss of Elmachtoub and Grigas, for training a model that predicts costs.

    The loss is convex in the predicted costs. It is an upper bound on the regret: what is lost,
    under the true costs, by deciding on the predicted ones.

    Parameters
    ----------
    problem
        The LP or the batch, whose costs are replaced. It may have integer columns.
    predicted
        The predicted costs, of shape (..., n). The gradient is with respect to these.
    true
        The true costs, of shape (..., n).
    optima
        The `x` that are optimal under the true costs, if you have stored them. Giving them halves
        the number of LPs that are solved.
    **options
        Tensors for other fields, which may have batch axes, and options of `gpusimplex.solve`.

    Returns
    -------
    Tensor
        The loss of each LP. It is NaN, with a zero gradient, where the LP has no optimum under
        `true` or under ``2 * predicted - true``.

    Notes
    -----
    Second derivatives with respect to the costs are right.

    Examples
    --------
    >>> import torch
    >>> from gpusimplex.torch import spo_plus
    >>> choose_one = gs.Problem(0, [[1, 1]], row_lower=1, row_upper=1)
    >>> predicted = torch.tensor([2.0, 1.0], requires_grad=True)
    >>> loss = spo_plus(choose_one, predicted, true=[1.0, 2.0])
    >>> loss.backward()
    >>> print(loss.item(), predicted.grad)
    3.0 tensor([ 2., -2.])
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
    """Return the mean optimal x under Gaussian noise on the costs, after Berthet and others.

    The expected `x` under noise is smooth in the costs, unlike the optimal `x` itself. So any loss
    of this mean can train a model that predicts costs.

    Parameters
    ----------
    problem
        The LP or the batch, whose costs are replaced. It may have integer columns.
    c
        The costs, of shape (..., n). The gradient is with respect to these.
    sigma
        The standard deviation of the noise on each cost. It must be positive.
    samples
        How many noisy copies of each LP are solved.
    generator
        The source of the noise. By default it is PyTorch's global generator.
    **options
        Tensors for other fields, which may have batch axes, and options of `gpusimplex.solve`.

    Returns
    -------
    Tensor
        The mean `x`, of shape (..., n). It is NaN, with a zero gradient, for an LP of which some
        sample has no optimum.

    Notes
    -----
    The gradient is an unbiased estimate of that of the expected `x`. Second derivatives with
    respect to the costs are right too.

    Examples
    --------
    Of two equal costs, each is the lower in about half of the samples:

    >>> import torch
    >>> from gpusimplex.torch import perturbed
    >>> choose_one = gs.Problem(0, [[1, 1]], row_lower=1, row_upper=1)
    >>> c = torch.tensor([1.0, 1.0], requires_grad=True)
    >>> x = perturbed(choose_one, c, samples=2000, generator=torch.Generator().manual_seed(0))
    >>> x[0].backward()
    >>> print(x.detach().round(decimals=1), c.grad.sign())
    tensor([0.5000, 0.5000]) tensor([-1.,  1.])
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
    """Return the shape of the costs when they are broadcast over all the batch's axes.

    An axis that is put in front of that shape is then new to every field.
    """
    problem, tensors, _ = _sorted_out(problem, keywords)
    batches = (t.shape[: max(t.ndim - CORE_AXES[name], 0)] for name, t in tensors.items())
    return *np.broadcast_shapes(c.shape[:-1], problem.batch_shape, *batches), c.shape[-1]
