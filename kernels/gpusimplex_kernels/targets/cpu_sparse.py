"""The sparse primitives of the team on a CPU. A vector's marks are a byte for each of its packs."""

from collections.abc import Iterable

from ..workspace import LP, Bytes, Floats, Ints
from . import inlined
from .arithmetic import WIDTH, larger
from .cpu_loops import anywhere, listed_packs, packs, whole_packs
from .cpu_matrices import combine_terms, dots, nonzero_bits
from .memory import walk
from .simd import (
    bit_count,
    bits,
    byte_bits,
    highest_bit,
    largest,
    lowest_bit,
    place,
    spread,
    total,
    whole_pack,
)
from .team import Index, Pack

_SHIFT = 3  # from a place to its pack
_SPAN = 64 * WIDTH  # the places whose marks make one word of bits
_MARKED_ENTRIES = 2  # for each pack
_DENSE = 3  # with one pack in so many marked, it is quicker to go through all


def marks_from(marks: Bytes, first: int) -> Bytes:
    return marks[first >> _SHIFT :]


def mark(marks: Bytes, at: int, is_changed: bool) -> None:
    marks[at >> _SHIFT] |= is_changed


def mark_all(marks: Bytes, first: int, last: int) -> None:
    for pack in walk(first >> _SHIFT, (last + WIDTH - 1) >> _SHIFT, 1):
        marks[pack] = 1


def mark_pack(marks: Bytes, index: Index) -> None:
    marks[place(index) >> _SHIFT] = 1


@inlined
def _word(marks: Bytes, first: int, last: int) -> int:
    """Return a bit for each marked pack of the span that begins at `first`, short of `last`."""
    found, count = byte_bits(marks[first >> _SHIFT :]), (last - first + WIDTH - 1) >> _SHIFT
    return found if count >= 64 else found & ((1 << count) - 1)


def _list_marked(found: Ints, marks: Bytes, first: int, last: int) -> int:
    count = 0
    for span in walk(first, last, _SPAN):
        left = _word(marks, span, last)
        while left != 0:
            found[count], left = span + WIDTH * lowest_bit(left), left & (left - 1)
            count += 1
    return count


def marked_packs(lp: LP, marks: Bytes, first: int, last: int) -> Iterable[Index]:
    return listed_packs(lp.visited, _list_marked(lp.visited, marks, first, last), 0, 0)


def list_marked_nonzeros(found: Ints, v: Floats, marks: Bytes, first: int, last: int) -> int:
    count = 0
    for span in walk(first, last, _SPAN):
        left = _word(marks, span, last)
        while left != 0:
            at, left = span + WIDTH * lowest_bit(left), left & (left - 1)
            found[first + count] = at
            marks[at >> _SHIFT] = is_used = anywhere(v[whole_pack(at)] != 0.0)
            count += is_used
    return count


def clear(v: Floats, marks: Bytes, first: int, last: int) -> None:
    for span in walk(first, last, _SPAN):
        left = _word(marks, span, last)
        while left != 0:
            at, left = span + WIDTH * lowest_bit(left), left & (left - 1)
            v[whole_pack(at)], marks[at >> _SHIFT] = 0.0, 0


def keep_key(keys: Floats, index: Index, key: Pack, best: Pack) -> Pack:
    keys[place(index) >> _SHIFT] = largest(key)
    return best


def largest_key(keys: Floats, best: Pack, first: int, last: int) -> float:
    for t in packs(first >> _SHIFT, last >> _SHIFT):
        best = larger(keys[t], best)
    return largest(best)


def add_cached(lp: LP, out: Floats, marks: Bytes, u: Floats, height: int) -> None:
    """Add uᵀ C to `out`, one span of 64 packs at a time.

    The cached columns that fill much of a span are summed in registers.
    """
    stride, width = lp.m_stride, lp.slots - lp.first_basic
    for first in walk(0, height, 64):
        nonzeros = nonzero_bits(u, first, min(first + 64, height))
        for span in walk(0, width if nonzeros != 0 else 0, _SPAN):
            length, left, dense = min(_SPAN, width - span), nonzeros, 0
            while left != 0:
                bit, left = lowest_bit(left), left & (left - 1)
                start = (first + bit) * stride
                used = _word(marks_from(lp.C_marks, start), span, width)
                if _DENSE * WIDTH * bit_count(used) > length:
                    dense, used = dense | 1 << bit, 0
                column, factor = lp.C[start:], spread(u[first + bit])
                while used != 0:
                    at, used = span + WIDTH * lowest_bit(used), used & (used - 1)
                    out[whole_pack(at)] += factor * column[whole_pack(at)]
                    marks[at >> _SHIFT] = 1
            if dense != 0:
                rows = lp.C[span:], stride, u, first, dense
                combine_terms(out[span:], rows, None, length, True)
                mark_all(marks, span, span + length)


def cached_dots(lp: LP, out: Floats, v: Floats, marks: Bytes) -> None:
    count = _list_marked(lp.visited, marks, 0, lp.m)
    if _DENSE * WIDTH * count > lp.m:
        dots(out, lp.C, lp.m_stride, v, lp.k, lp.m)
        return
    for t in whole_packs(0, lp.k):
        out[t] = 0.0
    for t in range(lp.k):
        column, sums = lp.C[t * lp.m_stride :], spread(0.0)
        for i in listed_packs(lp.visited, count, 0, 0):
            sums += column[i] * v[i]
        out[t] = total(sums)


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
    length = lp.m + lp.n - count  # of `out`, since the lines are N's rows or its columns
    at, room = _next(of_z, 0, count), _room(length)
    while at < count:
        left = bits(abs(z[whole_pack(at)]) > noise)
        while left != 0:
            p, left = at + lowest_bit(left), left & (left - 1)
            room = _add_line(lp, starts[p:], z[p], out, of_out, room, 0, length)
        at = _next(of_z, at + WIDTH, count)


def sweep(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    """Do a forward triangular solve, as `team.sweep` defines it.

    It tests a pack of z at once, and goes through that from its first nonzero on. Reading the pack
    anew would stall each line.
    """
    z, last, room = out[offset:], offset + lp.m, _room(lp.m)
    at = _next(marks, offset + (first & -WIDTH), last) - offset
    while at < lp.m:
        left = bits(abs(z[whole_pack(at)]) > noise)
        if left != 0:
            left = _lines(starts, at) & -(left & -left)
            while left != 0:
                p, left = at + lowest_bit(left), left & (left - 1)
                if abs(z[p]) > noise:
                    room = _add_line(lp, starts[p:], z[p], out, marks, room, offset, last)
        at = _next(marks, offset + at + WIDTH, last) - offset


def sweep_back(
    lp: LP, starts: Ints, out: Floats, marks: Bytes | None, offset: int, first: int, noise: float
) -> None:
    z, last, room = out[offset:], offset + lp.m, _room(lp.m)
    least = offset + (first & -WIDTH)
    at = _previous(marks, (last - 1) & -WIDTH, least) - offset
    while at >= first & -WIDTH:
        left = bits(abs(z[whole_pack(at)]) > noise)
        if left != 0:
            left = _lines(starts, at) & ((2 << highest_bit(left)) - 1)
            while left != 0:
                p, left = at + highest_bit(left), left ^ 1 << highest_bit(left)
                if abs(z[p]) > noise:
                    room = _add_line(lp, starts[p:], z[p], out, marks, room, offset, last)
        at = _previous(marks, offset + at - WIDTH, least) - offset


@inlined
def _room(length: int) -> int:
    """Return how many entries a solve marks one by one, before it is cheaper to mark all."""
    return _MARKED_ENTRIES * (length >> _SHIFT)


@inlined
def _next(marks: Bytes | None, at: int, last: int) -> int:
    """Return the first marked pack from this one on, or else a place from `last` on."""
    if marks is not None:
        while at < last and marks[at >> _SHIFT] == 0:
            found = byte_bits(marks[at >> _SHIFT :])
            at += WIDTH * lowest_bit(found) if found != 0 else _SPAN
    return at


@inlined
def _previous(marks: Bytes | None, at: int, least: int) -> int:
    """Return the last marked pack up to this one, or else a place below `least`."""
    if marks is not None:
        while at >= least and marks[at >> _SHIFT] == 0:
            span = max(at - _SPAN, 0)
            found = _word(marks, span, at)
            at = span + WIDTH * (highest_bit(found) if found != 0 else -1)
    return at


@inlined
def _lines(starts: Ints, at: int) -> int:
    """Return a bit for each row or column of the factors in this pack that is not empty."""
    return bits(starts[1:][whole_pack(at)] > starts[whole_pack(at)])


@inlined
def _add_line(
    lp: LP,
    ends: Ints,
    factor: float,
    out: Floats,
    marks: Bytes | None,
    room: int,
    first: int,
    last: int,
) -> int:
    """Add factor × one row or column of the factors to out[first:last], in which it lies.

    Return how many more entries may be marked one by one.
    """
    index, value = lp.factor_index, lp.factor_value
    if marks is not None and room >= 0:
        for t in walk(ends[0], ends[1], 1):
            at = index[t]
            out[at] += factor * value[t]
            marks[at >> _SHIFT] = 1
        room -= ends[1] - ends[0]
        if room < 0:
            mark_all(marks, first, last)
        return room
    for t in walk(ends[0], ends[1], 1):
        out[index[t]] += factor * value[t]
    return room
