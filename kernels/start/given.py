"""The caller's data for the current LP: unscaled, and never written."""

from .. import slots
from ..codes import (
    BASIS,
    CAREFUL,
    COST,
    INF,
    INFINITE_BOUND,
    INPUTS,
    LOWER,
    MATRIX,
    OFFSET,
    ROW_LOWER,
    ROW_UPPER,
    UPPER,
)
from ..targets import team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats


def locate(lp: LP, index: int) -> None:
    """Find member `index` of each input, by NumPy's broadcasting."""
    lp.index = index
    lp.given_c, lp.given_A = lp.in_c, lp.in_A
    lp.given_row_lower, lp.given_row_upper = lp.in_row_lower, lp.in_row_upper
    lp.given_lower, lp.given_upper = lp.in_lower, lp.in_upper
    offset, basis, rest = 0, 0, index
    for axis in range(lp.axes):
        at, steps = rest, lp.steps[axis * INPUTS :]
        if axis + 1 < lp.axes:
            rest //= lp.extents[axis]
            at -= rest * lp.extents[axis]
        lp.given_c = lp.given_c[at * steps[COST] :]
        lp.given_A = lp.given_A[at * steps[MATRIX] :]
        lp.given_row_lower = lp.given_row_lower[at * steps[ROW_LOWER] :]
        lp.given_row_upper = lp.given_row_upper[at * steps[ROW_UPPER] :]
        lp.given_lower = lp.given_lower[at * steps[LOWER] :]
        lp.given_upper = lp.given_upper[at * steps[UPPER] :]
        offset += at * steps[OFFSET]
        basis += at * steps[BASIS]
    lp.given_offset = lp.in_offset[offset]
    if lp.has_basis:
        lp.given_basis = lp.in_basis[basis:]


def bound(number: Pack) -> Pack:
    """The bound that a number stands for."""
    return team.where(abs(number) >= INFINITE_BOUND, number * INF, number)


def multiply(lp: LP, x: Floats) -> None:
    """In the rows' places, lp.product = A x, with its lp.size and lp.leeway."""
    out, size = lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    if CAREFUL:
        slots.fill(lp.leeway, lp.first_basic, lp.slots, 0.0)
        if lp.has_dust:
            team.sized_dots(out, lp.leeway[lp.first_basic :], _dust(lp), lp.n, x, lp.m, lp.n)
    if lp.shared_count > 0:
        team.sized_combine(out, size, lp.shared_At, lp.m_stride, x, lp.n, lp.m)
    else:
        team.sized_dots(out, size, lp.given_A, lp.n, x, lp.m, lp.n)


def multiply_transposed(lp: LP, y: Floats) -> None:
    """In the columns' places, lp.product = Aᵀy, likewise."""
    if CAREFUL:
        slots.fill(lp.leeway, 0, lp.first_basic, 0.0)
        if lp.has_dust:
            team.sized_combine(lp.product, lp.leeway, _dust(lp), lp.n, y, lp.m, lp.n)
    team.sized_combine(lp.product, lp.size, lp.given_A, lp.n, y, lp.m, lp.n)


def _dust(lp: LP) -> Floats:
    return lp.dust[lp.index * lp.m * lp.n :]


def dust_in(lp: LP, leeway: Floats, at: Index) -> Pack:
    """What dust may account for in one of those sums. Only the careful pass knows of any."""
    return 2.0 * leeway[at] if CAREFUL else team.spread(0.0)
