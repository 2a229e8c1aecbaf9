"""Q⁻¹ as an explicit matrix W (Bisschop and Meeraus).

Every pivot is W -= w rho / pivot, followed by the repair of one row, one column or both.
"""

from ..targets import team
from ..workspace import LP, Floats


def reset(lp: LP) -> None:
    """An empty matrix needs nothing."""


def is_full(lp: LP) -> bool:
    return False


def solve(lp: LP, out: Floats, v: Floats) -> None:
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


def _set_row(lp: LP, t: int, source: Floats, factor: float) -> None:
    target = lp.W[t * lp.k_stride :]
    for r in team.packs(0, lp.k):
        target[r] = factor * source[r]


def _set_column(lp: LP, r: int, factor: float, count: int) -> None:
    for t in team.each(0, count):
        lp.W[t * lp.k_stride + r] = factor * lp.w[t]


def grow(lp: LP, new_row: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_row(lp, lp.k, lp.rho, -1.0 / pivot)
    _set_column(lp, lp.k, 1.0 / pivot, lp.k + 1)  # w[k] = 1 gives the corner


def replace_column(lp: LP, t: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_row(lp, t, lp.rho, -1.0 / pivot)


def replace_row(lp: LP, r: int, pivot: float) -> None:
    _eliminate(lp, pivot)
    _set_column(lp, r, 1.0 / pivot, lp.k)


def shrink(lp: LP, t: int, r: int, pivot: float) -> None:
    """Drop row t and column r. Row r moves to t, and then the last row and column move to r."""
    last, stride = lp.k - 1, lp.k_stride
    _eliminate(lp, pivot)
    _set_row(lp, t, lp.W[r * stride :], 1.0)
    _set_row(lp, r, lp.W[last * stride :], 1.0)
    team.sync()
    for u in team.each(0, last):
        lp.W[u * stride + r] = lp.W[u * stride + last]
