"""The team of bunching and lockstep on a GPU: a thread with an LP of its own. See lanes.py."""

from collections.abc import Iterable
from typing import Any

from ..workspace import Floats, Ints, Longs
from .arithmetic import larger, peak, power_of_two, reciprocal, smaller, tally, where
from .cuda_loops import anywhere, count, is_needed, position, spread
from .memory import floats_at, ints_at, walk
from .nvptx import rough_inverse
from .team import padded, prefetch

WIDTH = 1
total = total_of_few = largest = tally


def members(first: int) -> int:
    return first


def packs(first: int, last: int) -> Iterable[int]:
    return walk(first, last, 1)


whole_packs = packs


def list_nonzeros(found: Ints, vector: Any, length: int) -> int:
    """Return `length`, so that every place counts as used.

    With lists of their own, a warp's threads would read scattered addresses.
    """
    return length


def listed(found: Ints, length: int) -> Iterable[int]:
    return walk(0, length, 1)


def fill(vector: Any, length: int, number: float) -> None:
    for v in range(length):
        vector[v] = number


def entry(pack: float, lane: int) -> float:
    return pack


def place_of_largest(pack: float) -> int:
    return 0


def scatter(vector: Any, places: Ints, at: int, number: float) -> None:
    vector[places[at]] = number


def prefetch_line(vector: Floats) -> None:
    """Do nothing: on a GPU other warps run while one waits for memory."""


def lane_of(vector: Any, lane: int) -> Any:
    return vector


def read_members(out: Any, source: Floats, length: int) -> None:
    for v in range(length):
        out[v] = source[v]


write_members = copy_bytes = read_members


def read_listed(out: Any, source: Floats, rows: Longs, length: int) -> None:
    read_members(out, source[rows[0] * length :], length)


def write_listed(out: Floats, rows: Longs, source: Any, length: int) -> None:
    write_members(out[rows[0] * length :], source, length)
