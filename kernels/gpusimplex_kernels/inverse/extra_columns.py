"""The last columns of T, which are the member's own. The shared T has zeros in their place."""

from .. import slots
from ..codes import ROUNDING
from ..targets import team
from ..workspace import LP, Floats


def column(lp: LP, e: int) -> Floats:
    return lp.extra[e * lp.slots + lp.first_basic :]


def express(lp: LP) -> None:
    """From the live rows, by variable, to the terms of the artificial basis."""
    for e in range(lp.extra_count):
        own = lp.extra[e * lp.slots :]
        slots.gather(lp, lp.residual, own)
        team.combine(lp.product[lp.first_basic :], lp.Tt, lp.m_stride, lp.residual, lp.n, lp.m)
        for s in slots.basic(lp):
            entry = lp.residual[s] - lp.product[s]
            own[s] = team.where(abs(entry) > ROUNDING * abs(lp.product[s]), entry, 0.0)
        team.sync()


def add_to_product(lp: LP, out: Floats, v: Floats) -> None:
    """Their part of T v."""
    for e in range(lp.extra_count):
        own, factor = column(lp, e), v[slots.first_extra(lp) + e]
        for i in team.whole_packs(0, lp.slots - lp.first_basic):
            out[i] += factor * own[i]
    team.sync()


def combine(lp: LP, out: Floats, u: Floats) -> None:
    """Their part of uᵀT."""
    for e in team.rows(lp.extra_count):
        own, total = column(lp, e), team.spread(0.0)
        for i in team.across(lp.m):
            total += u[i] * own[i]
        team.set_once(out, slots.first_extra(lp) + e, team.row_total(total))
    team.sync()


def subtract_rows(lp: LP, out: Floats, rho: Floats, count: int) -> None:
    """Their part of -rho T[R, :]."""
    for e in team.each(0, lp.extra_count):
        total = 0.0
        for t in range(count):
            total -= rho[t] * lp.extra[e * lp.slots + lp.first_basic + lp.R[t]]
        out[slots.first_extra(lp) + e] = total
    team.sync()
