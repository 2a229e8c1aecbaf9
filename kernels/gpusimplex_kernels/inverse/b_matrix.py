"""B⁻¹ as an explicit matrix W, with a rank-one update per pivot."""

from ..targets import team
from ..workspace import LP, Floats


def reset(lp: LP) -> None:
    for i in range(lp.m):
        target = lp.W[i * lp.m_stride :]
        for r in team.whole_packs(0, lp.slots - lp.first_basic):
            target[r] = team.where(team.position(r) == i, 1.0, 0.0)
    team.sync()


def is_full(lp: LP) -> bool:
    return False


def solve(lp: LP, out: Floats, v: Floats) -> None:
    team.dots(out, lp.W, lp.m_stride, v, lp.m, lp.m)


def solve_transposed(lp: LP, out: Floats, u: Floats) -> None:
    team.combine(out, lp.W, lp.m_stride, u, lp.m, lp.m)


def row(lp: LP, out: Floats, i: int) -> None:
    source = lp.W[i * lp.m_stride :]
    for r in team.whole_packs(0, lp.slots - lp.first_basic):
        out[r] = source[r]
    team.sync()


def update(lp: LP, i: int) -> None:
    row(lp, lp.rho, i)
    target = lp.W[i * lp.m_stride :]
    for r in team.packs(0, lp.m):
        target[r] = 0.0
    team.sync()
    team.rank_one(lp.W, lp.m_stride, 1.0, lp.w, lp.rho, lp.m, lp.m)
