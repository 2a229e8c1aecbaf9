"""The duals that an optimal basis has under other costs."""

from typing import Any

import torch
from torch import Tensor

from gpusimplex_kernels.codes import BASIC

from ..._analysis import tableau
from ..._core.data.entries import base_of
from ..._core.data.fields import dense
from ..._core.data.sparse import Sparse
from .tensors import as_tensor


def duals_of_basis(A: Any, basis: Tensor, costs: Tensor) -> tuple[Tensor, ...]:
    """With the columns S basic and the rows R not: y_R = A[R, S]⁻ᵀ costs_S, and d = costs - Aᵀy."""
    if isinstance(base_of(A), Sparse):
        return _SparseDuals.apply(A, basis, costs)
    A = (A if isinstance(A, Tensor) else as_tensor(dense(A))).to(costs.device).double()
    is_basic = basis == BASIC
    (m, n), batch = A.shape[-2:], costs.shape[:-1]
    k, A = min(m, n), A.expand(*batch, m, n)
    marks = ~is_basic[..., :n], is_basic[..., n:]
    S, R = (each.byte().argsort(stable=True)[..., :k] for each in marks)
    is_used = is_basic.gather(-1, S)
    Q = A.take_along_dim(R[..., None], -2).take_along_dim(S[..., None, :], -1)
    identity = torch.eye(k, dtype=A.dtype, device=A.device)
    Q = Q.where(is_used[..., None] & is_used[..., None, :], identity)
    y_R = torch.linalg.solve_ex(Q.mT, costs.gather(-1, S).where(is_used, 0.0)[..., None])[0]
    y = costs.new_zeros((*batch, m)).scatter(-1, R, y_R[..., 0])
    return y, costs - (y[..., None, :] @ A)[..., 0, :]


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
