"""The matrix primitives of the team on a GPU."""

from collections.abc import Iterable

from ..workspace import LP, Bytes, Floats, Ints, Longs
from .arithmetic import larger
from .cuda_loops import (
    IS_GRID,
    LANES,
    ROW_LANES,
    SHARED_TIERS,
    across,
    add,
    butterfly,
    each,
    group_total,
    is_compact,
    lane,
    largest,
    packs,
    rows,
    spread,
    sync,
    width,
)
from .cuda_teams import WARP
from .memory import from_near, walk
from .nvptx import as_word, ballot, bit_count, fma, take_top_bit, thread_index, top_bit
from .team import Index, Pack

GRID_SPLITS = 8
_FEW_ROWS, _DENSE_ROWS = 8, 14


def _in_step(first: int, length: int, step: int) -> Iterable[int]:
    """Iterate so that all lanes of a warp stay in step, although some may then pass the end."""
    return walk(first, length if LANES < WARP else (length + WARP - 1) & -WARP, step)


def _own_columns(length: int) -> Iterable[int]:
    """Iterate over this lane's columns, each as column × `_splits()` + the lane's part of it."""
    return _in_step(lane(), length * _splits(), width())


def _splits() -> int:
    """Return how many lanes share the rows of one column.

    A lane per column would leave most of a grid idle.
    """
    return GRID_SPLITS if IS_GRID else 1


def _own_rows(terms: int) -> int:
    """Of the bits for 32 rows, return those that fall to this lane."""
    return as_word(terms & 0x01010101 << (thread_index() & (GRID_SPLITS - 1)) if IS_GRID else terms)


def _probes(height: int) -> Iterable[int]:
    """Iterate over the rows that this lane tests in `_nonzeros`, one in each 32."""
    return _in_step(0 if LANES < WARP else thread_index() & (WARP - 1), height, WARP)


def _nonzeros(u: Floats, probe: int, height: int) -> int:
    return -1 if LANES < WARP else ballot(-1, probe < height and u[probe] != 0.0)


def _are_dense(terms: int) -> bool:
    """Return whether so many of 32 rows are used that it is quicker not to skip the others."""
    return bit_count(terms) > _DENSE_ROWS and not IS_GRID


def _takes_every_row(height: int) -> bool:
    """Return whether looking for the rows with a nonzero factor costs more than it saves."""
    return LANES < WARP or (height <= _FEW_ROWS and not (IS_GRID or is_compact()))


def _dot(u: Floats, column: Floats, stride: int, height: int) -> float:
    result = 0.0
    for _ in range(height):
        result, u, column = result + u[0] * column[0], u[1:], from_near(column, stride)
    return result


def combine(out: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int) -> None:
    """Set out = uᵀ matrix. Neighbouring lanes read neighbouring words, in rows where u ≠ 0."""
    if _takes_every_row(height):
        for j in packs(0, width):
            out[j] = _dot(u, from_near(matrix, j), stride, height)
        sync()
        return
    for at in _own_columns(width):
        j, result = at // _splits(), 0.0
        for probe in _probes(height):
            terms, first = _nonzeros(u, probe, height), probe & -WARP
            if j >= width:
                continue
            if not is_compact() and _are_dense(terms):
                column = from_near(matrix, first * stride + j)
                result += _dot(u[first:], column, stride, top_bit(terms) + 1)
                continue
            left = _own_rows(terms)
            while left != 0:
                t, left = take_top_bit(left, first)
                result += u[t] * matrix[t * stride + j]
        result = butterfly(result, add, _splits())
        if j < width and at & (_splits() - 1) == 0:
            out[j] = result
    sync()


def subtract_rows(
    out: Floats, matrix: Floats, stride: int, chosen: Ints, u: Floats, height: int, width: int
) -> None:
    whole = 0 if IS_GRID or LANES < WARP else width & -4 * LANES
    for j in walk(lane(), whole, 4 * LANES):  # four columns share the work of finding each row
        s0 = s1 = s2 = s3 = spread(0.0)
        factors, places, columns = u, chosen, from_near(matrix, j)
        for _ in range(height):
            factor, row = factors[0], from_near(columns, places[0] * stride)
            s0, s1 = fma(factor, row[0], s0), fma(factor, row[LANES], s1)
            s2, s3 = fma(factor, row[2 * LANES], s2), fma(factor, row[3 * LANES], s3)
            factors, places = factors[1:], places[1:]
        out[j], out[j + LANES], out[j + 2 * LANES], out[j + 3 * LANES] = -s0, -s1, -s2, -s3
    for at in packs(whole, width * _splits()):
        j, part, result = at // _splits(), at & (_splits() - 1), 0.0
        for t in walk(part, height, _splits()):
            result = fma(-u[t], matrix[chosen[t] * stride + j], result)
        result = butterfly(result, add, _splits())
        if part == 0:
            out[j] = result
    sync()


def dots(out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int) -> None:
    """Set out = matrix v.

    In shared memory each lane takes a row, and the odd stride gives each its own bank.
    """
    if SHARED_TIERS < 2 and width > _FEW_ROWS:
        global_dots(out, matrix, stride, v, height, width)
        return
    for i in packs(0, height):
        out[i] = _dot(v, from_near(matrix, i * stride), 1, width)
    sync()


def _lanes_per_row(height: int) -> int:
    """Return how many lanes share one row in a dot product.

    That is at least enough to use whole sectors of global memory, and more if there are few rows.
    """
    if LANES < WARP:
        return 1
    lanes = ROW_LANES
    while lanes < min(LANES, WARP) and 2 * lanes * height <= width():
        lanes *= 2
    return lanes


def global_dots(
    out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    sized_dots(out, None, matrix, stride, v, height, width)


def sized_combine(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int
) -> None:
    surveyed_combine(None, out, sizes, matrix, stride, u, height, width)


def survey(found: Longs, matrix: Floats, stride: int, height: int, width: int) -> None:
    """Record where the matrix has nonzeros, in a word of bits for each 32 rows of each column."""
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
    if found is not None and LANES < WARP and 0 < height <= WARP:
        for j in packs(0, width):
            out[j], sizes[j] = _add_sized(u, matrix, stride, j, 0, int(found[j]), 0.0, 0.0)
        sync()
        return
    if found is None and _takes_every_row(height):
        for j in packs(0, width):
            out[j], sizes[j] = _sized_dot(u, from_near(matrix, j), stride, height)
        sync()
        return
    for at in _own_columns(width):
        j, result, size = at // _splits(), 0.0, 0.0
        for probe in _probes(height):
            terms, first = _nonzeros(u, probe, height), probe & -WARP
            if j < width:
                if found is not None:
                    terms &= found[(first >> 5) * width + j]
                result, size = _add_sized(u, matrix, stride, j, first, terms, result, size)
        result, size = butterfly(result, add, _splits()), butterfly(size, add, _splits())
        if j < width and at & (_splits() - 1) == 0:
            out[j], sizes[j] = result, size
    sync()


def _add_sized(
    u: Floats, matrix: Floats, stride: int, j: int, first: int, terms: int, result: Pack, size: Pack
) -> tuple[Pack, Pack]:
    """Add to `result` and `size` the terms of column j that have a bit, from row `first` on."""
    left = _own_rows(terms)
    while left != 0:
        t, left = take_top_bit(left, first)
        term = u[t] * matrix[t * stride + j]
        result, size = result + term, size + abs(term)
    return result, size


def _sized_dot(u: Floats, column: Floats, stride: int, height: int) -> tuple[float, float]:
    result = size = spread(0.0)
    for _ in range(height):
        term = u[0] * column[0]
        result, size, u, column = result + term, size + abs(term), u[1:], from_near(column, stride)
    return result, size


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
    shift, part = top_bit(lanes), thread_index() & (lanes - 1)
    for i in walk(lane() >> shift, height, width() >> shift):
        result, size, row = spread(0.0), spread(0.0), matrix[i * stride :]
        for j in walk(part, length, lanes):
            result, size = result + row[j] * v[j], size + abs(row[j] * v[j])
        result = group_total(result, lanes)
        if part == 0:
            out[i] = result
        if sizes is not None:
            size = group_total(size, lanes)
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


def copy(out: Floats, source: Floats, count: int) -> None:
    to, at = out[lane() :], source[lane() :]
    for _ in packs(0, count):
        to[0] = at[0]
        to, at = to[width() :], at[width() :]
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
    if LANES < WARP:
        for j in packs(0, width):
            products[j] = _eliminate_column(matrix[j:], stride, u, -v[j], height, 0.0)
    else:
        _eliminate_nonzeros(matrix, stride, u, v, products, height, width)
    sync()
    factor = -v[cleared]
    for t in packs(0, height):
        matrix[t * stride + cleared] = factor * u[t]
    sync()


def _eliminate_nonzeros(
    matrix: Floats, stride: int, u: Floats, v: Floats, products: Floats, height: int, width: int
) -> None:
    for at in _own_columns(width):
        j, result = at // _splits(), 0.0
        factor = -v[j] if j < width else 0.0
        for probe in _probes(height):
            terms, first = _nonzeros(u, probe, height), probe & -WARP
            if j >= width:
                continue
            if _are_dense(terms):
                column, count = from_near(matrix, first * stride + j), top_bit(terms) + 1
                result = _eliminate_column(column, stride, u[first:], factor, count, result)
                continue
            left = _own_rows(terms)
            while left != 0:
                t, left = take_top_bit(left, first)
                old = matrix[t * stride + j]
                result, matrix[t * stride + j] = result + u[t] * old, fma(u[t], factor, old)
        result = butterfly(result, add, _splits())
        if j < width and at & (_splits() - 1) == 0:
            products[j] = result


def _eliminate_column(
    column: Floats, stride: int, u: Floats, factor: Pack, height: int, result: float
) -> float:
    for _ in range(height):
        result, column[0] = result + u[0] * column[0], fma(u[0], factor, column[0])
        u, column = u[1:], from_near(column, stride)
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
        v = vs[j], vs[stride + j], vs[2 * stride + j], vs[3 * stride + j]
        norms[j] += _add_to_column(matrix[j:], stride, us, u_stride, v, height)
    sync()


def _add_to_column(
    column: Floats, stride: int, us: Floats, u_stride: int, v: tuple[Pack, ...], height: int
) -> float:
    """Add four rank-one terms to one column, and return its new squared length."""
    u0, u1, u2, u3, norm = us, us[u_stride:], us[2 * u_stride :], us[3 * u_stride :], 0.0
    for _ in range(height):
        entry = fma(u1[0], v[1], fma(u0[0], v[0], column[0]))
        column[0] = entry = fma(u3[0], v[3], fma(u2[0], v[2], entry))
        norm, column = fma(entry, entry, norm), column[stride:]
        u0, u1, u2, u3 = u0[1:], u1[1:], u2[1:], u3[1:]
    return norm


def marked_packs(lp: LP, marks: Bytes, first: int, last: int) -> Iterable[Index]:
    return packs(first, last)


def clear(v: Floats, marks: Bytes, first: int, last: int) -> None:
    sync()  # every lane has read it
    for s in packs(first, last):
        v[s] = 0.0
    sync()


def keep_key(keys: Floats, index: Index, key: Pack, best: Pack) -> Pack:
    return larger(key, best)


def largest_key(keys: Floats, best: Pack, first: int, last: int) -> float:
    return largest(best)


def add_cached(lp: LP, out: Floats, marks: Bytes, u: Floats, height: int) -> None:
    combine(lp.spare, lp.C, lp.m_stride, u, height, lp.m)
    for i in packs(0, lp.m):
        out[i] += lp.spare[i]
    sync()


def cached_dots(lp: LP, out: Floats, v: Floats, marks: Bytes) -> None:
    global_dots(out, lp.C, lp.m_stride, v, lp.k, lp.m)


def sweep(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    """Do a forward triangular solve, as `team.sweep` defines it. The lanes share each line."""
    for p in range(first, lp.m):
        _add_line(lp, starts, p, out[offset + p], out, noise)
    sync()  # every lane has read z


def sweep_back(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    for done in range(first, lp.m):
        p = first + lp.m - 1 - done
        _add_line(lp, starts, p, out[offset + p], out, noise)
    sync()  # every lane has read z


def _add_line(lp: LP, starts: Ints, p: int, factor: float, out: Floats, noise: float) -> None:
    if abs(factor) > noise and starts[p] < starts[p + 1]:
        for t in each(starts[p], starts[p + 1]):
            out[lp.factor_index[t]] += factor * lp.factor_value[t]
        sync()
