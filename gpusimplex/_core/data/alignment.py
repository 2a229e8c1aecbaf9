"""Placing a problem's labelled inputs, and what it remembers of their labels."""

from typing import Any

import numpy as np

from . import frames
from .arrays import is_xarray
from .dimensions import pair_by_name
from .entries import are_entries
from .fields import CORE_AXES, axes_of

NAMES = "row_names", "column_names"
# A problem's attributes: by field, its batch's index and its batch's dimensions; and the labels
# of the rows and the columns, which place inputs where there are no names.
REMEMBERED = "_indexes", "_dimensions", "_axis_labels"
_UNLABELLED = frozenset((np.ndarray, float, int))


def align(kept: dict[str, Any], given: dict[str, Any], missing: dict[str, Any]) -> dict[str, Any]:
    """Put the labelled inputs among those given in order. Returns what is kept, and remembered."""
    others = [k for k, v in given.items() if type(v) not in _UNLABELLED and k in CORE_AXES]
    if all(hasattr(given[name], "tocoo") for name in others) and kept.keys().isdisjoint(REMEMBERED):
        return kept
    labelled = [name for name in others if frames.is_labelled(given[name])]
    whole = {name for name, value in given.items() if not are_entries(value)}
    indexes, dimensions = (
        {name: own for name, own in kept.get(key, {}).items() if name not in whole}
        for key in REMEMBERED[:2]
    )
    for name in given.keys() & NAMES:
        if not isinstance(given[name], str | None):
            given[name] = tuple(map(str, given[name]))
    names = [(kept | given).get(name) for name in NAMES]
    labels = _axis_labels(kept, given, labelled, names)
    rows, columns = (own or implied for own, implied in zip(names, labels, strict=True))
    for name in filter(lambda name: is_xarray(given[name]), labelled):
        given[name] = frames.with_core_last(name, given[name], axes_of(name, rows, columns))
    dimensions |= pair_by_name(given, max(dimensions.values(), key=len, default=()))
    for name in labelled:
        axes = axes_of(name, rows, columns)
        given[name], index = frames.aligned(name, given[name], axes, missing.get(name))
        if index is not None:
            indexes[name] = index
    if labelled and indexes:
        frames.check_indexes(indexes)
    found = indexes, dimensions, any(labels) and labels
    remembered = {key: value for key, value in zip(REMEMBERED, found, strict=True) if value}
    return {key: value for key, value in kept.items() if key not in REMEMBERED} | remembered


def _axis_labels(
    kept: dict[str, Any], given: dict[str, Any], labelled: list[str], names: list[frames.Names]
) -> list[frames.Names]:
    """Those of A, or else of the first vector that has some."""
    labels = list(kept.get("_axis_labels", (None, None)))
    if "A" in given and "A" not in labelled and not are_entries(given["A"]):
        shape = getattr(given["A"], "shape", (0, 0))[-2:]
        labels = [own if own and len(own) == n else None for own, n in zip(labels, shape)]  # noqa: B905
    for name in sorted(labelled, key=lambda name: name != "A"):
        axes = axes_of(name, 0, 1)
        for axis, own in zip(axes, frames.core_labels(given[name], len(axes)), strict=True):
            is_new = labels[axis] is None or name == "A" and not {*own} <= {*labels[axis]}
            is_of_other = name == "A" and {*own} <= {*(names[1 - axis] or ())}
            if is_new and not (names[axis] or is_of_other):
                labels[axis] = own if len(own) > 1 else None
    return labels


def rename(kept: dict[str, Any], names: dict[str, str]) -> None:
    """Remember what some fields had of indexes and dimensions under other names."""
    for key in kept.keys() & REMEMBERED[:2]:
        kept[key] = {names.get(name, name): own for name, own in kept[key].items()}
