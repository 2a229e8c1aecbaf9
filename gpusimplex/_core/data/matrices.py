"""What callers give for A, in the form in which a problem stores it."""

import math
from typing import Any

import numpy as np

from .arrays import Array, as_floats
from .entries import Patched
from .size import check_size
from .sparse import Sparse, is_worth_keeping


def as_matrix(name: str, value: Any) -> Array | Sparse | Patched:
    """Convert a matrix to its stored form. SciPy's stay sparse, unless small or too dense."""
    if isinstance(value, Patched | Sparse):
        return value
    if not hasattr(value, "tocoo") or hasattr(value, "get") and not hasattr(value, "keys"):
        return as_floats(name, value)  # CuPy's sparse matrices have `get`
    if value.ndim < 2 or not math.prod(value.shape):
        return as_floats(name, value)
    *batch, m, n = value.shape
    check_size(m, n, value.nnz // math.prod(batch), name)
    if getattr(value, "format", None) == "csr":  # which is most often in order already
        data, starts = value.data, value.indptr
        coordinates = np.arange(m).repeat(starts[1:] - starts[:-1]), value.indices
    else:
        value = value.tocoo()
        data, coordinates = value.data, getattr(value, "coords", None) or (value.row, value.col)
    rows = np.ravel_multi_index(coordinates[:-1], (*batch, m)) if batch else coordinates[0]
    values = as_floats(name, data[: len(rows)])
    every = Sparse.of_entries((math.prod(batch) * m, n), rows, coordinates[-1][: len(rows)], values)
    return _by_member(every, tuple(batch), (m, n)) if batch else every.or_dense(name)


def _by_member(every: Sparse, batch: tuple[int, ...], size: tuple[int, int]) -> Array | Patched:
    """Make a batched field from the members' matrices stacked on top of each other."""
    members, places = np.divmod(every.places, math.prod(size))
    index, entry = np.unique(places, return_inverse=True)
    values = np.zeros((math.prod(batch), len(index)))
    values[members, entry] = every.values
    A = Patched(Sparse(size, index[:0], np.zeros(0)), 2, index, values.reshape(*batch, -1))
    return A if is_worth_keeping(size, len(index)) else A.dense()
