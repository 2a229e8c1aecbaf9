"""A batch with ragged entries is solved in groups, each padded to its own longest list."""

from collections.abc import Callable, Iterator

import numpy as np

from .._core.call.batch import Batch
from .._core.data.arrays import device_of, namespace
from .._core.data.ragged import Ragged, is_worth_padding
from .._core.plan import summed
from .stages.stage import Call


def is_ragged(batch: Batch) -> bool:
    return Ragged in map(type, batch.fields.values())


def settle_in_groups(call: Call, settle: Callable[[list[Call]], object]) -> None:
    """Solve the batch group by group, largest first, passing on what each group has learnt."""
    answers, steps = call.answers, []
    answers.pivots = np.empty(call.batch.shape, object) if call.options.trace else None
    for members in sorted(_groups(call.batch), key=len, reverse=True):
        part = call.part(members)
        settle([part])
        call.learnt = part.learnt
        if not answers.arrays:
            with device_of(status := part.answers.arrays["status"]):
                answers.allocate(namespace(status))
        answers.fill(members, part.answers.arrays)
        answers.mark(members, part.answers.left_at)
        answers.invalid_count += part.answers.invalid_count
        if answers.pivots is not None:
            answers.pivots.flat[members] = part.answers.pivots
        steps += part.steps
    answers.pending, answers.is_pending = 0, np.zeros(call.batch.count, bool)
    call.steps += summed(steps)


def _groups(batch: Batch) -> Iterator[np.ndarray]:
    """Yield groups of members whose lists of entries have similar lengths.

    From the longest lists down, a group takes members for as long as its padding is cheap.
    """
    fields = [field for field in batch.fields.values() if isinstance(field, Ragged)]
    lengths = np.broadcast_to(sum(f.lists.lengths(f.which) for f in fields), batch.shape).ravel()
    rest = np.argsort(-lengths, stable=True)
    while len(rest):
        own = lengths[rest]
        is_cheap = is_worth_padding(np.arange(1, len(own) + 1), own[0], np.cumsum(own))
        members, rest = np.split(rest, [np.flatnonzero(is_cheap)[-1] + 1])
        yield np.sort(members)
