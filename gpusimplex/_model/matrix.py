"""Whether a batch's A is worth presolving, and its typical nonzeros if so.

That holds for a shared A that is large and sparse, and for one that is shared but for a few
entries. Each column that a member changes is fixed at zero, and an *extra column* of its own takes
its place.
"""

import math
from typing import NamedTuple

import numpy as np

from .._call import costs, sampling
from .._call.batch import Batch
from .._data.arrays import median, take_members, to_host
from .._data.entries import Patched
from .._options import Options
from .elimination import Edges

_DENSEST = 0.1  # the share of nonzeros up to which a matrix is sparse
_LEAST_VARYING_ENTRIES = 200  # of an A with entries; below that a cold solve is as quick
_UPHEAVAL_SAMPLE = 4


class SharedMatrix(NamedTuple):
    edges: Edges  # with an explicit zero where only some members have an entry
    is_sparse: bool


def most_extra_columns(size: tuple[int, int], count: int, options: Options) -> int:
    """How many columns may differ in a member, if the rest of A is to be worth sharing."""
    m, n = size
    repays = count * m * n * min(m, n) > 4 * costs.presolve(0)
    is_worthwhile = m * n >= _LEAST_VARYING_ENTRIES and repays and _has_kernel(options)
    return max(1, min(m, n) // 4) if is_worthwhile else 0


def _has_kernel(options: Options) -> bool:
    return not options.needs_all_methods and options.inverse in ("auto", "auxiliary")


def shared_matrix(batch: Batch, pending: int, options: Options) -> SharedMatrix | None:
    """None if presolve would not pay for so many of the members."""
    (m, n), given, touched = batch.size, batch.fields["A"], touched_columns(batch)
    if isinstance(given, Patched):
        most = most_extra_columns(batch.size, pending, options)
        if given.base.ndim > 2 or touched.shape[-1] > most:
            return None
        dense, places = _typical(batch, given), given.index
    elif batch.varies("A") or m * n < costs.LEAST_PRESOLVED_ENTRIES or not _has_kernel(options):
        return None
    else:
        dense, places = to_host(given).ravel(), np.zeros(0, int)
    is_entry = dense != 0.0
    is_entry[places] = True
    flat = np.flatnonzero(is_entry)
    is_sparse = len(flat) <= _DENSEST * m * n
    pays = is_sparse and costs.saved_by_presolve(batch.size, pending) > costs.presolve(len(flat))
    if not (pays or touched.size) or not np.isfinite(dense[flat]).all():
        return None
    if not pays and _is_upheaval(batch, dense.reshape(m, n), touched.shape[-1]):
        return None
    return SharedMatrix(Edges(*np.divmod(flat, n), dense[flat]), is_sparse)


def _is_upheaval(batch: Batch, typical: np.ndarray, columns: int) -> bool:
    """Whether members change so many columns by so much that a shared basis is of no help.

    Each column counts by its relative change. The limit is where a cold solve measured as fast.
    """
    if columns <= (most := math.sqrt(sum(batch.size) / 12)):
        return False
    sample, total = sampling.spread_over(batch, 0, _UPHEAVAL_SAMPLE), 0.0
    for member in sample[:, None]:
        (own,) = batch.members("A", member)
        with np.errstate(all="ignore"):
            change, *sizes = (np.linalg.norm(A, axis=0) for A in (own - typical, own, typical))
            total += np.nansum(np.minimum(change / np.maximum(*sizes), 1.0))
    return total > most * len(sample)


def _typical(batch: Batch, A: Patched) -> np.ndarray:
    """The base, with medians where every member has an entry: there it may hold a placeholder."""
    dense = to_host(A.base).flatten()
    if A.index.ndim == 1:
        sample = to_host(take_members(A.values, 1, batch.shape, sampling.sample_of(batch)))
        dense[A.index] = median(np.atleast_2d(np.where(np.isfinite(sample), sample, 0.0)))
    return dense


def touched_columns(batch: Batch) -> np.ndarray:
    """The columns of A in which each member has entries: along the last axis, padded with -1."""
    if not isinstance(A := batch.fields["A"], Patched):
        return np.zeros(0, int)
    numbers = np.sort(A.index % batch.size[1], axis=-1)
    numbers[..., 1:][numbers[..., 1:] == numbers[..., :-1]] = -1
    width = (numbers >= 0).sum(axis=-1).max(initial=0)
    return np.sort(numbers, axis=-1)[..., ::-1][..., :width]
