"""The caller's data for the current LP: unscaled, and never written."""

from ..codes import (
    BASIS,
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
from ..targets.team import Pack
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


def multiply(lp: LP, out: Floats, x: Floats) -> None:
    """out = A x."""
    if lp.shared_count > 0:
        team.combine(out, lp.shared_At, lp.m_stride, x, lp.n, lp.m)
    else:
        team.global_dots(out, lp.given_A, lp.n, x, lp.m, lp.n)


def multiply_transposed(lp: LP, out: Floats, y: Floats) -> None:
    """out = Aᵀ y."""
    team.combine(out, lp.given_A, lp.n, y, lp.m, lp.n)


def _size(lp: LP, entry: Pack, dust_weight: float) -> Pack:
    return abs(entry) * team.where(abs(entry) < lp.dust, dust_weight, 1.0)


def magnitudes(lp: LP, out: Floats, z: Floats, dust_weight: float) -> None:
    """With z = (x, y) by variable, out = (|A|ᵀ|y|, |A||x|): the size of the products' terms.

    Entries of A that are dust count `dust_weight` times.
    """
    A = lp.given_A
    for j in team.packs(0, lp.n):
        size = team.spread(0.0)
        for i in range(lp.m):
            if z[lp.first_basic + i] != 0.0:
                size += _size(lp, A[i * lp.n :][j], dust_weight) * abs(z[lp.first_basic + i])
        out[j] = size
    for i in team.rows(lp.m):
        size = team.spread(0.0)
        for j in team.across(lp.n):
            size += _size(lp, A[i * lp.n :][j], dust_weight) * abs(z[j])
        team.set_once(out, lp.first_basic + i, team.row_total(size))
    team.sync()
