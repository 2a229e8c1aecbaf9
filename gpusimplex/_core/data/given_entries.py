"""From what a caller writes for some entries of a field to their places and values."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from .arrays import Array, as_array, as_floats, namespace, to_host
from .entries import Entries, Patched, base_of, joined, patch
from .fields import batch_axes
from .labels import Axis
from .ragged import Lists, Ragged, stacked
from .warn import warn_caller

_LISTS = frozenset((list, tuple, range, np.ndarray))


def with_entries(
    name: str, field: Array | Patched, given: Entries | Mapping[Any, Any], axes: list[Axis]
) -> Array | Patched:
    """Return the field with the given entries changed."""
    if isinstance(given, Mapping):
        given = _as_entries(name, given, len(axes))
    labels = given.index if len(axes) > 1 else (given.index,)
    if not isinstance(labels, tuple | list) or len(labels) != len(axes):
        raise ValueError(f"the index of {name} must be a pair, (rows, columns)")
    base, core, parts = base_of(field), len(axes), [*labels, given.values]
    if (lengths := next(filter(None, map(uneven_lengths, parts)), None)) is None:
        index, values = _resolve(name, parts, axes)
        _check_batch_axes(name, field, np.broadcast_shapes(index.shape[:-1], values.shape[:-1]))
        if not isinstance(field, Ragged):
            return patch(field, core, index, values)
        return stacked(field, Patched(base, core, index, values))
    index, values = _resolve(name, [_flattened(name, part, lengths) for part in parts], axes)
    _check_batch_axes(name, field, (len(lengths),))
    lists = Lists(np.cumsum([0, *lengths]), index, to_host(values))
    added = stacked(field, Ragged(base, core, lists, np.arange(len(lengths))))
    return added.with_parts(*(part for part, _ in added.parts()))


def _check_batch_axes(name: str, field: Array | Patched, of_entries: tuple[int, ...]) -> None:
    try:
        np.broadcast_shapes(own := batch_axes(name, field), of_entries)
    except ValueError:
        raise ValueError(
            f"the batch axes of {name}, {own}, and of its entries, {of_entries}, do not "
            "broadcast together"
        ) from None


def uneven_lengths(part: Any) -> list[int] | None:
    """Return the lengths of a sequence of lists if they differ, and otherwise None."""
    if not isinstance(part, list | tuple) and getattr(part, "dtype", None) != np.dtype(object):
        return None
    if not getattr(part, "ndim", 1) or not _LISTS.issuperset(map(type, part)):
        return None
    with suppress(TypeError):  # an array of no axes
        return lengths if len(set(lengths := [*map(len, part)])) > 1 else None
    return None


def _flattened(name: str, part: Any, lengths: list[int]) -> Any:
    """Flatten the ragged index or values to one item for each entry, or one item for all."""
    if (own := uneven_lengths(part)) is not None:
        if own != lengths:
            raise ValueError(f"the index and the values of {name} have lists of different lengths")
        items = [*chain.from_iterable(part)]
        if not _LISTS.isdisjoint(map(type, items)):
            raise ValueError(f"ragged entries of {name} have one batch axis: a list of flat lists")
        return items
    if (array := to_host(as_array(name, part))).shape == (len(lengths), 1):
        return np.repeat(array, lengths)
    if array.size != 1:
        raise ValueError(
            f"beside {len(lengths)} ragged lists, the entries of {name} take lists of the same "
            f"lengths, one item, or the shape ({len(lengths)}, 1); not {array.shape}"
        )
    return array.reshape(())


def _resolve(field: str, parts: list[Any], axes: list[Axis]) -> tuple[Array, Array]:
    """Convert the labels along each axis, and the values, to flat places and values.

    Both results have the shape (..., k).
    """
    places = [axis.find(field, part) for axis, part in zip(axes, parts, strict=False)]
    values = as_floats(field, parts[-1])
    shapes = [array.shape for array in (*places, values)]
    try:
        k = np.broadcast_shapes(*shapes, (1,))[-1:]
    except ValueError:
        raise ValueError(
            f"the index and the values of {field} do not broadcast together: their shapes are "
            + ", ".join(map(str, shapes))
        ) from None
    index = places[0] if len(axes) == 1 else places[0] * len(axes[1].names) + places[1]
    if index.shape[-1:] in ((), (1,)) and k[0] > 1:
        warn_caller(
            f"the {k[0]} values along the last axis go to one entry of {field}, and the last of "
            f"them wins. For one value in each member, give them the shape {(*values.shape, 1)}"
        )
    if type(values) is np.ndarray and values.ndim <= 1:  # as for a field, one LP's data is owned
        values = values.copy()
    values = namespace(values).broadcast_to(values, values.shape[:-1] + k)
    return np.broadcast_to(index, index.shape[:-1] + k), values


def _as_entries(field: str, changes: Mapping[Any, Any], axes: int) -> Entries:
    keys = [key if axes > 1 else (key,) for key in changes]
    for given, key in zip(changes, keys, strict=True):
        if not isinstance(key, tuple) or len(key) != axes or any(map(np.ndim, key)):
            form = "a pair, (row, column)" if axes > 1 else "one name or position"
            raise ValueError(f"a key of {field} must be {form}, not {given!r}")
    values = [as_floats(f"{field}[{key!r}]", value) for key, value in changes.items()]
    try:
        stacked = joined([value[..., None] for value in values] or [np.zeros(0)])
    except ValueError:
        shapes = ", ".join(f"{key!r} {v.shape}" for key, v in zip(changes, values, strict=True))
        raise ValueError(f"the values of {field} do not broadcast together: {shapes}") from None
    labels = tuple(np.array([key[axis] for key in keys], object) for axis in range(axes))
    return Entries(labels if axes > 1 else labels[0], stacked)
