"""A batch's bounds on the columns, as a list of where they differ from the typical member's."""

from typing import NamedTuple

import numpy as np

from .._backends.launch import Task
from .._call import sampling
from .._data.entries import Patched
from .._data.fields import as_bounds

SIDES = "lower", "upper"
_SAMPLE = 16
_VARIABLES_PER_CHANGE = 16
_SELDOM = 0.2  # the share of the members that change a datum, on average over those that some do


class Changes(NamedTuple):
    """In the order of the members."""

    member: np.ndarray
    column: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_tighter: np.ndarray  # than the typical bounds, and yet admits some value

    def where(self, marks: np.ndarray) -> "Changes":
        chosen = np.flatnonzero(marks)
        return Changes(*(array[chosen] for array in self))


def typical_bounds(task: Task) -> np.ndarray | None:
    """By side and column; None unless members have a few changes each, which can be listed."""
    fields = {side: task.given(side) for side in SIDES}
    bases = {side: field.base for side, field in fields.items() if isinstance(field, Patched)}
    shapes = {field.shape[:-1] for side, field in fields.items() if task.varies(side)}
    if shapes != {task.batch_shape} or any(base.ndim > 1 for base in bases.values()):
        return None
    members = sampling.representatives(task, _SAMPLE) if task.count >= _SAMPLE else None
    if members is None or not _seldom_differ(task, members):
        return None
    shared = {side: task.inputs[side].ravel() for side in SIDES if not task.varies(side)}
    return np.array([(bases | shared).get(side, members[side][0]) for side in SIDES])


def _seldom_differ(task: Task, members: dict[str, np.ndarray]) -> bool:
    """Whether these representatives have a few changes each, and in different places."""
    differs = np.hstack([array[1:] != array[0] for array in members.values() if array.ndim > 1])
    shares = differs.mean(axis=0)
    is_few = _VARIABLES_PER_CHANGE * shares.sum() <= sum(task.size)
    is_scattered = shares.max() <= 0.5 and shares.sum() <= _SELDOM * np.count_nonzero(shares)
    return bool(is_few and is_scattered)


def changes_of(task: Task, typical: np.ndarray) -> Changes:
    found = [_differences(task, *pair) for pair in zip(SIDES, typical, strict=True)]
    places = np.sort(np.concatenate([places for places, _ in found]))
    places = places[np.diff(places, prepend=-1) > 0]
    member, column = np.divmod(places, task.size[1])
    old_lower, old_upper = as_bounds(typical).take(column, axis=1)
    lower, upper = old_lower.copy(), old_upper.copy()
    for side, (own, values) in zip((lower, upper), found, strict=True):
        side[np.searchsorted(places, own)] = as_bounds(values)
    admits_some = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    is_tighter = (old_lower <= lower) & (upper <= old_upper) & admits_some
    return Changes(member, column, lower, upper, is_tighter)


def _differences(task: Task, side: str, typical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their places in the batch's whole array of that side, and their values."""
    field = task.given(side)
    if not task.varies(side):
        return np.zeros(0, int), np.zeros(0)
    if not isinstance(field, Patched):
        places = np.flatnonzero(field != typical)
        return places, field.ravel()[places] if field.flags.c_contiguous else field.flat[places]
    firsts = len(typical) * np.arange(task.count).reshape(*task.batch_shape, 1)
    places, values = (a.ravel() for a in np.broadcast_arrays(firsts + field.index, field.values))
    order = np.argsort(places, stable=True)
    last = order[np.diff(places[order], append=-1) != 0]  # of repeats, the last wins
    last = last[values[last] != typical[places[last] % len(typical)]]
    return places[last], values[last]
