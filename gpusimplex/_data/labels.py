"""From what a caller writes for some entries of a field to their places and values."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, as_array, as_floats, namespace, to_host
from .entries import Entries, joined


class Labels(NamedTuple):
    """What a problem calls its rows, its columns and its members, as far as it does."""

    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    index: Any = None  # pandas's, for a batch of one axis


def select_labels(labels: Labels, batch_shape: tuple[int, ...], index: Any) -> Labels:
    if labels.index is None:
        return labels
    places = np.arange(batch_shape[0])[index]
    return labels._replace(index=labels.index[places] if places.ndim == 1 else None)


def nearest(name: str, names: Sequence[str]) -> str:
    """The end of a message."""
    near = difflib.get_close_matches(name, names, n=1, cutoff=0)
    return f"; the nearest is {near[0]!r}" if near else ""


class Axis:
    """The rows or the columns, to be found by name or by position."""

    def __init__(self, what: str, names: Sequence[str]) -> None:
        self.what, self.names = what, names

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def find(self, field: str, labels: Any) -> np.ndarray:
        is_list = isinstance(labels, list | tuple)  # where names and positions may be mixed
        found = to_host(as_array(f"the index of {field}", labels))
        if found.dtype.kind in "OUT":
            found = np.array(labels, object) if is_list else found
            places = [self._find_one(field, label) for label in found.ravel().tolist()]
            found = np.reshape(places, found.shape)
        if found.dtype.kind not in "iu" and found.size > 0:
            raise TypeError(f"{field} is indexed by names or whole numbers, not by {found.dtype}")
        count = len(self.names)
        for end in (int(found.min()), int(found.max())) if found.size else ():
            if not -count <= end < count:
                raise IndexError(f"{field} has {count} {self.what}s, so {end} is out of range")
        return found.astype(np.int64) % max(count, 1)

    def _find_one(self, field: str, label: Any) -> Any:
        if isinstance(label, str) and label not in self.places:
            raise ValueError(f"{field} has no {self.what} {label!r}{nearest(label, self.names)}")
        if not isinstance(label, str | int | np.integer) or isinstance(label, bool):
            raise TypeError(f"{field} is indexed by names or whole numbers, not by {label!r}")
        return self.places[label] if isinstance(label, str) else label


def resolve(
    field: str, given: Entries | Mapping[Any, Any], axes: list[Axis]
) -> tuple[Array, Array]:
    """Flat places (..., k) and values (..., k)."""
    if isinstance(given, Mapping):
        given = _as_entries(field, given, len(axes))
    labels = given.index if len(axes) > 1 else (given.index,)
    if not isinstance(labels, tuple | list) or len(labels) != len(axes):
        raise ValueError(f"the index of {field} must be a pair, (rows, columns)")
    places = [axis.find(field, part) for axis, part in zip(axes, labels, strict=True)]
    values = as_floats(field, given.values)
    shapes = [array.shape for array in (*places, values)]
    try:
        k = np.broadcast_shapes(*shapes, (1,))[-1:]
    except ValueError:
        raise ValueError(
            f"the index and the values of {field} do not broadcast together: their shapes are "
            + ", ".join(map(str, shapes))
        ) from None
    index = places[0] if len(axes) == 1 else places[0] * len(axes[1].names) + places[1]
    if type(values) is np.ndarray and values.ndim <= 1:  # as for a field, one LP's data is owned
        values = values.copy()
    return (
        np.broadcast_to(index, index.shape[:-1] + k),
        namespace(values).broadcast_to(values, values.shape[:-1] + k),
    )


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


def as_mask(given: Any, count: int, names: Sequence[Any] | None) -> np.ndarray:
    """Of `Problem.integer`: from one truth value, one for each column, or some columns' names."""
    known = list(names or (f"x{j}" for j in range(count)))
    if hasattr(given, "items"):  # a dict or a Series of truth values
        given = [name for name, is_set in given.items() if is_set]
    elif (array := np.asarray(to_host(given))).dtype.kind not in "UOS" and array.size:
        if array.shape not in ((), (count,)) or not np.isin(array, (0, 1)).all():
            found = f"has shape {array.shape}" if array.shape != (count,) else "holds other numbers"
            raise ValueError(f"integer must be {count} truth values, or names, but {found}")
        return np.broadcast_to(array.astype(bool), count)
    listed = {given} if isinstance(given, str) else set(given)
    if unknown := sorted(map(str, listed.difference(known))):
        hint = nearest(unknown[0], [*map(str, known)])
        raise ValueError(f"integer names {unknown[0]!r}, which is no column{hint}")
    return np.broadcast_to([name in listed for name in known], count)
