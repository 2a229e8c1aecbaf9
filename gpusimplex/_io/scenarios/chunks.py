"""The LPs that the command line makes of a model, a chunk at a time."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.problem import Problem
from ..table import Column
from .headers import Place


class Chunk(NamedTuple):
    problem: Problem  # a batch of one axis
    ids: Column  # text, or the rows' numbers
    inputs: list[Column]  # to be written beside the results
    varied: list[np.ndarray]  # the values that the LPs have under `Scenarios.varied`


class Scenarios:
    """A source of LPs that are made from one model.

    This base class gives the model itself, or the scenarios of the model's own file.
    """

    def __init__(self, model: Problem, name: str = "") -> None:
        self.model, self.count = model, model.batch_shape[0] if model.batch_shape else 1
        self.is_bare = not model.batch_shape  # whether it is just the model
        self.inputs: list[str] = []  # their titles
        self.varied: list[tuple[str, list[Place]]] = []  # headers, and what they set
        self._name = name

    def chunks(self, most: int) -> Iterator[Chunk]:
        """Yield the LPs in chunks of at most `most` members."""
        if not self.model.batch_shape:
            yield Chunk(changed(self.model, 1, {}), np.array([self._name], object), [], [])
            return
        for first in range(0, self.count, most):
            part = self.model[first : first + most]
            yield Chunk(part, part._labels.index, [], [])


def changed(model: Problem, count: int, values: Mapping[Place, np.ndarray]) -> Problem:
    """Return a batch of `count` copies of the model, with those values at those places."""
    entries: dict[str, Any] = {field: {} for field, _ in values}
    for (field, index), own in values.items():
        entries[field][index if field == "A" else index[0]] = own
    return model.replace(offset=np.broadcast_to(model.offset, count), **entries)
