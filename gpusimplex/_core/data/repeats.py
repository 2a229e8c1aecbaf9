"""Noticing that the members of a batch have one A, or one but for a few entries."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .arrays import Array, device_of, is_on_device, median, to_host
from .entries import Patched, beside

_SAMPLE = 5
_ENTRIES_AT_ONCE = 1 << 18


def differences(rows: np.ndarray, base: np.ndarray) -> np.ndarray:
    """A bit for each entry, the lowest first, set where it is not the base's."""
    parts = np.array_split(rows, min(len(rows), 1 + rows.size // _ENTRIES_AT_ONCE))
    return np.concatenate([np.packbits(part != base, axis=1, bitorder="little") for part in parts])


def without_repeats(
    A: Array,
    most_columns: int,
    most_rows: int = 0,
    compare: Callable[..., np.ndarray] = differences,
) -> Array | Patched:
    """A contiguous batch of matrices as shared data, if they differ in few places.

    Those may be in so many columns of each member, or in so many rows that are the same for all.
    """
    m, n = A.shape[-2:]
    flat = A.reshape(-1, m * n)
    sample = to_host(flat[:: -(-len(flat) // _SAMPLE)])
    rows, columns = _marked_lines(sample[-1] != sample[0], n)
    if rows > most_rows and columns > 2 * most_columns:
        return A
    varies = (sample[1:] != sample[0]).any(axis=0)
    base = sample[0].copy()
    base[varies] = median(sample[:, varies])
    if not np.isfinite(base).all():
        return A
    with device_of(A):
        marks = cache(partial(compare, flat, base))
        if is_on_device(A):
            varies = to_host((flat != beside(base, A)).any(axis=0))
        elif len(sample) < len(flat):
            anywhere = np.bitwise_or.reduce(marks())
            varies = np.unpackbits(anywhere, count=m * n, bitorder="little").view(bool)
        shared = beside(base.reshape(m, n), A)
        if not len(index := np.flatnonzero(varies)):
            return shared
        rows, columns = _marked_lines(varies, n)
        if rows > most_rows and columns > most_columns:
            return A if is_on_device(A) else _with_own_places(A, base, marks(), most_columns)
        return Patched(shared, 2, index, flat[:, index].reshape(*A.shape[:-2], -1))


def _marked(marks: np.ndarray) -> np.ndarray:
    """The places of the bits that are set."""
    used = np.flatnonzero(marks)
    bits = np.flatnonzero(np.unpackbits(marks.ravel()[used], bitorder="little"))
    return 8 * used[bits // 8] + bits % 8


def _marked_lines(flat: np.ndarray, n: int) -> list[int]:
    """The numbers of rows and of columns that hold a True."""
    return [int(np.count_nonzero(flat.reshape(-1, n).any(axis=axis))) for axis in (1, 0)]


def _with_own_places(
    A: np.ndarray, base: np.ndarray, marks: np.ndarray, most_columns: int
) -> np.ndarray | Patched:
    """For members that differ in different columns. One with fewer entries repeats its first."""
    m, n = A.shape[-2:]
    flat = A.reshape(-1, m * n)
    if np.bitwise_count(marks).sum() > len(flat) * most_columns * m:
        return A
    members, places = np.divmod(_marked(marks), 8 * marks.shape[1])
    if np.bincount(np.unique(members * n + places % n) // n).max() > most_columns:
        return A
    counts = np.bincount(members, minlength=len(flat))
    starts, k = np.cumsum(counts) - counts, np.arange(counts.max())
    index = places[np.minimum(starts[:, None] + k * (k < counts[:, None]), len(places) - 1)]
    values, shape = np.take_along_axis(flat, index, axis=1), (*A.shape[:-2], -1)
    return Patched(base.reshape(m, n), 2, index.reshape(shape), values.reshape(shape))
