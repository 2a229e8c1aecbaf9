"""Q⁻¹ as an explicit matrix W (Bisschop and Meeraus).

Every pivot is W -= w rho / pivot, followed by the repair of one row, one column or both.

A model's vectors are mostly zeros, which a product can skip only by rows. It keeps Wᵀ as well.
"""

from ..codes import SPARSE_VECTORS
from ..targets import team
from ..workspace import LP, Floats


def reset(lp: LP) -> None:
    """Do nothing, as an empty matrix needs no setting up."""


def is_full(lp: LP) -> bool:
    return False


def solve(lp: LP, out: Floats, v: Floats) -> None:
    if SPARSE_VECTORS:
        team.combine(out, lp.Wt, lp.k_stride, v, lp.k, lp.k)
    else:
        team.dots(out, lp.W, lp.k_stride, v, lp.k, lp.k)


def solve_transposed(lp: LP, out: Floats, u: Floats) -> None:
    team.combine(out, lp.W, lp.k_stride, u, lp.k, lp.k)


def row(lp: LP, out: Floats, t: int) -> None:
    source = lp.W[t * lp.k_stride :]
    for r in team.packs(0, lp.k):
        out[r] = source[r]
    team.sync()


def column(lp: LP, out: Floats, r: int) -> None:
    for t in team.each(0, lp.k):
        out[t] = lp.W[t * lp.k_stride + r]
    team.sync()


def _eliminate(lp: LP, pivot: float) -> None:
    team.rank_one(lp.W, lp.k_stride, -1.0 / pivot, lp.w, lp.rho, lp.k, lp.k)
    if SPARSE_VECTORS:
        team.rank_one(lp.Wt, lp.k_stride, -1.0 / pivot, lp.rho, lp.w, lp.k, lp.k)


def _write_row(lp: LP, matrix: Floats, t: int, source: Floats, factor: float, count: int) -> None:
    target = matrix[t * lp.k_stride :]
    for r in team.packs(0, count):
        target[r] = factor * source[r]


def _write_column(
    lp: LP, matrix: Floats, r: int, source: Floats, factor: float, count: int
) -> None:
    for t in team.each(0, count):
        matrix[t * lp.k_stride + r] = factor * source[t]


def _set_row(lp: LP, t: int, pivot: float) -> None:
    _write_row(lp, lp.W, t, lp.rho, -1.0 / pivot, lp.k)
    if SPARSE_VECTORS:
        _write_column(lp, lp.Wt, t, lp.rho, -1.0 / pivot, lp.k)


def _set_column(lp: LP, r: int, pivot: float, count: int) -> None:
    _write_column(lp, lp.W, r, lp.w, 1.0 / pivot, count)
    if SPARSE_VECTORS:
        _write_row(lp, lp.Wt, r, lp.w, 1.0 / pivot, count)


def grow(lp: LP, new_row: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_row(lp, lp.k, pivot)
    _set_column(lp, lp.k, pivot, lp.k + 1)  # w[k] = 1 gives the corner


def replace_column(lp: LP, t: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_row(lp, t, pivot)


def replace_row(lp: LP, r: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_column(lp, r, pivot, lp.k)


def shrink(lp: LP, t: int, r: int, pivot: float) -> None:
    """Drop row t and column r. Row r moves to t, and then the last row and column move to r."""
    _eliminate(lp, pivot)
    _close_gaps(lp, lp.W, lp.k_stride, 1, t, r)
    if SPARSE_VECTORS:
        _close_gaps(lp, lp.Wt, 1, lp.k_stride, t, r)


def _close_gaps(lp: LP, W: Floats, down: int, across: int, t: int, r: int) -> None:
    last = lp.k - 1
    for u in team.each(0, lp.k):
        W[t * down + u * across] = W[r * down + u * across]
        W[r * down + u * across] = W[last * down + u * across]
    team.sync()
    for u in team.each(0, last):
        W[u * down + r * across] = W[u * down + last * across]
