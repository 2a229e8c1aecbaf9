"""The names of rows, columns and members, and finding places by them."""

import difflib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import as_array, to_host


class Labels(NamedTuple):
    """The names that a problem has for its rows, its columns and its members, if any."""

    rows: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    index: Any = None  # pandas's, or an array of names, for a batch of one axis


def select_labels(labels: Labels, batch_shape: tuple[int, ...], index: Any) -> Labels:
    if labels.index is None:
        return labels
    places = np.arange(batch_shape[0])[index]
    return labels._replace(index=labels.index[places] if places.ndim == 1 else None)


def nearest(name: str, names: Sequence[str]) -> str:
    """Return the end of an error message, which suggests the nearest name."""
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
        if found.dtype.kind in "OUT" or (is_list and bool in map(type, labels)):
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


def as_mask(given: Any, count: int, names: Sequence[Any] | None) -> np.ndarray:
    """Make `Problem.integer` from one truth value, one for each column, or some columns' names."""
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
