"""The team of bunching and of lockstep on a CPU: each SIMD lane has an LP of its own.

So a loop goes over its places one by one, and a reduction has nothing left to do.
"""

from collections.abc import Iterable
from typing import Any

from ..workspace import Floats, Ints, Longs
from .arithmetic import WIDTH, larger, peak, power_of_two, reciprocal, smaller, tally, where
from .cpu_loops import anywhere, count, place_of_largest, prefetch, whole_packs
from .memory import address_of, copy_bytes, floats_at, ints_at, walk
from .simd import (
    entry,
    prefetch_line,
    rough_inverse,
    scatter,
    spread,
    transpose_block,
    walk_listed,
    whole_pack,
)
from .team import Index, is_needed, padded

total = total_of_few = largest = tally
members = whole_pack


def position(index: Index) -> Any:
    return spread(index)


def packs(first: int, last: int) -> Iterable[Index]:
    return walk(first, last, 1)


def list_nonzeros(found: Ints, vector: Any, length: int) -> int:
    listed = 0
    for v in walk(0, length, 1):
        found[listed] = v
        listed += anywhere(vector[v] != 0.0)
    return listed


def listed(found: Ints, length: int) -> Iterable[int]:
    return walk_listed(address_of(found), address_of(found[length:]), 4)


def fill(vector: Any, length: int, number: float) -> None:
    for v in walk(0, length, 1):
        vector[v] = spread(number)


def lane_of(vector: Any, lane: int) -> Floats:
    """Return a view of one member's numbers, which lie WIDTH apart."""
    return floats_at(address_of(vector))[lane:]


def read_members(out: Any, source: Floats, length: int) -> None:
    """Read a row of `source` into each lane. `out` must have room for a multiple of WIDTH."""
    for v in walk(0, length, WIDTH):
        transpose_block(out[v:], 0, WIDTH, WIDTH, source[v:], 0, length, length - v)


def write_members(out: Floats, source: Any, length: int) -> None:
    whole = length & -WIDTH
    for v in walk(0, whole, WIDTH):
        transpose_block(out[v:], 0, length, WIDTH, source[v:], 0, WIDTH, WIDTH)
    if whole < length:
        transpose_block(out[whole:], 0, length, length - whole, source[whole:], 0, WIDTH, WIDTH)


def read_listed(out: Any, source: Floats, rows: Longs, length: int) -> None:
    """Read each lane's vector from the row of the source that is listed for it."""
    for v in walk(0, length, WIDTH):
        transpose_block(out[v:], 0, WIDTH, WIDTH, source[v:], rows, length, length - v)


def write_listed(out: Floats, rows: Longs, source: Any, length: int) -> None:
    for v in walk(0, length, WIDTH):
        transpose_block(out[v:], rows, length, length - v, source[v:], 0, WIDTH, WIDTH)
