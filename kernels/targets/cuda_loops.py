"""The loops, arithmetic and reductions of the team on a GPU."""

from collections.abc import Callable, Iterable

from ..codes import ALL_METHODS, INF
from ..workspace import Floats, Ints
from .arithmetic import larger, where
from .cuda_teams import BLOCK, WARP
from .memory import floats_at, walk
from .nvvm import (
    ballot,
    block_count,
    block_index,
    exchange,
    fma,
    fmax,
    fmin,
    rough_inverse,
    shared_floats,
    shared_longs,
    sync_block,
    sync_grid,
    sync_lanes,
    thread_index,
    top_bit,
    warp_largest,
    warp_smallest,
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
    """The bits of this thread's aligned group of so many lanes, within its warp."""
    return -1 if lanes >= WARP else ((1 << lanes) - 1) << (thread_index() & (WARP - lanes))


def is_leader() -> bool:
    return lane() == 0


def is_for_small_lps() -> bool:
    return LANES <= WARP


def keeps_workspace() -> bool:
    return False


def sync() -> None:
    if IS_GRID:
        sync_grid()
    elif LANES > WARP:
        sync_block()
    else:
        sync_lanes(group_mask(LANES))


def packs(first: int, last: int) -> Iterable[Index]:
    return walk(first + lane(), last, width())


whole_packs = each = packs


def listed_packs(found: Ints, count: int, first: int, last: int) -> Iterable[Index]:
    return packs(first, last)


def rows(count: int) -> Iterable[int]:
    return walk(lane() // ROW_LANES, count, width() // ROW_LANES)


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
    """A division is a call of some length, and rounds more exactly than is needed."""
    x = rough_inverse(a)
    x = fma(x, fma(-a, x, 1.0), x)
    return fma(x, fma(-a, x, 1.0), x)


def count(condition: Pack) -> Pack:
    return where(condition, 1.0, 0.0)


def anywhere(condition: Pack) -> bool:
    return condition


def keep_larger(best: Pack, at: Pack, score: Pack, index: Index) -> tuple[Pack, Pack]:
    return larger(score, best), where(score > best, position(index), at)


def add(a: float, b: float) -> float:
    return a + b


def butterfly(a: Pack, join: Callable[[Pack, Pack], Pack], lanes: int) -> Pack:
    """Reduce within aligned groups of up to a warp's lanes."""
    mask, lanes = group_mask(lanes), min(lanes, WARP)
    if lanes > 8:  # spelled out, so many shuffles would be a tenth of the code
        while lanes > 1:
            lanes >>= 1
            a = join(a, exchange(mask, a, lanes))
        return a
    if lanes > 4:
        a = join(a, exchange(mask, a, 4))
    if lanes > 2:
        a = join(a, exchange(mask, a, 2))
    if lanes > 1:
        a = join(a, exchange(mask, a, 1))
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
    return _reduce(a, add, 0.0)


def total_of_few(a: Pack) -> float:
    """Mostly a single lane has a term, which is then the largest."""
    if LANES == WARP and not ALL_METHODS:
        terms = ballot(-1, a != 0.0)
        if terms == 0 or top_bit(terms)[1] == 0:
            return largest(a)
    return total(a)


def largest(a: Pack) -> float:
    if LANES < WARP or ALL_METHODS:
        return _reduce(a, fmax, -INF)
    return _join_warps(warp_largest(a), fmax, -INF)


def smallest(a: Pack) -> float:
    if LANES < WARP or ALL_METHODS:
        return _reduce(a, fmin, INF)
    return _join_warps(warp_smallest(a), fmin, INF)


def arg_largest(best: Pack, at: Pack) -> tuple[float, int]:
    top = _reduce(best, fmax, -INF)
    return top, int(smallest(where(best == top, at, INF)))


def row_total(a: Pack) -> float:
    return butterfly(a, add, ROW_LANES)


def row_largest(a: Pack) -> float:
    return butterfly(a, fmax, ROW_LANES)
