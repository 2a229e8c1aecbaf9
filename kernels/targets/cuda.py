"""The team on a GPU, where a pack is one number in each lane. team.py says what each name means."""

from collections.abc import Callable, Iterable

from ..codes import ALL_METHODS, INF
from ..workspace import LP, Floats, Ints, Longs
from .arithmetic import larger, peak, place_of, power_of_two, reciprocal, smaller, tally, where
from .cuda_teams import BLOCK, WARP
from .memory import floats_at, increment, live_part, walk, whole_of
from .nvvm import (
    ballot,
    block_count,
    block_index,
    exchange,
    floor,
    fma,
    fmax,
    fmin,
    key,
    rough_inverse,
    shared_floats,
    shared_longs,
    sqrt,
    sync_block,
    sync_grid,
    sync_lanes,
    thread_index,
    top_bit,
    warp_largest,
    warp_smallest,
)
from .team import (
    Index,
    Pack,
    end_of_pack,
    gather,
    list_nonzero_packs,
    padded,
    prefetch,
    scatter,
)

# The compiler sets these for each `Team`.
LANES = WARP
ROW_LANES = 4
IS_GRID = False
SHARED_TIERS = 2

# The header of a wide team's shared memory: a word per warp, and where the blocks' words are.
WARPS = BLOCK // WARP
BLOCK_WORDS = WARPS
GRID_SPLITS = 8
_FEW_ROWS = 8


def lane() -> int:
    if IS_GRID:
        return block_index() * LANES + thread_index()
    return thread_index() & (LANES - 1) if LANES < WARP else thread_index()


def width() -> int:
    return block_count() * LANES if IS_GRID else LANES


def _mask(lanes: int) -> int:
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
        sync_lanes(_mask(LANES))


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


def _add(a: float, b: float) -> float:
    return a + b


def _butterfly(a: Pack, join: Callable[[Pack, Pack], Pack], lanes: int) -> Pack:
    """Reduce within aligned groups of up to a warp's lanes."""
    mask, lanes = _mask(lanes), min(lanes, WARP)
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
    return _join_warps(_butterfly(a, join, LANES), join, neutral)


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
        a = _butterfly(a, join, WARP)
    sync()  # also frees the words for the next reduction
    return a


def total(a: Pack) -> float:
    return _reduce(a, _add, 0.0)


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
    return _butterfly(a, _add, ROW_LANES)


def row_largest(a: Pack) -> float:
    return _butterfly(a, fmax, ROW_LANES)


def _nonzeros(u: Floats, first: int, last: int) -> int:
    """A bit for each among the next 32 entries; for every one of them, where there are few."""
    if LANES < WARP or last <= _FEW_ROWS:
        return (1 << min(last - first, WARP)) - 1
    at = first + (thread_index() & (WARP - 1))
    return ballot(-1, at < last and u[at] != 0.0)


def _own_columns(length: int) -> Iterable[int]:
    """For a loop that a warp goes through as one, whether or not `_column` is one of so many."""
    if LANES < WARP:
        return packs(0, length)
    return walk(lane() & -WARP, length * _splits(), width())


def _splits() -> int:
    """A lane per column would leave most of a grid idle, so its lanes share a column's rows."""
    return GRID_SPLITS if IS_GRID else 1


def _column(base: int) -> int:
    return base if LANES < WARP else (base + (thread_index() & (WARP - 1))) // _splits()


def _own_rows() -> int:
    """Of 32, as bits."""
    return 0x01010101 << (thread_index() & (GRID_SPLITS - 1)) if IS_GRID else -1


def combine(out: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int) -> None:
    """Neighbouring lanes read neighbouring words, in the rows that have a factor."""
    for base in _own_columns(width):
        j, result = _column(base), 0.0
        for first in walk(0, height, WARP):
            terms = _nonzeros(u, first, height) & where(j < width, _own_rows(), 0)
            factors, column = u[first:], matrix[first * stride + j :]
            while terms != 0:
                t, terms = top_bit(terms)
                result += factors[t] * column[t * stride]
        result = _butterfly(result, _add, _splits())
        if j < width and lane() & (_splits() - 1) == 0:
            out[j] = result
    sync()


def subtract_rows(
    out: Floats, matrix: Floats, stride: int, chosen: Ints, u: Floats, height: int, width: int
) -> None:
    for at in packs(0, width * _splits()):
        result, column, part = 0.0, matrix[at // _splits() :], at & (_splits() - 1)
        for t in walk(part, height, _splits()):
            result -= u[t] * column[chosen[t] * stride]
        result = _butterfly(result, _add, _splits())
        if part == 0:
            out[at // _splits()] = result
    sync()


def dots(out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int) -> None:
    """In shared memory a lane per row: the odd stride gives each its own bank."""
    if SHARED_TIERS < 2:
        global_dots(out, matrix, stride, v, height, width)
        return
    for i in packs(0, height):
        result, row = 0.0, matrix[i * stride :]
        for j in walk(0, width, 1):
            result += row[j] * v[j]
        out[i] = result
    sync()


def _lanes_per_row(height: int) -> int:
    """At least enough to use whole sectors of global memory, and more if there are few rows."""
    lanes = ROW_LANES
    while lanes < min(LANES, WARP) and 2 * lanes * height <= width():
        lanes *= 2
    return lanes


def _group_total(a: Pack, lanes: int) -> float:
    mask, distance = _mask(lanes), lanes >> 1
    while distance > 0:
        a, distance = a + exchange(mask, a, distance), distance >> 1
    return a


def global_dots(
    out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    sized_dots(out, None, matrix, stride, v, height, width)


def sized_combine(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int
) -> None:
    surveyed_combine(None, out, sizes, matrix, stride, u, height, width)


def survey(found: Longs, matrix: Floats, stride: int, height: int, width: int) -> None:
    """A word for each 32 rows of each column."""
    for first in walk(0, height, WARP):
        for j in packs(0, width):
            terms = 0
            for t in walk(0, min(WARP, height - first), 1):
                terms |= int(matrix[(first + t) * stride + j] != 0.0) << t
            found[(first >> 5) * width + j] = terms


def surveyed_combine(
    found: Longs | None,
    out: Floats,
    sizes: Floats,
    matrix: Floats,
    stride: int,
    u: Floats,
    height: int,
    width: int,
) -> None:
    for base in _own_columns(width):
        j, result, size = _column(base), 0.0, 0.0
        for first in walk(0, height, WARP):
            terms = _nonzeros(u, first, height) & where(j < width, _own_rows(), 0)
            if found is not None:
                terms &= found[(first >> 5) * width + min(j, width - 1)]
            factors, column = u[first:], matrix[first * stride + j :]
            while terms != 0:
                t, terms = top_bit(terms)
                term = factors[t] * column[t * stride]
                result, size = result + term, size + abs(term)
        result, size = _butterfly(result, _add, _splits()), _butterfly(size, _add, _splits())
        if j < width and lane() & (_splits() - 1) == 0:
            out[j], sizes[j] = result, size
    sync()


def sized_dots(
    out: Floats,
    sizes: Floats | None,
    matrix: Floats,
    stride: int,
    v: Floats,
    height: int,
    length: int,
) -> None:
    lanes = _lanes_per_row(height)
    shift, part = top_bit(lanes)[0], thread_index() & (lanes - 1)
    for i in walk(lane() >> shift, height, width() >> shift):
        result, size, row = spread(0.0), spread(0.0), matrix[i * stride :]
        for j in walk(part, length, lanes):
            result, size = result + row[j] * v[j], size + abs(row[j] * v[j])
        result = _group_total(result, lanes)
        if part == 0:
            out[i] = result
        if sizes is not None:
            size = _group_total(size, lanes)
            if part == 0:
                sizes[i] = size
    sync()


def rank_one(
    matrix: Floats, stride: int, factor: float, u: Floats, v: Floats, height: int, width: int
) -> None:
    if SHARED_TIERS == 2:
        for j in packs(0, width):
            scaled, entry = factor * v[j], matrix[j:]
            for t in walk(0, height, 1):
                entry[0] += scaled * u[t]
                entry = entry[stride:]
    else:
        for t in rows(height):
            multiple, row = factor * u[t], matrix[t * stride :]
            if multiple != 0.0:
                for j in across(width):
                    row[j] += multiple * v[j]
    sync()


def transpose(
    out: Floats, out_stride: int, matrix: Floats, stride: int, height: int, width: int
) -> None:
    for i in rows(height):
        for j in across(width):
            out[j * out_stride + i] = matrix[i * stride + j]
    sync()


def eliminate(
    matrix: Floats,
    stride: int,
    u: Floats,
    v: Floats,
    products: Floats,
    height: int,
    width: int,
    cleared: int,
    backwards: bool,
) -> None:
    for t in packs(0, height):
        if u[t] != 0.0:
            matrix[t * stride + cleared] = 0.0
    sync()
    for base in _own_columns(width):
        j, result = _column(base), 0.0
        for first in walk(0, height, WARP):
            terms, count = _nonzeros(u, first, height), min(height - first, WARP)
            if j >= width:
                continue
            column, factors, factor = matrix[first * stride + j :], u[first:], -v[j]
            if terms + 1 == 1 << count and not IS_GRID:
                result, terms = _eliminate_column(column, stride, factors, factor, count, result), 0
            terms &= _own_rows()
            while terms != 0:
                t, terms = top_bit(terms)
                old = column[t * stride]
                result, column[t * stride] = result + factors[t] * old, fma(factors[t], factor, old)
        result = _butterfly(result, _add, _splits())
        if j < width and lane() & (_splits() - 1) == 0:
            products[j] = result
    sync()


def _eliminate_column(
    column: Floats, stride: int, u: Floats, factor: Pack, height: int, result: float
) -> float:
    for t in walk(0, height, 1):
        result, column[0] = result + u[t] * column[0], fma(u[t], factor, column[0])
        column = column[stride:]
    return result


def add_four_terms(
    matrix: Floats,
    stride: int,
    us: Floats,
    u_stride: int,
    vs: Floats,
    norms: Floats,
    height: int,
    width: int,
) -> None:
    for j in packs(0, width):
        v0, v1, v2, v3 = vs[j], vs[stride + j], vs[2 * stride + j], vs[3 * stride + j]
        for t in walk(0, height, 1):
            u = us[t:]
            terms = u[0] * v0 + u[u_stride] * v1 + u[2 * u_stride] * v2 + u[3 * u_stride] * v3
            matrix[t * stride + j] = entry = matrix[t * stride + j] + terms
            norms[j] += entry * entry
    sync()


def add_lines(lp: LP, z: Floats, first: int, last: int) -> None:
    starts, targets, sources, values = lp.slice_start, lp.line_target, lp.term_source, lp.term_value
    for line in each(first, last):
        result = z[targets[line]]
        for t in walk(starts[line], starts[line + 1], 1):
            result += values[t] * z[sources[t]]
        z[targets[line]] = result
    sync()


def sized_lines(lp: LP, values: Floats, v: Floats, first: int, last: int) -> None:
    starts, targets, sources = lp.slice_start, lp.line_target, lp.term_source
    for line in each(first, last):
        result = size = spread(0.0)
        for t in walk(starts[line], starts[line + 1], 1):
            term = values[t] * v[sources[t]]
            result, size = result + term, size + abs(term)
        lp.product[targets[line]] += result
        lp.size[targets[line]] += size
    sync()
