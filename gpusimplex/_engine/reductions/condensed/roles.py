"""Which variables are fixed in every member of a batch, and which are free in every one."""

import math
from typing import NamedTuple

import numpy as np

from gpusimplex_kernels.codes import INFINITE_BOUND

from ...._core.call.batch import Batch
from ...._core.data.arrays import Array, device_of, is_on_device, namespace, to_host
from ...._core.data.entries import Patched, base_of, beside

_ENTRIES_AT_ONCE = 1 << 15  # so that the three passes over them find them in the cache


class Roles(NamedTuple):
    """Masks of the variables that are fixed or free in every member, with the columns first."""

    is_fixed: np.ndarray  # though perhaps at another value in each member
    is_free: np.ndarray
    is_zero: np.ndarray  # fixed at zero

    def include(self, other: "Roles") -> bool:
        return all((mine >= theirs).all() for mine, theirs in zip(self, other, strict=True))


def roles_of(batch: Batch) -> Roles:
    sides = (
        _extremes(batch.fields[f"{of}lower"], batch.fields[f"{of}upper"]) for of in ("", "row_")
    )
    is_open, highest_lower, lowest_upper = map(np.concatenate, zip(*sides, strict=True))
    is_free = (highest_lower <= -INFINITE_BOUND) & (lowest_upper >= INFINITE_BOUND)
    return Roles(~is_open, is_free & is_open, ~is_open & (highest_lower == 0) & (lowest_upper == 0))


def _extremes(lower: Array | Patched, upper: Array | Patched) -> tuple[np.ndarray, ...]:
    """Return whether any member has lower < upper, and the highest lower and lowest upper bound."""
    is_open, highest, lowest = _extremes_of_arrays(base_of(lower), base_of(upper))
    for side, extreme, reduce in (lower, highest, np.fmax), (upper, lowest, np.fmin):
        if isinstance(side, Patched):
            reduce.at(extreme, *_by_entry(side.index, to_host(side.values), reduce))
            is_open[side.index] |= not _changes_both_in_each_member(lower, upper)
    if isinstance(lower, Patched) and isinstance(upper, Patched):
        low, high = to_host(lower.values), to_host(upper.values)
        if lower.index.ndim == upper.index.ndim == 1:  # no member has the base where both change
            places, of_low, of_high = np.intersect1d(lower.index, upper.index, return_indices=True)
            differs = low[..., of_low] < high[..., of_high]
            is_open[places] = _by_entry(places, differs, np.logical_or)[1]
        elif _changes_both_in_each_member(lower, upper):
            np.logical_or.at(is_open, *_by_entry(lower.index, low < high, np.logical_or))
    return is_open, highest, lowest


def _changes_both_in_each_member(lower: Array | Patched, upper: Array | Patched) -> bool:
    are_patched = isinstance(lower, Patched) and isinstance(upper, Patched)
    return are_patched and np.array_equal(lower.index, upper.index)


def _by_entry(index: np.ndarray, values: np.ndarray, reduce: np.ufunc) -> tuple[np.ndarray, ...]:
    if index.ndim == 1:
        return index, reduce.reduce(values, axis=tuple(range(values.ndim - 1)))
    return tuple(array.ravel() for array in np.broadcast_arrays(index, values))


def _extremes_of_arrays(lower: Array, upper: Array) -> list[Array]:
    lower, upper = beside(lower, upper), beside(upper, lower)
    shape, xp = np.broadcast_shapes(lower.shape, upper.shape, (1, 1)), namespace(lower)
    step = shape[0] if is_on_device(lower) else max(1, _ENTRIES_AT_ONCE // math.prod(shape[1:]))
    lower, upper = xp.broadcast_to(lower, shape), xp.broadcast_to(upper, shape)
    axes, parts = tuple(range(len(shape) - 1)), []
    with device_of(lower):
        for first in range(0, shape[0], step):
            low, high = lower[first : first + step], upper[first : first + step]
            parts.append([*map(to_host, ((low < high).any(axes), low.max(axes), high.min(axes)))])
    is_open, highest, lowest = map(np.array, zip(*parts, strict=True))
    return [is_open.any(axis=0), highest.max(axis=0), lowest.min(axis=0)]
