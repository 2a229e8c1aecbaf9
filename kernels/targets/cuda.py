"""The team on a GPU, where a pack is one number in each lane. team.py says what each name means."""

from collections.abc import Callable, Iterable

from ..codes import INF
from ..workspace import LP, Floats, Ints, Longs
from .arithmetic import larger, peak, place_of, power_of_two, reciprocal, smaller, tally, where
from .cuda_teams import BLOCK, WARP
from .memory import floats_at, increment, live_part, walk, whole_of
from .nvvm import (
    block_count,
    block_index,
    exchange_1,
    exchange_2,
    exchange_4,
    exchange_8,
    exchange_16,
    floor,
    fmax,
    fmin,
    key,
    shared_floats,
    shared_longs,
    sqrt,
    sync_block,
    sync_grid,
    sync_lanes,
    thread_index,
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
    survey,
)

# The compiler sets these for each `Team`.
LANES = WARP
ROW_LANES = 4
IS_GRID = False
MATRICES_ARE_SHARED = True

# The header of a wide team's shared memory: a word per warp, and where the blocks' words are.
WARPS = BLOCK // WARP
BLOCK_WORDS = WARPS
_NOWHERE = 2**31 - 1


def lane() -> int:
    return block_index() * LANES + thread_index() if IS_GRID else thread_index() & (LANES - 1)


def width() -> int:
    return block_count() * LANES if IS_GRID else LANES


def _mask(lanes: int) -> int:
    """The bits of this thread's aligned group of so many lanes, within its warp."""
    return -1 if lanes >= WARP else ((1 << lanes) - 1) << (thread_index() & (WARP - lanes))


def is_leader() -> bool:
    return lane() == 0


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
    return 1.0 / a


rough_inverse = inverse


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
    mask = _mask(lanes)
    if lanes > 16:
        a = join(a, exchange_16(mask, a))
    if lanes > 8:
        a = join(a, exchange_8(mask, a))
    if lanes > 4:
        a = join(a, exchange_4(mask, a))
    if lanes > 2:
        a = join(a, exchange_2(mask, a))
    if lanes > 1:
        a = join(a, exchange_1(mask, a))
    return a


def _reduce(a: float, join: Callable[[float, float], float], neutral: float) -> float:
    a = _butterfly(a, join, LANES)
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


def largest(a: Pack) -> float:
    return _reduce(a, fmax, -INF)


def smallest(a: Pack) -> float:
    return _reduce(a, fmin, INF)


def arg_largest(best: Pack, at: Pack) -> tuple[float, int]:
    top = largest(best)
    if LANES > WARP:
        return top, int(smallest(where(best == top, at, INF)))
    return top, _butterfly(where(best == top, int(at), _NOWHERE), min, LANES)


def row_total(a: Pack) -> float:
    return _butterfly(a, _add, ROW_LANES)


def row_largest(a: Pack) -> float:
    return _butterfly(a, fmax, ROW_LANES)


def combine(out: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int) -> None:
    """A lane per column: neighbouring lanes read neighbouring words."""
    for j in packs(0, width):
        result, entry = 0.0, matrix[j:]
        for t in walk(0, height, 1):
            if u[t] != 0.0:
                result += u[t] * entry[0]
            entry = entry[stride:]
        out[j] = result
    sync()


def subtract_rows(
    out: Floats, matrix: Floats, stride: int, chosen: Ints, u: Floats, height: int, width: int
) -> None:
    for j in packs(0, width):
        result, column = 0.0, matrix[j:]
        for t in walk(0, height, 1):
            result -= u[t] * column[chosen[t] * stride]
        out[j] = result
    sync()


def dots(out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int) -> None:
    """In shared memory a lane per row: the odd stride gives each its own bank."""
    if not MATRICES_ARE_SHARED:
        global_dots(out, matrix, stride, v, height, width)
        return
    for i in packs(0, height):
        result, row = 0.0, matrix[i * stride :]
        for j in walk(0, width, 1):
            result += row[j] * v[j]
        out[i] = result
    sync()


def global_dots(
    out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    """A group of lanes per row, so that they use whole sectors of global memory."""
    for i in rows(height):
        result, row = spread(0.0), matrix[i * stride :]
        for j in across(width):
            result += row[j] * v[j]
        set_once(out, i, row_total(result))
    sync()


def sized_combine(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int
) -> None:
    for j in packs(0, width):
        result, size, entry = 0.0, 0.0, matrix[j:]
        for t in walk(0, height, 1):
            if u[t] != 0.0:
                term = u[t] * entry[0]
                result, size = result + term, size + abs(term)
            entry = entry[stride:]
        out[j], sizes[j] = result, size
    sync()


def surveyed_combine(
    found: Longs,
    out: Floats,
    sizes: Floats,
    matrix: Floats,
    stride: int,
    u: Floats,
    height: int,
    width: int,
) -> None:
    sized_combine(out, sizes, matrix, stride, u, height, width)


def sized_dots(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    for i in rows(height):
        result, size, row = spread(0.0), spread(0.0), matrix[i * stride :]
        for j in across(width):
            term = row[j] * v[j]
            result, size = result + term, size + abs(term)
        set_once(out, i, row_total(result))
        set_once(sizes, i, row_total(size))
    sync()


def rank_one(
    matrix: Floats, stride: int, factor: float, u: Floats, v: Floats, height: int, width: int
) -> None:
    if MATRICES_ARE_SHARED:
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
    for j in packs(0, width):
        result, factor, entry = 0.0, v[j], matrix[j:]
        for t in walk(0, height, 1):
            if u[t] != 0.0:
                old = where(j == cleared, 0.0, entry[0])
                result, entry[0] = result + u[t] * old, old - u[t] * factor
            entry = entry[stride:]
        products[j] = result
    sync()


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
