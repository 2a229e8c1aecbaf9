"""B⁻¹ in product form: E_a ... E_1, one eta column per pivot.

A reinversion writes the last inverse as the head of the file, and leaves room for more.
"""

from ..targets import team
from ..workspace import LP, Floats
from . import eta_file


def reset(lp: LP) -> None:
    lp.eta_count = 0


def is_full(lp: LP) -> bool:
    return lp.eta_count == lp.eta_capacity


def _copy(lp: LP, out: Floats, v: Floats) -> None:
    for i in team.whole_packs(0, lp.slots - lp.first_basic):
        out[i] = team.where(team.position(i) < lp.m, v[i], 0.0)
    team.sync()


def solve(lp: LP, out: Floats, v: Floats) -> None:
    _copy(lp, out, v)
    for e in range(lp.eta_count):
        eta_file.spread(out, lp.etas[e * lp.m_stride :], lp.eta_pivot[e], lp.m)


def solve_transposed(lp: LP, out: Floats, u: Floats) -> None:
    _copy(lp, out, u)
    for later in range(lp.eta_count):
        e = lp.eta_count - 1 - later
        eta_file.collect(out, lp.etas[e * lp.m_stride :], lp.eta_pivot[e], lp.m)


def row(lp: LP, out: Floats, i: int) -> None:
    for r in team.each(0, lp.m):
        lp.rhs[r] = team.where(r == i, 1.0, 0.0)
    team.sync()
    solve_transposed(lp, out, lp.rhs)


def update(lp: LP, i: int) -> None:
    _copy(lp, eta_file.append(lp, lp.m_stride, i), lp.w)
