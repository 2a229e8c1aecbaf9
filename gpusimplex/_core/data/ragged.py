"""Entries whose number differs so much by member that they are not padded to the longest."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .arrays import Array, to_host
from .entries import Patched, base_of

_FREE_PADDING = 1 << 18  # entries; beyond them, padding may at most double the total


@dataclass(frozen=True, eq=False)
class Lists:
    """Lists of entries stored end to end. List i runs from starts[i] to starts[i + 1]."""

    starts: np.ndarray
    index: np.ndarray  # flat places within one LP
    values: np.ndarray
    ndim: ClassVar[int] = 0

    def lengths(self, which: np.ndarray) -> np.ndarray:
        return self.starts[which + 1] - self.starts[which]


class Ragged(Patched):
    """A field in which each member changes the entries of one list, of any length.

    `index` and `values` are padded to the longest list when they are read.
    """

    lists: Lists
    which: np.ndarray  # of the lists, by member

    def __init__(self, base: Array, core: int, lists: Lists, which: np.ndarray) -> None:
        vars(self).update(base=base, core=core, lists=lists, which=which)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ragged, (self.base, self.core, self.lists, self.which)

    @cached_property
    def _padded(self) -> Patched:
        return _padded(self.base, self.core, self.lists, self.which)

    index = property(lambda self: self._padded.index)
    values = property(lambda self: self._padded.values)

    @property
    def shape(self) -> tuple[int, ...]:
        batch = np.broadcast_shapes(self.base.shape[: -self.core], self.which.shape)
        return batch + self.core_shape

    def parts(self) -> tuple[tuple[Array, int], ...]:
        return (self.base, self.core), (self.which, 0)

    def with_parts(self, base: Array, *others: Array) -> Patched:
        return with_lists(base, self.core, self.lists, np.asarray(*others))


def is_worth_padding(count: Any, longest: Any, total: Any) -> Any:
    return count * longest <= 2 * total + _FREE_PADDING


def with_lists(base: Array, core: int, lists: Lists, which: np.ndarray) -> Patched:
    lengths = lists.lengths(which)
    if is_worth_padding(lengths.size, lengths.max(initial=0), lengths.sum()):
        return _padded(base, core, lists, which)
    return Ragged(base, core, lists, which)


def _padded(base: Array, core: int, lists: Lists, which: np.ndarray) -> Patched:
    """Return the field with each member's list of entries padded to the longest.

    A short list repeats its last entry. An empty one sets some place to the base's value.
    """
    lengths = lists.lengths(which)[..., None]
    steps = np.minimum(np.arange(lengths.max(initial=0)), lengths - 1)
    at = np.where(lengths > 0, lists.starts[which][..., None] + steps, 0)
    values = lists.values[at]
    if at.size and not lengths.all():
        place = np.unravel_index(lists.index[0], base.shape[-core:])
        usual = base[place] if base.ndim == core else base[(..., *place)]
        values = np.where(lengths > 0, values, to_host(usual)[..., None])
    return Patched(base, core, lists.index[at], values)


def stacked(field: Array | Patched, added: Patched) -> Patched:
    """Return a field that has its own entries and then those of `added`, which has its base."""
    if not isinstance(field, Patched):
        return added
    shape = np.broadcast_shapes(field.shape, added.shape)[: -field.core]
    both = (_by_entry(part, shape) for part in (field, added))
    member, index, values = map(np.concatenate, zip(*both, strict=True))
    order, count = np.argsort(member, stable=True), math.prod(shape)
    lists = Lists(np.searchsorted(member[order], np.arange(count + 1)), index[order], values[order])
    return with_lists(base_of(field), field.core, lists, np.arange(count).reshape(shape))


def _by_entry(field: Patched, shape: tuple[int, ...]) -> list[np.ndarray]:
    """Return each entry's member in a batch of that shape, its place and its value."""
    members = np.arange(math.prod(shape))
    if not isinstance(field, Ragged):
        parts = members.reshape(*shape, 1), field.index, to_host(field.values)
        return [part.ravel() for part in np.broadcast_arrays(*parts)]
    lists, which = field.lists, np.broadcast_to(field.which, shape).ravel()
    lengths = lists.lengths(which)
    at = np.repeat(lists.starts[which] + lengths - np.cumsum(lengths), lengths)
    at += np.arange(len(at))
    return [np.repeat(members, lengths), lists.index[at], lists.values[at]]
