"""The matrix primitives of the team on a CPU."""

from ..workspace import Floats, Ints, Longs
from . import inlined
from .arithmetic import WIDTH, where
from .cpu_loops import anywhere, packs, whole_packs
from .memory import walk
from .simd import (
    bits,
    entry,
    four_totals,
    lowest_bit,
    partial_pack,
    position,
    spread,
    transpose_block,
    whole_pack,
)
from .team import Index, Pack

# Below both of these, looking for zero rows takes longer than multiplying by them.
_FEW_ROWS, _SHORT_ROWS = 12, 96
# A matrix with its stride, the rows' factors, the first of up to 64 rows, and a bit for each.
Rows = tuple[Floats, int, Floats, int, int]


def combine(out: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int) -> None:
    _combine(out, matrix, stride, None, u, height, width)


def subtract_rows(
    out: Floats, matrix: Floats, stride: int, chosen: Ints, u: Floats, height: int, width: int
) -> None:
    _combine(out, matrix, stride, chosen, u, height, width)


def nonzero_bits(u: Floats, first: int, last: int) -> int:
    """Return a bit for each nonzero of u[first:last], which has at most 64 entries.

    Loops use these to skip zeros without branching.
    """
    found = 0
    for t in walk(first, last, WIDTH):
        found |= bits(u[whole_pack(t)] != 0.0) << (t - first)
    return found if last - first == 64 else found & ((1 << (last - first)) - 1)


def _combine(
    out: Floats,
    matrix: Floats,
    stride: int,
    chosen: Ints | None,
    u: Floats,
    height: int,
    width: int,
) -> None:
    """Set out = uᵀ matrix, or -uᵀ matrix[chosen] if rows are chosen.

    It takes up to 64 rows at a time, in blocks of four packs whose sums stay in registers.
    """
    for first in walk(0, max(height, 1), 64):
        if height <= _FEW_ROWS and width <= _SHORT_ROWS:
            terms = (1 << height) - 1
        else:
            terms = nonzero_bits(u, first, min(first + 64, height))
        if first > 0 and terms == 0:
            continue
        combine_terms(out, (matrix, stride, u, first, terms), chosen, width, first > 0)


@inlined
def combine_terms(out: Floats, rows: Rows, chosen: Ints | None, width: int, adds: bool) -> None:
    matrix, stride, u, first, terms = rows
    for j in walk(0, width, 4 * WIDTH):
        block, left = (matrix[j:], stride, u, first, terms), width - j
        # Each call is inlined, which gives a loop with no branch for that many packs.
        if left > 3 * WIDTH:
            _combine_block(out[j:], block, chosen, left, adds, 3)
        elif left > 2 * WIDTH:
            _combine_block(out[j:], block, chosen, left, adds, 2)
        elif left > WIDTH:
            _combine_block(out[j:], block, chosen, left, adds, 1)
        else:
            _combine_block(out[j:], block, chosen, left, adds, 0)


@inlined
def _combine_block(
    out: Floats, rows: Rows, chosen: Ints | None, width: int, adds: bool, whole: int
) -> None:
    """Sum the rows' multiples over `whole` full packs of columns, and one that may be partial.

    The padding of that last pack is read and dropped.
    """
    matrix, stride, u, first, terms = rows
    p0, p1, p2 = whole_pack(0), whole_pack(WIDTH), whole_pack(2 * WIDTH)
    tail = whole_pack(whole * WIDTH)
    s0 = s1 = s2 = last = spread(0.0)
    if adds:
        last = out[tail]
        s0 = out[p0] if whole > 0 else s0
        s1 = out[p1] if whole > 1 else s1
        s2 = out[p2] if whole > 2 else s2
    while terms != 0:
        t = first + lowest_bit(terms)
        terms &= terms - 1
        if chosen is None:
            row, factor = matrix[t * stride :], spread(u[t])
        else:
            row, factor = matrix[chosen[t] * stride :], -spread(u[t])
        last += factor * row[tail]
        s0 = s0 + factor * row[p0] if whole > 0 else s0
        s1 = s1 + factor * row[p1] if whole > 1 else s1
        s2 = s2 + factor * row[p2] if whole > 2 else s2
    out[tail] = last if width >= 4 * WIDTH else where(position(tail) < width, last, 0.0)
    if whole > 0:
        out[p0] = s0
    if whole > 1:
        out[p1] = s1
    if whole > 2:
        out[p2] = s2


def dots(out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int) -> None:
    """Set out = matrix v, eight rows at a time, whose sums are folded into one pack."""
    for i in walk(0, height, WIDTH):
        upper = _four_dots(matrix[i * stride :], stride, v, height - i, width)
        lower = spread(0.0)
        if height - i > 4:
            lower = _four_dots(matrix[(i + 4) * stride :], stride, v, height - i - 4, width)
        place = position(whole_pack(0))
        out[whole_pack(i)] = where(place < height - i, where(place < 4, upper, lower), 0.0)


global_dots = dots


@inlined
def _four_dots(matrix: Floats, stride: int, v: Floats, height: int, width: int) -> Pack:
    """Return the dot products of four rows with v. Missing rows repeat the last one."""
    r1 = matrix[min(1, height - 1) * stride :]
    r2 = matrix[min(2, height - 1) * stride :]
    r3 = matrix[min(3, height - 1) * stride :]
    whole, s0 = width & -WIDTH, spread(0.0)
    s1 = s2 = s3 = s0
    if whole < width:
        tail = partial_pack(whole, width)
        x = v[tail]
        s0, s1, s2, s3 = x * matrix[tail], x * r1[tail], x * r2[tail], x * r3[tail]
    for j in whole_packs(0, whole):
        x = v[j]
        s0 += x * matrix[j]
        s1 += x * r1[j]
        s2 += x * r2[j]
        s3 += x * r3[j]
    return four_totals(s0, s1, s2, s3)


def survey(found: Longs, matrix: Floats, stride: int, height: int, width: int) -> None:
    for first in walk(0, height, 64):
        for j in walk(0, width, 2 * WIDTH):
            terms = 0
            for t in walk(0, min(64, height - first), 1):
                for at in packs(j, min(j + 2 * WIDTH, width)):
                    terms |= int(anywhere(matrix[(first + t) * stride :][at] != 0.0)) << t
            found[0], found = terms, found[1:]


def sized_combine(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int
) -> None:
    surveyed_combine(None, out, sizes, matrix, stride, u, height, width)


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
    """Set out = uᵀ matrix and sizes = |u|ᵀ |matrix|, by up to 64 rows and two packs at a time."""
    for first in walk(0, max(height, 1), 64):
        nonzeros = nonzero_bits(u, first, min(first + 64, height))
        if first > 0 and nonzeros == 0:
            continue
        for j in walk(0, width, 2 * WIDTH):
            terms = nonzeros
            if found is not None:
                terms &= found[(first >> 6) * ((width + 15) >> 4) + (j >> 4)]
            block, left = (out[j:], sizes[j:], matrix[j:], stride, u, first, terms), width - j
            if left >= 2 * WIDTH:
                _sized_block(block, 2 * WIDTH, 1)
            elif left > WIDTH:
                _sized_block(block, left, 1)
            else:
                _sized_block(block, left, 0)


@inlined
def _sized_block(
    block: tuple[Floats, Floats, Floats, int, Floats, int, int], width: int, whole: int
) -> None:
    """Sum the terms and their sizes over `whole` packs (0 or 1), and one that may be partial."""
    out, sizes, matrix, stride, u, first, terms = block
    head, padded_tail = whole_pack(0), whole_pack(whole * WIDTH)
    tail = partial_pack(whole * WIDTH, width)
    s0 = z0 = s1 = z1 = spread(0.0)
    if first > 0:
        s0, z0, s1, z1 = out[head], sizes[head], out[padded_tail], sizes[padded_tail]
    while terms != 0:
        t = first + lowest_bit(terms)
        terms &= terms - 1
        row, factor = matrix[t * stride :], spread(u[t])
        t0, t1 = factor * row[head] if whole > 0 else factor, factor * row[tail]
        s0, z0, s1, z1 = s0 + t0, z0 + abs(t0), s1 + t1, z1 + abs(t1)
    if whole > 0:
        out[head], sizes[head] = s0, z0
    out[padded_tail], sizes[padded_tail] = s1, z1


def sized_dots(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    """Set out = matrix v and sizes = |matrix| |v|, by pairs of rows. An odd last row repeats."""
    whole = width & -WIDTH
    tail = partial_pack(whole, width)
    for i in walk(0, height, 2):
        other = min(i + 1, height - 1)
        r0, r1 = matrix[i * stride :], matrix[other * stride :]
        s0, s1 = v[tail] * r0[tail], v[tail] * r1[tail]
        z0, z1 = abs(s0), abs(s1)
        for j in whole_packs(0, whole):
            t0, t1 = v[j] * r0[j], v[j] * r1[j]
            s0, z0, s1, z1 = s0 + t0, z0 + abs(t0), s1 + t1, z1 + abs(t1)
        sums = four_totals(s0, s1, z0, z1)
        out[i], out[other] = entry(sums, 0), entry(sums, 1)
        sizes[i], sizes[other] = entry(sums, 2), entry(sums, 3)


def rank_one(
    matrix: Floats, stride: int, factor: float, u: Floats, v: Floats, height: int, width: int
) -> None:
    """Add factor × u vᵀ to the matrix, by whole packs.

    What this writes past `width` is padding, which nothing reads.
    """
    for first in walk(0, height, 64):
        nonzeros = nonzero_bits(u, first, min(first + 64, height))
        while nonzeros != 0:
            t = first + lowest_bit(nonzeros)
            nonzeros &= nonzeros - 1
            row, multiple = matrix[t * stride :], factor * u[t]
            for j in whole_packs(0, width):
                row[j] += multiple * v[j]


def copy(out: Floats, source: Floats, count: int) -> None:
    for t in whole_packs(0, count):
        out[t] = source[t]


def transpose(
    out: Floats, out_stride: int, matrix: Floats, stride: int, height: int, width: int
) -> None:
    for i in walk(0, height, WIDTH):
        for j in walk(0, width, WIDTH):
            target, source = out[j * out_stride + i :], matrix[i * stride + j :]
            transpose_block(target, 0, out_stride, WIDTH, source, 0, stride, WIDTH)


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
    """Pivot the matrix as `team.eliminate` defines it, in blocks like those of `_combine`."""
    for i in whole_packs(0, width):
        products[i] = 0.0
    for rows_before in walk(0, height, 64):
        first = ((height - 1) & -64) - rows_before if backwards else rows_before
        terms = nonzero_bits(u, first, min(first + 64, height))
        for before in walk(0, width, 4 * WIDTH):
            j = ((width - 1) & -4 * WIDTH) - before if backwards else before
            rows = matrix[first * stride + j :], stride, u[first:], terms
            columns, left = (v[j:], products[j:], cleared - j), width - j
            if left > 3 * WIDTH:
                _eliminate_block(rows, columns, 4)
            elif left > 2 * WIDTH:
                _eliminate_block(rows, columns, 3)
            elif left > WIDTH:
                _eliminate_block(rows, columns, 2)
            else:
                _eliminate_block(rows, columns, 1)


@inlined
def _eliminate_block(
    rows: tuple[Floats, int, Floats, int], columns: tuple[Floats, Floats, int], count: int
) -> None:
    """Eliminate in a block of `count` packs of columns, at most four.

    What is read for the other packs is never used, and is compiled away.
    """
    (matrix, stride, u, terms), (v, products, cleared) = rows, columns
    p0, p1, p2, p3 = whole_pack(0), whole_pack(WIDTH), whole_pack(2 * WIDTH), whole_pack(3 * WIDTH)
    v0, v1, v2, v3 = v[p0], v[p1], v[p2], v[p3]
    s0, s1, s2, s3 = products[p0], products[p1], products[p2], products[p3]
    while terms != 0:
        t = lowest_bit(terms)
        terms &= terms - 1
        row, factor = matrix[t * stride :], spread(u[t])
        s0 = _eliminate_pack(row, p0, factor, v0, cleared, s0)
        s1 = _eliminate_pack(row, p1, factor, v1, cleared, s1) if count > 1 else s1
        s2 = _eliminate_pack(row, p2, factor, v2, cleared, s2) if count > 2 else s2
        s3 = _eliminate_pack(row, p3, factor, v3, cleared, s3) if count > 3 else s3
    products[p0] = s0
    if count > 1:
        products[p1] = s1
    if count > 2:
        products[p2] = s2
    if count > 3:
        products[p3] = s3


@inlined
def _eliminate_pack(
    row: Floats, at: Index, factor: Pack, v: Pack, cleared: int, sums: Pack
) -> Pack:
    old = row[at]
    row[at] = where(position(at) == cleared, 0.0, old) - factor * v
    return sums + factor * old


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
    """Add four rank-one terms to the matrix, and its columns' squared lengths to `norms`.

    It takes four rows at a time, as the matrix has room for whole packs of rows.
    """
    for t in walk(0, height, 4):
        r0, r1 = matrix[t * stride :], matrix[(t + 1) * stride :]
        r2, r3 = matrix[(t + 2) * stride :], matrix[(t + 3) * stride :]
        u0, u1 = _four(us[t:], u_stride), _four(us[t + 1 :], u_stride)
        u2, u3 = _four(us[t + 2 :], u_stride), _four(us[t + 3 :], u_stride)
        for j in whole_packs(0, width):
            v = vs[j], vs[stride:][j], vs[2 * stride :][j], vs[3 * stride :][j]
            e0, e1 = _add_terms(r0[j], u0, v), _add_terms(r1[j], u1, v)
            e2, e3 = _add_terms(r2[j], u2, v), _add_terms(r3[j], u3, v)
            r0[j], r1[j], r2[j], r3[j] = e0, e1, e2, e3
            norms[j] = norms[j] + e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3


@inlined
def _four(u: Floats, stride: int) -> tuple[float, float, float, float]:
    return u[0], u[stride], u[2 * stride], u[3 * stride]


@inlined
def _add_terms(entry: Pack, u: tuple[float, ...], v: tuple[Pack, ...]) -> Pack:
    return entry + u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3]
