"""A batch's bounds, as a list of where they differ from the typical member's.

Variables are numbered as in a basis array: the columns, and then the rows.
"""

from typing import NamedTuple

import numpy as np

from ..._core.call import sampling
from ..._core.call.batch import Batch
from ..._core.data.arrays import Array, device_of, is_on_device, median, namespace, to_host
from ..._core.data.entries import Patched, beside
from ..._core.data.fields import BOUNDS, as_bounds

SIDES = ("lower", "row_lower"), ("upper", "row_upper")
_SAMPLE = 16
_LONG_ROW = 4096
_VARIABLES_PER_CHANGE = 16
_SELDOM = 0.2  # the share of the members that change a datum, on average over those that some do


class Changes(NamedTuple):
    """The bounds that differ from the typical member's, listed in the order of the members."""

    member: np.ndarray
    variable: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_lowered: np.ndarray  # below the typical lower bound
    is_raised: np.ndarray
    admits_some: np.ndarray  # finite value

    def where(self, marks: np.ndarray) -> "Changes":
        return self.at(np.flatnonzero(marks))

    def at(self, chosen: np.ndarray) -> "Changes":
        return Changes(*(array[chosen] for array in self))


def are_few(batch: Batch) -> bool:
    """Return whether the members of a sample change a few bounds each, and in different places."""
    fields = [batch.fields[name] for name in BOUNDS if batch.varies(name)]
    if {field.shape[:-1] for field in fields} != {batch.shape} or batch.count < _SAMPLE:
        return False
    if any(isinstance(field, Patched) and field.base.ndim > 1 for field in fields):
        return False
    sample = sampling.spread_over(batch, 0, _SAMPLE)
    members = np.hstack([batch.members(name, sample) for name in BOUNDS if batch.varies(name)])
    shares = (members != median(members)).mean(axis=0)
    is_few = _VARIABLES_PER_CHANGE * shares.sum() <= sum(batch.size)
    is_scattered = shares.max() <= 0.5 and shares.sum() <= _SELDOM * np.count_nonzero(shares)
    return bool(is_few and is_scattered)


def typical_bounds(batch: Batch) -> np.ndarray:
    """Return the typical member's bounds, indexed by side (lower, upper) and by variable."""
    sample = sampling.spread_over(batch, 0, _SAMPLE)

    def typical(name: str) -> np.ndarray:
        if isinstance(field := batch.fields[name], Patched):
            return to_host(field.base)
        return median(batch.members(name, sample)) if batch.varies(name) else to_host(field).ravel()

    return np.array([np.append(typical(columns), typical(rows)) for columns, rows in SIDES])


def changes_of(batch: Batch, typical: np.ndarray) -> Changes:
    (m, n), found = batch.size, []
    for side, names in enumerate(SIDES):
        for name, first, own in zip(names, (0, n), np.split(typical[side], [n]), strict=True):
            if batch.varies(name):
                places, values = _differences(batch, name, own)
                places = places + first + (m + n - len(own)) * (places // len(own))
                found.append((side, places, values))
    every = np.concatenate([places for _, places, _ in found])
    order = np.argsort(every, stable=True)  # which merges the sorted runs
    is_new = np.diff(every[order], prepend=-1) > 0
    places, number = every[order[is_new]], np.empty_like(order)
    number[order], member = np.cumsum(is_new) - 1, places // (m + n)
    variable = places - (m + n) * member
    usual, first = as_bounds(typical).take(variable, axis=1), 0
    lower, upper = bounds = usual.copy()
    for side, own, values in found:
        bounds[side, number[first : (first := first + len(own))]] = as_bounds(values)
    admits_some = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    return Changes(member, variable, lower, upper, lower < usual[0], upper > usual[1], admits_some)


def _differences(batch: Batch, name: str, typical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat places at which a field differs from `typical`, and its values there."""
    field = batch.fields[name]
    if not isinstance(field, Patched):  # on a device, only what differs comes to the host
        with device_of(field):
            places = namespace(field).flatnonzero(_are_unlike(field, typical))
            values = field.take(places) if field.flags.c_contiguous else field.flat[places]
        return to_host(places), to_host(values)
    firsts = len(typical) * np.arange(batch.count).reshape(*batch.shape, 1)
    entries = np.broadcast_arrays(firsts + field.index, to_host(field.values))
    places, values = (array.ravel() for array in entries)
    order = np.argsort(places, stable=True)
    last = order[np.diff(places[order], append=-1) != 0]  # of repeats, the last wins
    last = last[values[last] != typical[places[last] % len(typical)]]
    return places[last], values[last]


def _are_unlike(field: Array, typical: np.ndarray) -> Array:
    """Return a mask of the entries that differ from `typical`.

    NumPy compares long rows nearly twice as fast as short ones, so they are joined.
    """
    if is_on_device(field) or not field.flags.c_contiguous:
        return field != beside(typical, field)
    row, flat = np.tile(typical, 1 + _LONG_ROW // len(typical)), field.reshape(-1)
    marks, end = np.empty(len(flat), bool), len(flat) - len(flat) % len(row)
    np.not_equal(flat[:end].reshape(-1, len(row)), row, out=marks[:end].reshape(-1, len(row)))
    np.not_equal(flat[end:], row[: len(flat) - end], out=marks[end:])
    return marks
