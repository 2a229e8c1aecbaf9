"""CuPy's general arithmetic, which `gpusimplex.polytope` uses. Each call waits for its stream.

As in CuPy, an array of NumPy's is no operand.
"""

import numpy as np

from . import cupy

_FUNCTIONS = (
    "abs arange ascontiguousarray frexp full isfinite isnan ldexp maximum minimum nonzero "
    "ones_like sort sqrt where"
)
_METHODS = (
    "all argmax argsort repeat sum swapaxes __add__ __and__ __ge__ __gt__ __invert__ __le__ "
    "__matmul__ __mul__ __neg__ __or__ __radd__ __rmul__ __rsub__ __rtruediv__ __sub__ __truediv__"
)


def _on_host(value):
    if isinstance(value, np.ndarray):
        raise TypeError(f"Unsupported type {type(value)}")
    return value._data if isinstance(value, cupy.ndarray) else value


def _on_device(value):
    if isinstance(value, tuple):
        return tuple(map(_on_device, value))
    array = cupy.empty(np.shape(value), value.dtype)
    array._data[...] = value
    return array


def _waiting(function):
    def compute(*operands, **options):
        cupy.get_current_stream().synchronize()
        return _on_device(function(*map(_on_host, operands), **options))

    return compute


FUNCTIONS = {name: _waiting(getattr(np, name)) for name in _FUNCTIONS.split()}
for _name in _METHODS.split():
    setattr(cupy.ndarray, _name, _waiting(getattr(np.ndarray, _name)))
