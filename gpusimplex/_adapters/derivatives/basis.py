"""The duals that an optimal basis has under other costs."""

from typing import Any

import torch
from torch import Tensor

from ..._analysis import tableau
from ..._core.data.entries import base_of
from ..._core.data.fields import dense
from ..._core.data.sparse import Sparse
from . import rules
from .tensors import as_tensor


def duals_of_basis(A: Any, basis: Tensor, costs: Tensor) -> tuple[Tensor, ...]:
    if isinstance(base_of(A), Sparse):
        return _SparseDuals.apply(A, basis, costs)
    A = (A if isinstance(A, Tensor) else as_tensor(dense(A))).to(costs.device).double()
    return rules.dense_duals(torch, torch.take_along_dim, A, basis, costs)


class _SparseDuals(torch.autograd.Function):
    @staticmethod
    def forward(A: Any, basis: Tensor, costs: Tensor) -> tuple[Tensor, ...]:
        found = tableau.duals(A, basis.cpu().numpy(), costs.detach().cpu().numpy())
        return tuple(as_tensor(array).to(costs.device) for array in found)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def vmap(info: Any, axes: Any, A: Any, *tensors: Tensor) -> Any:
        pairs = zip(tensors, axes[1:], strict=True)
        moved = (t[None] if at is None else t.movedim(at, 0) for t, at in pairs)
        return _SparseDuals.apply(A, *moved), (0, 0)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        raise NotImplementedError("gpusimplex.torch has no second derivatives with a sparse A")
