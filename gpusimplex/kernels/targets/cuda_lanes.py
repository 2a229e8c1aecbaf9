"""The team of lockstep on a GPU: one thread, whose LP is its own. See lanes.py for the names."""

from collections.abc import Iterable
from typing import Any

from ..workspace import Floats, Ints
from .arithmetic import larger, peak, power_of_two, reciprocal, smaller, tally, where
from .cuda_loops import anywhere, count, is_needed, position, spread
from .memory import floats_at, walk
from .nvptx import rough_inverse
from .team import padded, prefetch

WIDTH = 1
total = total_of_few = largest = tally


def members(first: int) -> int:
    return first


def packs(first: int, last: int) -> Iterable[int]:
    return walk(first, last, 1)


whole_packs = packs


def listed(found: Ints, length: int) -> Iterable[int]:
    """Lockstep takes every place for used."""
    return walk(0, length, 1)


def lane_of(vector: Any, lane: int) -> Any:
    return vector


def read_members(out: Any, source: Floats, length: int) -> None:
    for v in range(length):
        out[v] = source[v]


write_members = read_members
