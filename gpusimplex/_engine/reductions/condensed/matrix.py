"""Whether a batch's A is worth condensing, and its typical nonzeros if so.

That holds for a shared A that is large and sparse, and for one that is shared but for a few
entries. Each column that a member changes is fixed at zero, and an *extra column* of its own takes
its place.
"""

from typing import NamedTuple

import numpy as np

from ...._core.call import costs, sampling
from ...._core.call.batch import Batch
from ...._core.data.arrays import median, take_members, to_host
from ...._core.data.entries import Patched
from ...._core.data.sparse import Sparse
from ...._core.forcing import takes
from ...._core.options import Options
from ...pattern import Pattern, PatternOf

_DENSEST = 0.1  # the share of nonzeros up to which a matrix is sparse
_LEAST_VARYING_ENTRIES = 200  # of an A with entries; below that a cold solve is as quick


class SharedMatrix(NamedTuple):
    pattern: Pattern
    typical: Sparse  # with an explicit zero where only some members have an entry
    is_sparse: bool


def most_extra_columns(size: tuple[int, int], count: int, options: Options) -> int:
    """How many columns may differ in a member, if the rest of A is to be worth sharing."""
    m, n = size
    repays = count * m * n * min(m, n) > 4 * costs.condensing(0)
    is_worthwhile = takes("extra_columns", m * n >= _LEAST_VARYING_ENTRIES and repays)
    is_worthwhile = is_worthwhile and _has_kernel(options)
    return max(1, min(m, n) // 4) if is_worthwhile else 0


def _has_kernel(options: Options) -> bool:
    return not options.needs_all_methods and options.inverse in ("auto", "auxiliary")


def shared_matrix(
    batch: Batch,
    pending: int,
    options: Options,
    pattern: PatternOf,
    is_known_to_pay: bool,
) -> SharedMatrix | None:
    """None if condensing would not pay for so many of the members."""
    (m, n), given, touched = batch.size, batch.fields["A"], touched_columns(batch)
    if isinstance(given, Patched):
        most = most_extra_columns(batch.size, pending, options)
        if given.base.ndim > 2 or touched.shape[-1] > most:
            return None
    elif batch.varies("A") or not _has_kernel(options):
        return None
    if not takes("condensing", bool(touched.size) or m * n >= costs.LEAST_CONDENSED_ENTRIES):
        return None
    A = _typical(batch, pattern().A)
    is_sparse = takes("condensing", is_known_to_pay or len(A.places) <= _DENSEST * m * n)
    saving = costs.saved_by_condensing(batch.size, pending) - costs.condensing(len(A.places))
    pays = takes("condensing", is_known_to_pay or (is_sparse and saving > 0.0))
    if not (pays or touched.size) or not np.isfinite(A.values).all():
        return None
    return SharedMatrix(pattern(), A, is_sparse)


def _typical(batch: Batch, base: Sparse) -> Sparse:
    """With medians where every member has an entry: there the base may hold a placeholder."""
    if not isinstance(A := batch.fields["A"], Patched) or A.index.ndim > 1:
        return base
    sample = to_host(take_members(A.values, 1, batch.shape, sampling.sample_of(batch)))
    values, finite = base.values.copy(), np.where(np.isfinite(sample), sample, 0.0)
    values[np.searchsorted(base.places, A.index)] = median(np.atleast_2d(finite))
    return Sparse(base.shape, base.places, values)


def touched_columns(batch: Batch) -> np.ndarray:
    """The columns of A in which each member has entries: along the last axis, padded with -1."""
    if not isinstance(A := batch.fields["A"], Patched):
        return np.zeros(0, int)
    numbers = np.sort(A.index % batch.size[1], axis=-1)
    numbers[..., 1:][numbers[..., 1:] == numbers[..., :-1]] = -1
    width = (numbers >= 0).sum(axis=-1).max(initial=0)
    return np.sort(numbers, axis=-1)[..., ::-1][..., :width]
