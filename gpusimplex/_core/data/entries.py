"""A field given as a base and the few entries in which each member differs from it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import (
    Array,
    compact,
    device_of,
    is_lazy,
    is_on_device,
    namespace,
    take_members,
    to_device,
    to_host,
)
from .sparse import Sparse


@dataclass(frozen=True, eq=False)
class Entries:
    """The few entries of a field that each member of a batch changes.

    Give it to `Problem.replace` or `Solver.solve` in place of a whole array. Each member, that is
    each LP of the batch, then has `values` at `index` and is otherwise unchanged. Time and memory
    follow the number of entries rather than the size of the field. Where all members change the
    same places, a dict ``{key: values}`` is simpler.

    Parameters
    ----------
    index : array_like, shape (..., k)
        The positions or the names of the k places that each member changes. For `A` it is a pair
        (rows, columns) of such arrays. It may also be a list for each member, of any length.
    values : array_like, shape (..., k)
        The new values, which broadcast with `index`. The leading axes are batch axes. For one value
        in each member, give the shape (members, 1). If `index` has lists of different lengths, give
        one number, lists of the same lengths, or the shape (members, 1).

    Notes
    -----
    If a place is repeated, the last value wins. Several values that broadcast onto one place give a
    warning. An unknown name raises `ValueError` with the nearest known one, and a position out of
    range raises `IndexError`. A NaN among the values of one member makes only that member
    `Status.INVALID`.

    Entries apply to the field as it stands, so they may be stacked on earlier ones. Indexing,
    pickling, `ranging`, `Solver`, Dask and the GPU work on the entries themselves. An attribute
    such as `Problem.upper` still reads as a dense array, but that array is built anew each time, so
    read it from a slice of a large batch.

    Examples
    --------
    Close each column in turn:

    >>> bakery = gs.Problem([3, 5], [[1, 2], [3, 1]], row_upper=[14, 12], maximize=True)
    >>> without = bakery.replace(upper=gs.Entries([[0], [1]], 0.0))
    >>> without.upper
    array([[ 0., inf],
           [inf,  0.]])
    >>> gs.solve(without).objective
    array([35., 12.])

    Limit one column, both and neither:

    >>> gs.solve(bakery.replace(upper=gs.Entries([[1], [0, 1], []], 1.0))).objective
    array([16.,  8., 36.])
    """

    index: Any
    values: Any


@dataclass(frozen=True, eq=False)
class Patched:
    """A field stored as a base and changed entries. The parts' batch axes broadcast together."""

    base: Array  # for A it may be `Sparse`
    core: int  # the base's axes within one LP
    index: np.ndarray  # (..., k): flat places within one LP, without repeats if it is (k,)
    values: Array  # (..., k)

    @property
    def core_shape(self) -> tuple[int, ...]:
        return tuple(self.base.shape[self.base.ndim - self.core :])

    @property
    def shape(self) -> tuple[int, ...]:
        batches = self.base.shape[: -self.core], self.index.shape[:-1], self.values.shape[:-1]
        return common_shape(batches) + self.core_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def parts(self) -> tuple[tuple[Array, int], ...]:
        """Return the base, the index and the values, each with its number of axes within one LP."""
        return (self.base, self.core), (self.index, 1), (self.values, 1)

    def with_parts(self, base: Array, *others: Array) -> "Patched":
        return Patched(base, self.core, *others)

    def members(self, batch_shape: tuple[int, ...], flat: np.ndarray) -> np.ndarray:
        """Return the members at those flat positions, dense and on the host."""
        parts = (to_host(take_members(*part, batch_shape, flat)) for part in self.parts())
        return np.broadcast_to(self.with_parts(*parts).dense(), (len(flat), *self.core_shape))

    def dense(self) -> Array:
        """Return the field as a dense array, on the host or the device where its parts are."""
        if is_lazy(self.base) or is_lazy(self.values):
            raise TypeError("a field of Dask arrays and entries cannot be read: compute them first")
        base, array = to_host(self.base), np.empty(self.shape)
        array[...] = base
        batch, values = array.shape[: -self.core], to_host(self.values)
        flat = array.reshape(*batch, math.prod(self.core_shape))
        if self.index.ndim == 1:
            flat[..., self.index] = values
        else:
            index = np.broadcast_to(self.index, (*batch, self.index.shape[-1]))
            for t in range(index.shape[-1]):  # in order, so that the last wins
                np.put_along_axis(flat, index[..., t : t + 1], values[..., t : t + 1], axis=-1)
        array.flags.writeable = False
        return beside(array, self.base, self.values)


def common_shape(shapes: Iterable[tuple[int, ...]]) -> tuple[int, ...]:
    """Broadcast the shapes, more quickly than NumPy does when they are equal."""
    distinct = set(shapes) - {()} or {()}
    return distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)


def are_entries(value: Any) -> bool:
    """Return whether a value for `replace` changes only some entries of a field.

    SciPy's DOK matrix is a dict, but stands for a whole field.
    """
    is_array = type(value) is np.ndarray  # which is quick to tell
    return not is_array and isinstance(value, Entries | Mapping) and not hasattr(value, "tocoo")


def base_of(field: Array | Patched) -> Array:
    """Return a field's base, without the entries that the members change."""
    return field.base if isinstance(field, Patched) else field


def patch(field: Array | Patched, core: int, index: np.ndarray, values: Array) -> Array | Patched:
    """Return the field with further entries changed.

    The result is a plain array, or `Sparse`, if it has no batch axes or the entries cover it all.
    """
    if isinstance(field, Patched) and _are_overwritten(field, index, values):
        field = field.base
    if isinstance(field, Patched):
        index, values = joined([field.index, index]), joined([field.values, values])
        field = field.base
        if index.ndim > 1 and not is_lazy(values):
            index, values = _without_overwritten(index, values)
    if index.ndim == 1:
        last = len(index) - 1 - np.unique(index[::-1], return_index=True)[1]
        if not np.array_equal(last, np.arange(len(index))):
            with device_of(values):
                index, values = index[last], values[..., last]
    patched = Patched(field, core, index, values)
    if index.shape == (math.prod(patched.core_shape),) and field.ndim == core:
        return values.reshape(patched.shape)  # nothing of the base is left
    is_single = patched.ndim == core and not (is_lazy(field) or is_lazy(values))
    if is_single and isinstance(field, Sparse):
        return field.with_entries(index, to_host(values))
    return patched.dense() if is_single else patched


def _are_overwritten(field: Patched, index: np.ndarray, values: Array) -> bool:
    """Return whether new entries replace all of the field's, as in each step of a simulation."""
    is_alike = index.shape == field.index.shape and values.shape == field.values.shape
    return is_alike and np.array_equal(index, field.index)


def _without_overwritten(index: np.ndarray, values: Array) -> tuple[np.ndarray, Array]:
    """Drop overwritten entries, down to the number that the member with the most places needs.

    The other members keep some overwritten entries, which come first.
    """
    order = np.argsort(index, axis=-1, stable=True)
    is_last = np.diff(np.take_along_axis(index, order, -1), axis=-1, append=-1) != 0
    dead = index.shape[-1] - is_last.sum(axis=-1).max(initial=0)
    if not dead:
        return index, values
    kept = np.take_along_axis(order, np.argsort(is_last, axis=-1, stable=True)[..., dead:], -1)
    own = to_host(values)
    batch = np.broadcast_shapes(index.shape[:-1], own.shape[:-1])
    own, places = (np.broadcast_to(a, batch + a.shape[-1:]) for a in (own, kept))
    return np.take_along_axis(index, kept, -1), beside(np.take_along_axis(own, places, -1), values)


def beside(array: Array, *others: Array) -> Array:
    """Copy a host array to the device of the first of the others that is on one, if any is.

    An array that is already on a device stays there.
    """
    home = next(filter(is_on_device, others), None)
    if home is None or is_on_device(array):
        return array
    with device_of(home):
        return to_device(namespace(home), np.asarray(array))


def joined(arrays: list[Array], axis: int = -1, core: int = 1) -> Array:
    """Concatenate arrays along one of their last `core` axes.

    Batch axes broadcast, and those that only repeat their data are not expanded.
    """
    if len(arrays) == 1 or all(type(a) is np.ndarray and a.ndim == core for a in arrays):
        return np.concatenate(arrays, axis) if arrays[1:] else arrays[0]
    batch = common_shape(array.shape[:-core] for array in arrays)
    parts = [compact(beside(array, *arrays), array.ndim - core) for array in arrays]
    xp, varying = namespace(parts[0]), common_shape(part.shape[:-core] for part in parts)
    with device_of(parts[0]):
        whole = xp.concatenate([xp.broadcast_to(p, varying + p.shape[-core:]) for p in parts], axis)
    return whole if varying == batch else xp.broadcast_to(whole, batch + whole.shape[-core:])
