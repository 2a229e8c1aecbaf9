"""The caller's data for the current LP: unscaled, and never written."""

from collections.abc import Iterable

from ..codes import (
    BASIS,
    CAREFUL,
    CONDENSED,
    COST,
    ENTRIES,
    INF,
    INFINITE_BOUND,
    INPUTS,
    LOWER,
    MATRIX,
    OFFSET,
    PLACES,
    ROW_LOWER,
    ROW_UPPER,
    SPARSE,
    UPPER,
)
from ..sparse import matrix
from ..targets import rarely, team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats, Ints, Longs


def locate(lp: LP, index: int) -> None:
    """Find member `index` of each input, by NumPy's broadcasting."""
    lp.index = index
    at, steps = index, lp.steps
    if lp.axes > 1:
        at, steps = 1, _starts(lp, index)
    lp.given_c, lp.given_A = lp.in_c[at * steps[COST] :], lp.in_A[at * steps[MATRIX] :]
    lp.given_row_lower = lp.in_row_lower[at * steps[ROW_LOWER] :]
    lp.given_row_upper = lp.in_row_upper[at * steps[ROW_UPPER] :]
    lp.given_lower = lp.in_lower[at * steps[LOWER] :]
    lp.given_upper = lp.in_upper[at * steps[UPPER] :]
    lp.given_offset = lp.in_offset[at * steps[OFFSET]]
    if lp.has_basis:
        lp.given_basis = lp.in_basis[at * steps[BASIS] :]
    if lp.patched:
        _apply_entries(lp, lp.in_places[at * steps[PLACES] :], lp.in_entries[at * steps[ENTRIES] :])


@rarely
def _starts(lp: LP, index: int) -> Longs:
    """Return where this member of each input begins, in a batch of several axes."""
    team.sync()  # every lane is done with the last member's
    for which in team.each(0, INPUTS):
        start, rest = 0, index
        for axis in range(lp.axes):
            outer = rest // lp.extents[axis]
            start += (rest - outer * lp.extents[axis]) * lp.steps[axis * INPUTS + which]
            rest = outer
        lp.starts[which] = start
    team.sync()
    return lp.starts


def prefetch_next(lp: LP) -> None:
    """Prefetch the costs and bounds of the next member along the last axis."""
    steps = lp.steps
    team.prefetch(lp.given_c[steps[COST] :], steps[COST])
    team.prefetch(lp.given_row_lower[steps[ROW_LOWER] :], steps[ROW_LOWER])
    team.prefetch(lp.given_row_upper[steps[ROW_UPPER] :], steps[ROW_UPPER])
    team.prefetch(lp.given_lower[steps[LOWER] :], steps[LOWER])
    team.prefetch(lp.given_upper[steps[UPPER] :], steps[UPPER])


@rarely
def _apply_entries(lp: LP, places: Ints, entries: Floats) -> None:
    """Copy the inputs that this member's own entries change, and write those into the copies.

    Where a place is repeated, the last entry wins.
    """
    team.sync()  # every lane is done with the last member's
    lp.given_c, rest = _own_copy(lp, COST, lp.given_c, lp.n, lp.own_data)
    lp.given_A, rest = _own_copy(lp, MATRIX, lp.given_A, lp.A_length, rest)
    lp.given_row_lower, rest = _own_copy(lp, ROW_LOWER, lp.given_row_lower, lp.m, rest)
    lp.given_row_upper, rest = _own_copy(lp, ROW_UPPER, lp.given_row_upper, lp.m, rest)
    lp.given_lower, rest = _own_copy(lp, LOWER, lp.given_lower, lp.n, rest)
    lp.given_upper, rest = _own_copy(lp, UPPER, lp.given_upper, lp.n, rest)
    team.sync()
    if team.is_leader():
        for t in range(lp.entry_count):
            lp.own_data[places[t]] = entries[t]
    team.sync()


def _own_copy(lp: LP, which: int, base: Floats, length: int, room: Floats) -> tuple[Floats, Floats]:
    """Copy an input into `room` if entries change it. Return the input and the room left."""
    if not lp.patched >> which & 1:
        return base, room
    for t in team.packs(0, length):
        room[t] = base[t]
    return room, room[length:]


def length_of_A(lp: LP) -> int:
    """Return the number of values in lp.given_A."""
    return lp.nonzeros if SPARSE or CONDENSED else lp.m * lp.n


def bound(number: Pack) -> Pack:
    """Return the number as a bound, which is infinite from a magnitude of INFINITE_BOUND on."""
    return team.where(abs(number) >= INFINITE_BOUND, number * INF, number)


def unit(lp: LP, first: int, at: Index) -> Pack:
    """Return the scale factors at `at`, counting the variables from `first`."""
    return lp.scale[first:][team.padded(at)]


def used_columns(lp: LP) -> Iterable[Index]:
    """Iterate over the columns, which includes all those in which x is not zero."""
    return team.packs(0, lp.n)


def used_rows(lp: LP) -> Iterable[Index]:
    """Iterate over the rows, which includes all those in which y is not zero."""
    return team.packs(0, lp.m)


def multiply(lp: LP) -> None:
    """Set lp.product = A x in the rows' places, for x = lp.primal, with lp.size and lp.leeway."""
    x, out, size = lp.primal, lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    if CAREFUL:
        matrix.multiply(lp, _dust(lp), x, lp.product, lp.leeway)
    if SPARSE or CONDENSED:
        matrix.multiply(lp, lp.given_A, x, lp.product, lp.size)
    elif lp.shared_count > 0:
        team.surveyed_combine(
            lp.shared_zeros_of_At, out, size, lp.shared_At, lp.m_stride, x, lp.n, lp.m
        )
    else:
        team.sized_dots(out, size, lp.given_A, lp.n, x, lp.m, lp.n)


def multiply_transposed(lp: LP) -> None:
    """Set lp.product = Aᵀy in the columns' places, with lp.size and lp.leeway.

    y is the rows' part of lp.dual.
    """
    y = lp.dual[lp.first_basic :]
    if CAREFUL:
        matrix.multiply_transposed(lp, _dust(lp), y, lp.product, lp.leeway)
    if SPARSE or CONDENSED:
        matrix.multiply_transposed(lp, lp.given_A, y, lp.product, lp.size)
    elif lp.shared_count > 0:
        zeros = lp.shared_zeros_of_A
        team.surveyed_combine(zeros, lp.product, lp.size, lp.given_A, lp.n, y, lp.m, lp.n)
    else:
        team.sized_combine(lp.product, lp.size, lp.given_A, lp.n, y, lp.m, lp.n)


def _dust(lp: LP) -> Floats:
    return lp.dust[lp.index * lp.nonzeros :]


def dust_in(lp: LP, leeway: Floats, at: Index) -> Pack:
    """Return how much of an entry of A x or Aᵀy may come from dust (rounding error in A).

    Only the careful pass knows of any.
    """
    return 2.0 * leeway[at] if CAREFUL else team.spread(0.0)
