"""Conversions between PyTorch's tensors and the solver's arrays."""

import inspect
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..._core.data.arrays import is_on_device

_Function = TypeVar("_Function", bound=type[torch.autograd.Function])


def quick(function: _Function) -> _Function:
    """Cache the signature of `forward`, which PyTorch would otherwise work out in every call."""
    forward: Any = function.forward
    forward.__signature__ = inspect.signature(forward)
    return function


def dtype_for(*values: Any) -> torch.dtype:
    """Return the dtype of the results: the floating tensors' common one, or else float64.

    The computation that leads to the results is always in float64.
    """
    floats = [v.dtype for v in values if isinstance(v, Tensor) and v.is_floating_point()]
    return reduce(torch.promote_types, floats) if floats else torch.float64


def readable(tensor: Tensor) -> Any:
    tensor = tensor.detach()
    if tensor.is_cuda:
        return tensor
    return tensor.cpu().to(torch.promote_types(dtype_for(tensor), torch.float32)).numpy()


def as_tensor(array: Any) -> Tensor:
    if is_on_device(array):
        return torch.from_dlpack(array)
    array = np.asarray(array, np.int8 if isinstance(array, int) else None)  # a status
    return torch.from_numpy(array if array.flags.writeable else array.copy())
