"""A problem without some of its rows or columns. Sparse matrices and entries keep their form."""

from typing import Any

import numpy as np

from .._core.data import frames
from .._core.data.arrays import Array, as_array, compact, device_of, namespace, to_host
from .._core.data.entries import Patched, beside
from .._core.data.fields import dense
from .._core.data.labels import Axis
from .._core.data.sparse import Sparse
from .._core.problem import Problem

_VECTORS = {-2: ("row_lower", "row_upper"), -1: ("c", "lower", "upper")}


def kept_by(problem: Problem, axis: int, index: Any) -> np.ndarray:
    """Return a mask of the rows (for axis -2) or columns (for -1) that the index does not name."""
    what, names = ("row", "column")[axis], problem._axis_names[axis] or problem._names[axis]
    index = index.to_series() if frames.is_xarray(index) and index.ndim == 1 else index
    if hasattr(index, "items") and all(isinstance(key, str) for key, _ in index.items()):
        index = [name for name, is_set in index.items() if is_set]  # a mask by name
    elif isinstance(index, set | frozenset):
        index = list(index)
    is_kept = np.ones(len(names), bool)
    if not isinstance(index, slice | list | tuple) or np.asarray(index).dtype == bool:
        index = to_host(as_array("the index", index))
    if isinstance(index, np.ndarray) and index.dtype == bool:
        if index.shape != is_kept.shape:
            raise IndexError(f"the problem has {len(names)} {what}s, but the mask {index.shape}")
        return ~index
    found = index if isinstance(index, slice) else Axis(what, names).find("the problem", index)
    is_kept[found] = False
    return is_kept


def shrunk(problem: Problem, axis: int, is_kept: np.ndarray) -> Problem:
    """Return the problem with only the rows (`axis` -2) or columns (`axis` -1) that are kept."""
    masks = [np.ones(length, bool) for length in problem._size]
    masks[axis] = is_kept

    def kept(names: Any) -> Any:
        return names and tuple(name for name, stays in zip(names, is_kept, strict=True) if stays)

    fields = {name: _part(problem._fields[name], [is_kept]) for name in _VECTORS[axis]}
    fields["A"] = _part(problem._fields["A"], masks)
    name = ("row_names", "column_names")[axis]
    fields[name] = kept(getattr(problem, name))
    smaller = problem._with(_later=(), integer=None)._revised(**fields)
    labels = list(problem._remembered.axes)
    labels[axis] = kept(labels[axis]) or None
    later, integer = problem._later, problem.integer
    if axis == -1:
        later = tuple(own._replace(c=_part(own.c, [is_kept])) for own in later)
        integer = integer[is_kept] if integer is not None and integer[is_kept].any() else None
    remembered = smaller._remembered._replace(axes=(labels[0], labels[1]))
    return smaller._with(_later=later, integer=integer, _remembered=remembered)


def _part(field: Any, masks: list[np.ndarray]) -> Any:
    """Return the part of a field that has those places along its last axes."""
    places = [*map(np.flatnonzero, masks)]
    if isinstance(field, Sparse):
        return field.part(*places).or_dense()
    if isinstance(field, Patched):
        return _part_with_entries(field, masks)
    own = compact(field, axes := field.ndim - len(masks))
    with device_of(field):
        own = own[(..., *np.ix_(*places))]
    if type(own) is np.ndarray:
        own.flags.writeable = False
    return namespace(own).broadcast_to(own, field.shape[:axes] + own.shape[axes:])


def _part_with_entries(field: Patched, masks: list[np.ndarray]) -> Any:
    base, at = _part(field.base, masks), np.unravel_index(field.index, field.core_shape)
    if not all(map(np.any, masks)):
        return np.zeros(field.shape[: -field.core] + base.shape[-field.core :])
    stays = np.logical_and.reduce([mask[own] for mask, own in zip(masks, at, strict=True)])
    moved = [stays * (np.cumsum(mask) - 1)[own] for mask, own in zip(masks, at, strict=True)]
    index, values = np.ravel_multi_index(moved, base.shape[-field.core :]), to_host(field.values)
    if index.ndim == 1:
        return Patched(base, field.core, index[stays], beside(values[..., stays], field.values))
    # An entry that goes sets the first place to the base's value, ahead of those that stay.
    first: Array = base[0, 0] if isinstance(base, Sparse) else dense(base)[(..., *[0] * field.core)]
    values = np.where(stays, values, to_host(first)[..., None])
    order = np.argsort(np.broadcast_to(stays, values.shape), axis=-1, stable=True)
    index, values = (np.take_along_axis(a, order, -1) for a in np.broadcast_arrays(index, values))
    return Patched(base, field.core, index, beside(values, field.values))
