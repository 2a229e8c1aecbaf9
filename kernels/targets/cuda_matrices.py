"""The matrix primitives of the team on a GPU."""

from collections.abc import Iterable

from ..workspace import LP, Floats, Ints, Longs
from .arithmetic import where
from .cuda_loops import (
    IS_GRID,
    LANES,
    ROW_LANES,
    SHARED_TIERS,
    across,
    add,
    butterfly,
    each,
    group_mask,
    lane,
    packs,
    rows,
    spread,
    sync,
    width,
)
from .cuda_teams import WARP
from .memory import walk
from .nvvm import ballot, exchange, fma, thread_index, top_bit
from .team import Pack

GRID_SPLITS = 8
_FEW_ROWS = 8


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
        result = butterfly(result, add, _splits())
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
        result = butterfly(result, add, _splits())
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
    mask, distance = group_mask(lanes), lanes >> 1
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
        result, size = butterfly(result, add, _splits()), butterfly(size, add, _splits())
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
        result = butterfly(result, add, _splits())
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
