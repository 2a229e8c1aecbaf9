"""A batch with ragged entries is solved in parts, each padded to its own longest list."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._call.answers import Answers
from .._call.batch import Batch
from .._data.arrays import Array, device_of, namespace
from .._data.ragged import Ragged, is_worth_padding
from .._plan import merged
from .._result import Result, arrays_of, assemble


class Part(NamedTuple):
    members: np.ndarray  # by flat position
    batch: Batch


def is_ragged(batch: Batch) -> bool:
    return Ragged in map(type, batch.fields.values())


def split(batch: Batch, last_bases: Array = None) -> list[Part]:
    """From the longest lists down, a part takes members for as long as its padding is cheap."""
    fields = [field for field in batch.fields.values() if isinstance(field, Ragged)]
    lengths = np.broadcast_to(sum(f.lists.lengths(f.which) for f in fields), batch.shape).ravel()
    batch = batch if last_bases is None else batch.with_fields(basis=last_bases)
    rest, parts = np.argsort(-lengths, stable=True), []
    while len(rest):
        own = lengths[rest]
        is_cheap = is_worth_padding(np.arange(1, len(own) + 1), own[0], np.cumsum(own))
        members, rest = np.split(rest, [np.flatnonzero(is_cheap)[-1] + 1])
        members = np.sort(members)
        parts.append(Part(members, batch.subset(members)))
    return parts


def joined(batch: Batch, parts: Sequence[Part], results: Sequence[Result]) -> Result:
    first = results[0]
    answers = Answers(batch, tuple(arrays_of(first)))
    with device_of(first.status):
        answers.allocate(namespace(first.status))
    pivots = None if first.pivots is None else np.empty(batch.shape, object)
    for (members, _), result in zip(parts, results, strict=True):
        answers.put(members, arrays_of(result))
        answers.mark(members, result._left_at)
        if pivots is not None:
            pivots.flat[members] = result.pivots
    plan = merged(result.plan for result in results)
    left_at = answers.left_at.reshape(batch.shape)
    return assemble(answers.arrays, first.backend, pivots, left_at, plan)
