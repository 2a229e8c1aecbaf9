"""The team of lanes that solves one LP, here a single lane that works through NumPy.

A loop over `packs` hands out indices that stand for several places at once: the whole range
here, eight neighbours in a SIMD register on the CPU, and one place per lane on a GPU. Its body
is therefore free of branches, and what it accumulates is a `Pack` until a reduction makes that
one number, known to every lane.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ..codes import NONE
from ..workspace import LP, Bytes, Floats, Ints, Longs

Index: TypeAlias = Any  # an int, or what one of the loops below hands out
Pack: TypeAlias = Any  # a number or truth value for each place of an index

_EXPONENT = 0x7FF << 52
PLACE_BITS = (1 << 24) - 1  # enough for any slot


def is_leader() -> bool:
    """Return True in exactly one lane of the team."""
    return True


def is_for_small_lps() -> bool:
    """Return whether code that pays only for large LPs may be left out."""
    return False


def sync() -> None:
    """Wait for all lanes, and make their writes visible to each other."""


def rejoin(lp: LP) -> None:
    """Wait for the other teams that share this one's warp. Each of them must call this."""


def increment(counter: Longs) -> None:
    """Add one to counter[0], which other teams share."""
    counter[0] += 1


def prefetch(vector: Floats, count: int) -> None:
    """Hint that the vector's first `count` numbers, if it has so many, will soon be read."""


def condensed_lp(whole: LP) -> LP:
    return whole.other


def whole_of(live: LP) -> LP:
    return live.other


# Loops.


def packs(first: int, last: int) -> Iterable[Index]:
    """Iterate over a range by packs. Places past `last` read as zero and are not written."""
    return (slice(first, last),) if first < last else ()


def whole_packs(first: int, last: int) -> Iterable[Index]:
    """Iterate by packs over a range that is padded to whole packs."""
    return packs(first, last)


def end_of_pack(place: int) -> int:
    """Return the least place beyond this one at which `whole_packs` may end."""
    return place + 1


def list_nonzero_packs(found: Ints, v: Floats, first: int, last: int) -> int:
    """List the nonzero packs of v[first:last] in found[first:last], for `listed_packs`.

    Return their number, on a target that keeps such a list.
    """
    return 0


def listed_packs(found: Ints, count: int, first: int, last: int) -> Iterable[Index]:
    """Iterate as `whole_packs` does, but perhaps only over the packs that are listed."""
    return packs(first, last)


def padded(index: Index) -> Index:
    """Widen an index from `packs` to the whole pack, for writing to the workspace.

    The padding is then written too, which is quicker.
    """
    return index


def each(first: int, last: int) -> Iterable[Index]:
    """Iterate over indices that allow arithmetic and indirection, at the price of SIMD.

    What they read is not a pack, and must not be accumulated into one.
    """
    return (np.arange(first, last),)


def rows(count: int) -> Iterable[int]:
    """Iterate over the rows of a matrix, which are shared out among groups of lanes."""
    return range(count)


def lines(count: int) -> Iterable[int]:
    """Iterate over the rows or columns of a sparse matrix, each of which goes to one lane."""
    return range(count)


def chain(following: Ints, node: int) -> Iterable[int]:
    """Iterate over a linked list, up to NONE. Only the host has this.

    Each link is read before the loop's body runs.
    """
    while node != NONE:
        node, current = int(following[node]), int(node)
        yield current


def across(length: int) -> Iterable[Index]:
    """Within `rows`, iterate over the packs of one row, which the group's lanes share out."""
    return packs(0, length)


def set_once(vector: Floats, at: int, number: float) -> None:
    """Within `rows`, have one lane of the group set vector[at] = number."""
    vector[at] = number


# Arithmetic on packs.


def spread(number: float) -> Pack:
    """Return a pack with this number in every place, as the start of an accumulation."""
    return float(number)


def position(index: Index) -> Pack:
    return np.arange(index.start, index.stop, dtype=float)


def strided(vector: Floats, stride: int, index: Index) -> Pack:
    """Return vector[stride × index], for a whole pack."""
    return vector[index.start * stride : index.stop * stride : stride]


def gather(vector: Floats, places: Ints, index: Index) -> Pack:
    """Return vector[places[index]], for a whole pack."""
    return vector[places[index]]


def scatter(vector: Floats, places: Ints, index: Index, numbers: Pack) -> None:
    """Set vector[places[index]] = numbers, for a whole pack."""
    vector[places[index]] = numbers


def where(condition: Pack, yes: Pack, no: Pack) -> Pack:
    if isinstance(condition, np.ndarray):
        return np.where(condition, yes, no)
    return yes if condition else no


def larger(a: Pack, b: Pack) -> Pack:
    """Return the larger of a and b, or b if either is NaN."""
    return where(a > b, a, b)


def smaller(a: Pack, b: Pack) -> Pack:
    """Return the smaller of a and b, or b if either is NaN."""
    return where(a < b, a, b)


def sqrt(a: Pack) -> Pack:
    return np.sqrt(a)


def floor(a: Pack) -> Pack:
    return np.floor(a)


def power_of_two(a: Pack) -> Pack:
    """Return the largest power of two that does not exceed |a|."""
    return (np.asarray(a, dtype=float).view(np.int64) & _EXPONENT).view(float)


def reciprocal(power: Pack) -> Pack:
    """Return 1 / power, which must be a power of two."""
    return np.divide(1.0, power)


def inverse(a: Pack) -> Pack:
    """Return 1 / a to within a few units in the last place; NaN or infinite for zero."""
    return np.divide(1.0, a)


def rough_inverse(a: Pack) -> Pack:
    """Return 1 / a to four digits, and exactly for a = 1."""
    return np.divide(1.0, a)


def tally(a: Pack) -> Pack:
    """Return a pack as a term of a sum that runs over ranges of different lengths."""
    return np.sum(a)


def peak(a: Pack) -> Pack:
    """Return a pack as a term of a maximum that runs over ranges of different lengths."""
    return np.max(a)


def count(condition: Pack) -> Pack:
    """Count the places where the condition holds, as a term of a sum like that of `tally`."""
    return float(np.count_nonzero(condition))


def anywhere(condition: Pack) -> bool:
    """Return whether the condition holds in any place of this lane's pack.

    Work that is done on that account must be harmless in the other places.
    """
    return bool(np.any(condition))


def is_needed(condition: Pack) -> bool:
    """Return False only if this lane may skip the work that the condition calls for.

    Unlike `anywhere`, this is for work so short that only a lane with a single place gains by
    skipping it.
    """
    return True


def key(score: Pack, index: Index) -> Pack:
    """Return a key: a positive score, with its place written into its last bits.

    Among near ties, the first place has the largest key.
    """
    places = np.arange(index.start, index.stop)
    return ((np.asarray(score).view(np.int64) | PLACE_BITS) - places).view(float)


def place_of(best: float) -> int:
    """Return the place that a key holds, or NONE if the key is zero."""
    return ~int(np.float64(best).view(np.int64)) & PLACE_BITS if best > 0.0 else NONE


def keep_larger(best: Pack, at: Pack, score: Pack, index: Index) -> tuple[Pack, Pack]:
    """Update the best score and its place, as one step of a search that `arg_largest` ends."""
    is_better = score > best
    return where(is_better, score, best), where(is_better, position(index), at)


# Reductions. Those over the team also sync it.


def total(a: Pack) -> float:
    return np.sum(a)


def total_of_few(a: Pack) -> float:
    """Return the sum of numbers that are not negative, and nearly all zero."""
    return total(a)


def largest(a: Pack) -> float:
    """Return the maximum over the team.

    Outside the textbook's methods, this and `smallest` need not rank negative numbers.
    """
    return np.max(a)


def smallest(a: Pack) -> float:
    return np.min(a)


def arg_largest(best: Pack, at: Pack) -> tuple[float, int]:
    """Return the best score, and the first place that has it."""
    first = np.argmax(best)
    return np.ravel(best)[first], int(np.ravel(at)[first])


def row_total(a: Pack) -> float:
    return total(a)


def row_largest(a: Pack) -> float:
    return largest(a)


# Matrix primitives. A matrix is a flat array of rows `stride` apart. Each primitive syncs when
# it is done, and may fill `out` with zeros up to a whole pack. It may also read that far, except in
# the matrix of `global_dots` and of the sized products, which can be the caller's.


def _matrix(matrix: Floats, stride: int, height: int, width: int) -> Floats:
    return matrix[: height * stride].reshape(height, stride)[:, :width]


def combine(out: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int) -> None:
    """Set out = uᵀ matrix. When the matrix is T, this is pricing."""
    out[:width] = u[:height] @ _matrix(matrix, stride, height, width)


def subtract_rows(
    out: Floats, matrix: Floats, stride: int, chosen: Ints, u: Floats, height: int, width: int
) -> None:
    """Set out = -uᵀ matrix[chosen]."""
    everything = _matrix(matrix, stride, int(chosen[:height].max(initial=-1)) + 1, width)
    out[:width] = -u[:height] @ everything[chosen[:height]]


def dots(out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int) -> None:
    """Set out = matrix v."""
    out[:height] = _matrix(matrix, stride, height, width) @ v[:width]


def global_dots(
    out: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    """Set out = matrix v, for a matrix that may lie outside the team's workspace."""
    dots(out, matrix, stride, v, height, width)


def sized_combine(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, u: Floats, height: int, width: int
) -> None:
    """Set out = uᵀ matrix, and sizes = |u|ᵀ |matrix|."""
    used = np.flatnonzero(u[:height])
    rows = _matrix(matrix, stride, height, width)[used]
    out[:width], sizes[:width] = u[used] @ rows, abs(u[used]) @ abs(rows)


def survey(found: Longs, matrix: Floats, stride: int, height: int, width: int) -> None:
    """Note where a matrix has zeros, in at most a word for each pack of each 32 rows."""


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
    """Do as `sized_combine` does, but perhaps skip the zeros that `survey` has noted."""
    sized_combine(out, sizes, matrix, stride, u, height, width)


def sized_dots(
    out: Floats, sizes: Floats, matrix: Floats, stride: int, v: Floats, height: int, width: int
) -> None:
    """Set out = matrix v as `global_dots` does, and sizes = |matrix| |v|."""
    whole = _matrix(matrix, stride, height, width)
    out[:height], sizes[:height] = whole @ v[:width], abs(whole) @ abs(v[:width])


def rank_one(
    matrix: Floats, stride: int, factor: float, u: Floats, v: Floats, height: int, width: int
) -> None:
    """Add factor × u vᵀ to the matrix."""
    _matrix(matrix, stride, height, width)[...] += np.outer(factor * u[:height], v[:width])


def copy(out: Floats, source: Floats, count: int) -> None:
    """Copy `count` numbers, by whole packs."""
    out[:count] = source[:count]


def transpose(
    out: Floats, out_stride: int, matrix: Floats, stride: int, height: int, width: int
) -> None:
    """Set out = matrixᵀ. Both must have room for whole packs of rows."""
    _matrix(out, out_stride, width, height)[...] = _matrix(matrix, stride, height, width).T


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
    """Set products = uᵀ matrix, zero column `cleared`, which holds u, and subtract u vᵀ.

    Going `backwards` every other time begins with the part that is still in a cache.
    """
    changed = np.flatnonzero(u[:height])
    whole = _matrix(matrix, stride, height, width)
    products[:width] = u[changed] @ whole[changed]
    whole[changed, cleared] = 0.0
    whole[changed] -= np.outer(u[changed], v[:width])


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
    """Add four terms u vᵀ to the matrix, and then each column's squared length to `norms`.

    The u are `u_stride` apart, and the v `stride` apart.
    """
    whole = _matrix(matrix, stride, height, width)
    whole += _matrix(us, u_stride, 4, height).T @ _matrix(vs, stride, 4, width)
    norms[:width] += np.square(whole).sum(axis=0)


# Sparse primitives. A vector with *marks* is zero outside the packs that are marked. A target that
# keeps no marks takes all for marked.


def marks_from(marks: Bytes, first: int) -> Bytes:
    """Return the marks of vector[first:], where `first` is the start of a pack."""
    return marks


def mark(marks: Bytes, at: Index, is_changed: Pack) -> None:
    """Within `each`, mark the pack that holds place `at`, if `is_changed`."""


def mark_pack(marks: Bytes, index: Index) -> None:
    """Within a loop over packs, mark the current pack."""


def mark_all(marks: Bytes, first: int, last: int) -> None:
    """Mark every pack of the range, as is needed after the vector has served something else."""


def marked_packs(lp: LP, marks: Bytes, first: int, last: int) -> Iterable[Index]:
    """Iterate over the marked packs of the range.

    They are listed in lp.visited, so such loops cannot be nested.
    """
    return packs(first, last)


def list_marked_nonzeros(found: Ints, v: Floats, marks: Bytes, first: int, last: int) -> int:
    """List the marked packs that are not zero, as `list_nonzero_packs` does; unmark the others."""
    return last - first


def clear(v: Floats, marks: Bytes, first: int, last: int) -> None:
    """Set that range to zero, and unmark it."""
    v[first:last] = 0.0


def keep_key(keys: Floats, index: Index, key: Pack, best: Pack) -> Pack:
    """Record a marked pack's keys, as one step of a search that `largest_key` ends.

    The packs that are not marked keep the keys that they had.
    """
    return larger(key, best)


def largest_key(keys: Floats, best: Pack, first: int, last: int) -> float:
    """Return the largest key of the range, which ends a search by `keep_key`."""
    return largest(best)


def add_cached(lp: LP, out: Floats, marks: Bytes, u: Floats, height: int) -> None:
    """Add uᵀ C to `out`, over the first `height` of the cached columns in lp.C."""
    out[: lp.m] += u[:height] @ _matrix(lp.C, lp.m_stride, height, lp.m)


def cached_dots(lp: LP, out: Floats, v: Floats, marks: Bytes) -> None:
    """Set out = C v, the dot product of each cached column with v."""
    dots(out, lp.C, lp.m_stride, v, lp.k, lp.m)


def add_multiples(
    lp: LP,
    starts: Ints,
    z: Floats,
    of_z: Bytes | None,
    out: Floats,
    of_out: Bytes | None,
    count: int,
    noise: float,
) -> None:
    """Add z[p] × line p of the LU factors to `out`, for each p with |z[p]| above `noise`.

    A line is a row or a column. Only the host has this. Here and in the sweeps, a vector that has
    no marks is given None for them.
    """
    for p in np.flatnonzero(abs(z[:count]) > noise).tolist():
        _add_line(lp, starts, p, z[p], out, noise)


def sweep(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    """Do a forward triangular solve: add z[p] × line p to `out`, for p = first..m-1 in turn.

    z is out[offset:], and its entries up to `noise` are skipped. The other lines must be empty.
    """
    for p in range(first, lp.m):
        _add_line(lp, starts, p, out[offset + p], out, noise)


def sweep_back(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    """Do a backward triangular solve: as `sweep`, but from the last line to the first."""
    for done in range(first, lp.m):
        p = first + lp.m - 1 - done
        _add_line(lp, starts, p, out[offset + p], out, noise)


def _add_line(lp: LP, starts: Ints, p: int, factor: float, out: Floats, noise: float) -> None:
    if abs(factor) > noise and starts[p] < starts[p + 1]:
        line = slice(starts[p], starts[p + 1])
        out[lp.factor_index[line]] += factor * lp.factor_value[line]
