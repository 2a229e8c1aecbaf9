"""The loops, arithmetic and reductions of the team on a CPU."""

from collections.abc import Iterable

from ..codes import INF
from ..workspace import Floats, Ints
from .arithmetic import WIDTH, larger, where
from .memory import address_of, walk
from .simd import (
    bits,
    entry,
    inverse_is_rough,
    largest,
    lowest_bit,
    position,
    prefetch_line,
    rough_inverse,
    smallest,
    total,
    walk_listed_packs,
    walk_packs,
    walk_whole_packs,
    whole_pack,
)
from .team import Index, Pack

total_of_few, row_total, row_largest = total, total, largest
_MOST_PREFETCHED = 256  # numbers; in a longer run the CPU finds the pattern itself


def prefetch(vector: Floats, count: int) -> None:
    for at in walk(0, min(count, _MOST_PREFETCHED), 2 * WIDTH):
        prefetch_line(vector[at:])
        prefetch_line(vector[at + WIDTH :])


def packs(first: int, last: int) -> Iterable[Index]:
    return walk_packs(first, last, WIDTH)


def whole_packs(first: int, last: int) -> Iterable[Index]:
    return walk_whole_packs(first, last, WIDTH)


def end_of_pack(place: int) -> int:
    return (place | (WIDTH - 1)) + 1


def list_nonzero_packs(found: Ints, v: Floats, first: int, last: int) -> int:
    count = 0
    for place in walk(first, last, WIDTH):
        found[first + count] = place
        count += anywhere(v[whole_pack(place)] != 0.0)
    return count


def listed_packs(found: Ints, count: int, first: int, last: int) -> Iterable[Index]:
    return walk_listed_packs(address_of(found[first:]), address_of(found[first + count :]), 4)


def each(first: int, last: int) -> Iterable[Index]:
    return walk(first, last, 1)


def rows(count: int) -> Iterable[int]:
    return walk(0, count, 1)


lines = rows


def across(length: int) -> Iterable[Index]:
    return walk_packs(0, length, WIDTH)


def inverse(a: Pack) -> Pack:
    """Return 1 / a, from the CPU's estimate and two Newton steps if it has such an estimate.

    That takes a quarter of a division's time.
    """
    x = rough_inverse(a)
    if not inverse_is_rough():
        return x
    x += x * (1.0 - a * x)
    return x + x * (1.0 - a * x)


def count(condition: Pack) -> Pack:
    return where(condition, 1.0, 0.0)


def anywhere(condition: Pack) -> bool:
    return bits(condition) != 0


def keep_larger(best: Pack, at: Pack, score: Pack, index: Index) -> tuple[Pack, Pack]:
    return larger(score, best), where(score > best, position(index), at)


def place_of_largest(a: Pack) -> int:
    """Return the first place of a pack's largest number, or any valid place if there is a NaN."""
    return lowest_bit(bits(a == largest(a)) | 1 << (WIDTH - 1))


def arg_largest(best: Pack, at: Pack) -> tuple[float, int]:
    top = largest(best)
    lanes = bits(best == top)
    if lanes != 0 and lanes & (lanes - 1) == 0:
        return top, int(entry(at, lowest_bit(lanes)))
    return top, int(smallest(where(best == top, at, INF)))
