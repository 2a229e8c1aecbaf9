"""The labels of frames and xarray inputs: they place numbers by name, and name the batch."""

import sys
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np

from .arrays import Array, as_floats, is_xarray, to_host
from .entries import Entries
from .labels import nearest
from .tables import column_names, is_table
from .warn import warn_caller

Names = Sequence[str] | None
AS_ENTRIES = object()  # what `aligned` is to make of an input that has only some of the names


def is_labelled(value: Any) -> bool:
    """Return whether a value is a labelled array, a list of Series or a dict that holds one."""
    if type(value) in (list, tuple, dict):
        items = value.values() if type(value) is dict else value[:1]
        return any(hasattr(item, "axes") for item in items)
    is_pandas = hasattr(value, "axes") and hasattr(value, "isna")
    return is_pandas or is_xarray(value) or is_table(value)


def aligned(
    field: str, value: Any, axes: Sequence[Names], missing: Any = None
) -> tuple[Array | Entries, Any]:
    """Return a labelled input's numbers in the problem's order, and the index of its batch.

    The LP's axes come last, each in the order of its names. For names that the input lacks,
    `missing` is a number to fill in, or AS_ENTRIES, or None for an error.
    """
    if isinstance(value, Mapping):
        indexes = {f"{field}[{k!r}]": v.index for k, v in value.items() if hasattr(v, "axes")}
        check_indexes(indexes)
        return value, next(iter(indexes.values()))
    value = _as_frame(value, axes)
    array, labels = as_floats(field, value), _labels_of(value)
    if len(labels) < len(axes):
        return array, None
    has_warned = is_xarray(value)  # in `with_core_last`
    order = _order_of_axes(field, labels, array.shape, axes, has_warned)
    array = array.transpose(order) if order != sorted(order) else array
    labels = [labels[at] for at in order]
    batch, core = labels[: len(labels) - len(axes)], labels[len(labels) - len(axes) :]
    index = batch[0] if len(batch) == 1 else None
    places = [_places(field, own, names) for own, names in zip(core, axes, strict=True)]
    if all(at is None for at in places):
        return array, index
    return _placed(field, array, places, axes, missing), index


def with_core_last(field: str, array: Any, axes: Sequence[Names]) -> Any:
    """Transpose an xarray so that the axes that have the problem's names come last."""
    if array.ndim < len(axes):
        return array
    order = _order_of_axes(field, _labels_of(array), array.shape, axes, False)
    return array.transpose(*(array.dims[at] for at in order))


def core_labels(value: Any, count: int) -> list[tuple[str, ...]]:
    """Return the labels of the last `count` axes of a value.

    They are empty for an axis that is only numbered from 0, or that repeats a label.
    """
    labels = [None] * count + _labels_of(value)
    texts = (_texts(own) for own in labels[len(labels) - count :])
    return [tuple(own) if len(set(own)) == len(own) else () for own in texts]


def _as_frame(value: Any, axes: Sequence[Names]) -> Any:
    """Convert a list of Series to a DataFrame, if the problem's names label them all.

    pandas then aligns the Series with each other. Any other value is returned as it is.
    """
    if not isinstance(value, list | tuple) or not axes:
        return value
    if all(hasattr(item, "axes") and _are_names(item.axes[-1], axes[-1]) for item in value):
        return sys.modules["pandas"].DataFrame(list(value)).reset_index(drop=True)
    return value


def _labels_of(value: Any) -> list[Any]:
    """Return a pandas index, a list of labels or None for each axis."""
    if is_xarray(value):
        return [getattr(value, "indexes", {}).get(dimension) for dimension in value.dims]
    return [None, column_names(value)] if is_table(value) else list(getattr(value, "axes", ()))


def _texts(labels: Any) -> list[str]:
    """Return the labels as strings, or an empty list if there is at most a RangeIndex from 0."""
    is_counting = labels is None or (type(labels).__name__ == "RangeIndex" and labels.start == 0)
    return [] if is_counting else [*map(str, labels)]


def _are_names(labels: Any, names: Names) -> bool:
    if names is None or labels is None or len(labels) > len(names):
        return False
    texts = _texts(labels)
    return 0 < len(texts) == len(set(texts) & set(names))


def _order_of_axes(
    field: str, labels: list[Any], shape: tuple[int, ...], axes: Sequence[Names], is_quiet: bool
) -> list[int]:
    """Return the order of an input's axes that puts those with the problem's names last.

    The order is unchanged, unless another axis than the expected one has the names.
    """
    order, first = list(range(len(labels))), len(labels) - len(axes)

    def count_named(order: list[int]) -> int:
        return sum(map(_are_names, (labels[at] for at in order[first:]), axes))

    if count_named(order) == len(axes) or all(names is None for names in axes):
        return order
    if len(axes) == 1 and not _texts(labels[-1]) and shape[-1] == len(axes[0] or ()):
        # It fits as it stands, and members may well be called after columns, as knockouts are.
        is_suspect = any(len(own) == shape[-1] for own in labels if _are_names(own, axes[0]))
        if is_suspect and not is_quiet:
            warn_caller(
                f"{field} has the problem's names on a batch axis, and is read as it stands: "
                "label its last axis, or transpose it"
            )
        return order
    cores = permutations(order, len(axes))
    others = ([*(at for at in order if at not in core), *core] for core in cores)
    return max([order, *others], key=count_named)


def _places(field: str, labels: Any, names: Names) -> np.ndarray | None:
    """Return the positions of the labels among the names, or None to go by position."""
    if names is None or not (texts := _texts(labels)):
        return None
    known = {name: at for at, name in enumerate(names)}
    if _are_names(labels, names):
        return np.array([known[text] for text in texts])
    if known.keys() & texts:
        stranger = next((text for text in texts if text not in known), None)
        why = "a label is repeated"
        if stranger is not None:
            why = f"its label {stranger!r} is none of the problem's names{nearest(stranger, names)}"
        warn_caller(f"{field} is read by position, as {why}")
    return None


def _placed(
    field: str, array: Array, places: list[Any], axes: Sequence[Names], missing: Any
) -> Array | Entries:
    core = array.shape[-len(axes) :]
    sides = list(zip(core, places, axes, strict=True))
    shape = [own if at is None else len(names or ()) for own, at, names in sides]
    if shape == list(core):
        for axis, at in enumerate(places, start=-len(axes)):
            if at is not None and (np.diff(at) < 0).any():
                array = array[(..., np.argsort(at), *[slice(None)] * (-1 - axis))]
        return array
    index = np.ix_(*(np.arange(own) if at is None else at for own, at, _ in sides))
    is_whole = (names is None or len(names) == own for names, own in zip(axes, shape, strict=True))
    if missing is AS_ENTRIES and all(is_whole):
        flat = tuple(part.ravel() for part in np.broadcast_arrays(*index))
        values = array.reshape(*array.shape[: -len(axes)], -1)
        return Entries(flat if len(axes) > 1 else flat[0], values)
    if missing is None or missing is AS_ENTRIES:
        named = ((at, names or ()) for _, at, names in sides if at is not None)
        absent = (name for at, names in named for k, name in enumerate(names) if k not in at)
        raise ValueError(f"{field} has no number for {next(absent)!r}")
    filled: Array = np.full((*array.shape[: -len(axes)], *shape), missing, float)
    filled[(..., *index)] = to_host(array)
    return filled


def check_indexes(indexes: Mapping[str, Any]) -> None:
    """Warn if two inputs list the members in different orders, since they go by position."""
    (first, index), *others = indexes.items()
    for name, other in others:
        if len(other) == len(index) and not _are_equal(other, index) and set(other) == set(index):
            warn_caller(
                f"{first} and {name} have the same index in different orders, and their members "
                "are paired by position: reindex one like the other"
            )


def _are_equal(one: Any, other: Any) -> bool:
    return one.equals(other) if hasattr(one, "equals") else np.array_equal(one, other)
