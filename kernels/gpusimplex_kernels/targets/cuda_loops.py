"""The loops, arithmetic and reductions of the team on a GPU."""

from collections.abc import Callable, Iterable

from ..codes import ALL_METHODS, INF
from ..workspace import LP, Floats, Ints
from .arithmetic import larger, where
from .cuda_teams import BLOCK, WARP
from .memory import floats_at, walk
from .nvptx import (
    ballot,
    bit_count,
    block_count,
    block_index,
    exchange,
    fma,
    fmax,
    fmin,
    largest_of,
    rough_inverse,
    shared_floats,
    shared_longs,
    smallest_of,
    sync_block,
    sync_grid,
    sync_lanes,
    thread_index,
    top_bit,
)
from .team import Index, Pack

# The compiler sets these for each `Team`.
LANES = WARP
ROW_LANES = 4
IS_GRID = False
SHARED_TIERS = 2

# The header of a wide team's shared memory: a word per warp, and where the blocks' words are.
WARPS = BLOCK // WARP
BLOCK_WORDS = WARPS


def lane() -> int:
    if IS_GRID:
        return block_index() * LANES + thread_index()
    return thread_index() & (LANES - 1) if LANES < WARP else thread_index()


def width() -> int:
    return block_count() * LANES if IS_GRID else LANES


def group_mask(lanes: int) -> int:
    """Return the mask of this thread's aligned group of `lanes` lanes, within its warp."""
    return -1 if lanes >= WARP else ((1 << lanes) - 1) << (thread_index() & (WARP - lanes))


def is_leader() -> bool:
    return lane() == 0


def is_for_small_lps() -> bool:
    return LANES <= WARP


def is_compact() -> bool:
    """Return whether to prefer short code, as a one-warp team in shared memory does.

    Sixteen such warps, each at its own place in the code, share one instruction cache.
    """
    return LANES == WARP and SHARED_TIERS == 2


def sync() -> None:
    if IS_GRID:
        sync_grid()
    elif LANES > WARP:
        sync_block()
    else:
        sync_lanes(group_mask(LANES))


def rejoin(lp: LP) -> None:
    if LANES < WARP:
        sync_lanes(lp.peers)


def packs(first: int, last: int) -> Iterable[Index]:
    return walk(first + lane(), last, width())


whole_packs = each = packs


def listed_packs(found: Ints, count: int, first: int, last: int) -> Iterable[Index]:
    return packs(first, last)


def rows(count: int) -> Iterable[int]:
    return walk(lane() // ROW_LANES, count, width() // ROW_LANES)


def lines(count: int) -> Iterable[int]:
    return packs(0, count)


def across(length: int) -> Iterable[Index]:
    return walk(thread_index() & (ROW_LANES - 1), length, ROW_LANES)


def set_once(vector: Floats, at: int, number: float) -> None:
    if thread_index() & (ROW_LANES - 1) == 0:
        vector[at] = number


def spread(number: float) -> Pack:
    return 1.0 * number


position = spread


def strided(vector: Floats, stride: int, index: Index) -> Pack:
    return vector[stride * index]


def inverse(a: Pack) -> Pack:
    """Return 1 / a, from the GPU's estimate and two Newton steps.

    A division is a call of some length, and rounds more exactly than is needed.
    """
    x = rough_inverse(a)
    x = fma(x, fma(-a, x, 1.0), x)
    return fma(x, fma(-a, x, 1.0), x)


def count(condition: Pack) -> Pack:
    return where(condition, 1.0, 0.0)


def anywhere(condition: Pack) -> bool:
    return condition


is_needed = anywhere


def keep_larger(best: Pack, at: Pack, score: Pack, index: Index) -> tuple[Pack, Pack]:
    return larger(score, best), where(score > best, position(index), at)


def add(a: float, b: float) -> float:
    return a + b


def butterfly(a: Pack, join: Callable[[Pack, Pack], Pack], lanes: int) -> Pack:
    """Reduce within aligned groups of up to a warp's lanes."""
    mask, lanes = group_mask(lanes), min(lanes, WARP)
    if lanes > 16:
        a = join(a, exchange(mask, a, 16))
    if lanes > 8:
        a = join(a, exchange(mask, a, 8))
    if lanes > 4:
        a = join(a, exchange(mask, a, 4))
    if lanes > 2:
        a = join(a, exchange(mask, a, 2))
    if lanes > 1:
        a = join(a, exchange(mask, a, 1))
    return a


def group_total(a: Pack, lanes: int) -> float:
    """Sum within aligned groups as `butterfly` does, but in less code.

    The number of lanes need not be known when compiling.
    """
    mask, distance = group_mask(lanes), lanes >> 1
    while distance > 0:
        a, distance = a + exchange(mask, a, distance), distance >> 1
    return a


def _reduce(a: float, join: Callable[[float, float], float], neutral: float) -> float:
    return _join_warps(butterfly(a, join, LANES), join, neutral)


def _join_warps(a: float, join: Callable[[float, float], float], neutral: float) -> float:
    if LANES > WARP:
        words = shared_floats()
        if thread_index() & (WARP - 1) == 0:
            words[thread_index() // WARP] = a
        sync_block()
        a = join(join(words[0], words[1]), join(words[2], words[3]))
    if IS_GRID:
        words = floats_at(shared_longs()[BLOCK_WORDS])
        if thread_index() == 0:
            words[block_index()] = a
        sync_grid()
        a = neutral
        for block in walk(thread_index() & (WARP - 1), block_count(), WARP):
            a = join(a, words[block])
        a = butterfly(a, join, WARP)
    sync()  # also frees the words for the next reduction
    return a


def total(a: Pack) -> float:
    return _join_warps(group_total(a, WARP), add, 0.0) if is_compact() else _reduce(a, add, 0.0)


def total_of_few(a: Pack) -> float:
    """Return the sum over the team, quickly if at most one lane of a warp has a term."""
    mask = group_mask(LANES)
    terms = ballot(mask, a != 0.0)
    if bit_count(terms) == 1:
        a = exchange(mask, a, top_bit(terms) ^ (thread_index() & (WARP - 1)))
    elif terms != 0:
        a = group_total(a, min(LANES, WARP))
    return _join_warps(a, add, 0.0)


def largest(a: Pack) -> float:
    if ALL_METHODS:
        return _reduce(a, fmax, -INF)
    top = largest_of(group_mask(LANES), a) if LANES < WARP else largest_of(-1, a)
    return _join_warps(top, fmax, -INF)


def smallest(a: Pack) -> float:
    if ALL_METHODS:
        return _reduce(a, fmin, INF)
    least = smallest_of(group_mask(LANES), a) if LANES < WARP else smallest_of(-1, a)
    return _join_warps(least, fmin, INF)


def arg_largest(best: Pack, at: Pack) -> tuple[float, int]:
    top = _reduce(best, fmax, -INF)
    return top, int(smallest(where(best == top, at, INF)))


def row_total(a: Pack) -> float:
    return butterfly(a, add, ROW_LANES)


def row_largest(a: Pack) -> float:
    return butterfly(a, fmax, ROW_LANES)
