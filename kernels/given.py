"""The caller's data for the current LP: unscaled, and never written."""

from .codes import (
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
from .targets import team
from .targets.team import Pack
from .workspace import LP, Bytes, Floats


def _start(lp: LP, which: int) -> int:
    """Where this LP's member of an input begins, by NumPy's broadcasting."""
    start, rest = 0, lp.index
    for axis in range(lp.axes - 1):
        outer = rest // lp.extents[axis]
        start += (rest - outer * lp.extents[axis]) * lp.steps[axis * INPUTS + which]
        rest = outer
    return start + rest * lp.steps[(lp.axes - 1) * INPUTS + which]


def c(lp: LP) -> Floats:
    return lp.in_c[_start(lp, COST) :]


def matrix(lp: LP) -> Floats:
    return lp.in_A[_start(lp, MATRIX) :]


def column_bounds(lp: LP) -> tuple[Floats, Floats]:
    return lp.in_lower[_start(lp, LOWER) :], lp.in_upper[_start(lp, UPPER) :]


def row_bounds(lp: LP) -> tuple[Floats, Floats]:
    return lp.in_row_lower[_start(lp, ROW_LOWER) :], lp.in_row_upper[_start(lp, ROW_UPPER) :]


def offset(lp: LP) -> float:
    return lp.in_offset[_start(lp, OFFSET)]


def basis(lp: LP) -> Bytes:
    return lp.in_basis[_start(lp, BASIS) :]


def bound(number: Pack) -> Pack:
    """The bound that a number stands for."""
    return team.where(abs(number) >= INFINITE_BOUND, number * INF, number)


def multiply(lp: LP, out: Floats, x: Floats) -> None:
    """out = A x."""
    if lp.shared_count > 0:
        team.combine(out, lp.shared_At, lp.m_stride, x, lp.n, lp.m)
    else:
        team.global_dots(out, matrix(lp), lp.n, x, lp.m, lp.n)


def multiply_transposed(lp: LP, out: Floats, y: Floats) -> None:
    """out = Aᵀ y."""
    team.combine(out, matrix(lp), lp.n, y, lp.m, lp.n)


def magnitudes(lp: LP, out: Floats, z: Floats) -> None:
    """With z = (x, y) by variable, out = (|A|ᵀ|y|, |A||x|): the size of the products' terms."""
    A = matrix(lp)
    for j in team.packs(0, lp.n):
        size = team.spread(0.0)
        for i in range(lp.m):
            if z[lp.first_basic + i] != 0.0:
                size += abs(A[i * lp.n :][j] * z[lp.first_basic + i])
        out[j] = size
    for i in team.rows(lp.m):
        size = team.spread(0.0)
        for j in team.across(lp.n):
            size += abs(A[i * lp.n :][j] * z[j])
        team.set_once(out, lp.first_basic + i, team.row_total(size))
    team.sync()
