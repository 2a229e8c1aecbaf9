"""Noticing that the members of a batch have one A, or one but for a few entries."""

import numpy as np

from .entries import Patched

_SAMPLE = 5
_ENTRIES_AT_ONCE = 1 << 18


def without_repeats(A: np.ndarray, most_columns: int) -> np.ndarray | Patched:
    """A contiguous batch of matrices as shared data, if each differs in at most so many columns."""
    m, n = A.shape[-2:]
    flat = A.reshape(-1, m * n)
    sample = flat[:: -(-len(flat) // _SAMPLE)]
    if (sample[-1] != sample[0]).reshape(m, n).any(axis=0).sum() > 2 * most_columns:
        return A
    varies = (sample != sample[0]).any(axis=0)
    base = sample[0].copy()
    base[varies] = np.sort(sample[:, varies], axis=0)[len(sample) // 2]
    if not np.isfinite(base).all():
        return A
    step = max(1, _ENTRIES_AT_ONCE // (m * n))
    for first in range(0, len(flat), step):
        varies |= (flat[first : first + step] != base).any(axis=0)
        if np.count_nonzero(varies.reshape(m, n).any(axis=0)) > most_columns:
            return _with_own_places(A, base, most_columns)
    if not len(index := np.flatnonzero(varies)):
        return base.reshape(m, n)
    return Patched(base.reshape(m, n), 2, index, flat[:, index].reshape(*A.shape[:-2], -1))


def _with_own_places(A: np.ndarray, base: np.ndarray, most_columns: int) -> np.ndarray | Patched:
    """For members that differ in different columns. One with fewer entries repeats its first."""
    m, n = A.shape[-2:]
    flat, found, step = A.reshape(-1, m * n), [], max(1, _ENTRIES_AT_ONCE // (m * n))
    for first in range(0, len(flat), step):
        chunk = flat[first : first + step]
        found.append(first * m * n + np.flatnonzero(chunk != base))
        if len(found[-1]) > len(chunk) * most_columns * m:
            return A
    members, places = np.divmod(np.concatenate(found), m * n)
    if np.bincount(np.unique(members * n + places % n) // n).max() > most_columns:
        return A
    counts = np.bincount(members, minlength=len(flat))
    starts, k = np.cumsum(counts) - counts, np.arange(counts.max())
    index = places[np.minimum(starts[:, None] + k * (k < counts[:, None]), len(places) - 1)]
    values, shape = np.take_along_axis(flat, index, axis=1), (*A.shape[:-2], -1)
    return Patched(base.reshape(m, n), 2, index.reshape(shape), values.reshape(shape))
