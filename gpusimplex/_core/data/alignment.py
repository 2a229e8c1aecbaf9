"""Placing a problem's labelled inputs, and what it remembers of their labels."""

from typing import Any, NamedTuple

import numpy as np

from . import frames
from .arrays import is_xarray
from .dimensions import Dimensions, pair_by_name
from .entries import are_entries
from .fields import CORE_AXES, axes_of

NAMES = "row_names", "column_names"
_UNLABELLED = frozenset((np.ndarray, float, int))

ByAxis = tuple[frames.Names, frames.Names]  # of the rows and of the columns


class Remembered(NamedTuple):
    """What a problem keeps of its inputs' labels, to place further inputs and to name members."""

    indexes: dict[str, Any] = {}  # of the batch, by field
    dimensions: dict[str, Dimensions] = {}  # likewise
    axes: ByAxis = None, None  # the labels that place inputs where there are no names

    def aligning(
        self, given: dict[str, Any], names: ByAxis, missing: dict[str, Any]
    ) -> "Remembered":
        """Put the labelled inputs among those given in order, and return what is then known."""
        others = [k for k, v in given.items() if type(v) not in _UNLABELLED and k in CORE_AXES]
        if all(hasattr(given[name], "tocoo") for name in others) and self == _NOTHING:
            return self
        labelled = [name for name in others if frames.is_labelled(given[name])]
        whole = {name for name, value in given.items() if not are_entries(value)}
        indexes, dimensions = ({k: known[k] for k in known if k not in whole} for known in self[:2])
        for name in given.keys() & NAMES:
            if not isinstance(given[name], str | None):
                given[name] = tuple(map(str, given[name]))
        names = given.get(NAMES[0], names[0]), given.get(NAMES[1], names[1])
        labels = self._axes_after(given, labelled, names)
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
        return Remembered(indexes, dimensions, labels)

    def _axes_after(self, given: dict[str, Any], labelled: list[str], names: ByAxis) -> ByAxis:
        """Return the labels of A, or else of the first vector that has some."""
        is_bare = "A" in given and "A" not in labelled and not are_entries(given["A"])
        size = (0, 0, *getattr(given.get("A"), "shape", ()))[-2:]
        labels: list[Any] = list((self.fitted(size) if is_bare else self).axes)
        for name in sorted(labelled, key=lambda name: name != "A"):
            axes = axes_of(name, 0, 1)
            for axis, own in zip(axes, frames.core_labels(given[name], len(axes)), strict=True):
                is_new = labels[axis] is None or name == "A" and not {*own} <= {*labels[axis]}
                is_of_other = name == "A" and {*own} <= {*(names[1 - axis] or ())}
                if is_new and not (names[axis] or is_of_other):
                    labels[axis] = own if len(own) > 1 else None
        return labels[0], labels[1]

    def fitted(self, size: tuple[int, ...]) -> "Remembered":
        """Forget the labels of an axis that now has another length."""
        pairs = zip(self.axes, size, strict=True)
        rows, columns = (own if own and len(own) == length else None for own, length in pairs)
        return Remembered(self.indexes, self.dimensions, (rows, columns))

    def renamed(self, names: dict[str, str]) -> "Remembered":
        """Remember some fields' indexes and dimensions under other names."""
        indexes, dimensions = ({names.get(k, k): own[k] for k in own} for own in self[:2])
        return Remembered(indexes, dimensions, self.axes)


_NOTHING = Remembered()
