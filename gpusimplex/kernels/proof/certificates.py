"""The check of a Farkas vector, and of a ray.

Rounding in A can bend either by a trace, which then passes for its whole margin. That trace is
about ε |y|ᵀ|A||x|, where the last basis supplies the x for a Farkas vector, and the y for a ray.
"""

from ..codes import DOUBTED, INF, REFUTED, ROUNDING, SURE
from ..start import given
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP
from .optimality import SHARPNESS, least_term

CANCELLED = 1e-11  # a sum that has to be zero passes below this part of its size
SURELY_CANCELLED = 2e-14  # and raises no doubt below this


@rarely
def grade_farkas(lp: LP) -> int:
    """With y = lp.dual[rows], y · r - yᵀA x is zero if r = A x, yet positive within the bounds."""
    y = lp.dual[lp.first_basic :]
    given.multiply_transposed(lp)
    worst, margin, size = team.spread(SURE), team.spread(0.0), team.spread(0.0)
    bend = team.spread(0.0)
    for j in team.packs(0, lp.n):
        factor, dust = -lp.product[j], given.dust_in(lp, lp.leeway, j)
        bound = given.bound(team.where(factor > 0.0, lp.given_lower[j], lp.given_upper[j]))
        is_open = abs(bound) == INF
        of_sum = _grade_zero(abs(factor) - dust, lp.size[j])
        worst = team.larger(team.where(is_open, of_sum, 1.0 * SURE), worst)
        is_zero = is_open | (abs(factor) <= 0.1 * ROUNDING * lp.size[j] + 0.5 * dust)
        margin += team.tally(team.where(is_zero, 0.0, factor * bound))
        size += team.tally(team.where(is_zero, 0.0, (abs(factor) + lp.size[j]) * abs(bound)))
        bend += lp.size[j] * abs(lp.primal[j])
    for i in team.packs(0, lp.m):
        term = least_term(y[i], lp.given_row_lower[i], lp.given_row_upper[i])
        margin += team.tally(term)
        size += team.tally(abs(term))
    return max(int(team.largest(worst)), _grade_margin(lp, margin, size, bend))


@rarely
def grade_ray(lp: LP) -> int:
    """Moving along r = lp.primal[columns] meets no bound, and lowers the cost."""
    given.multiply(lp)
    rates, sizes = lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    blocked, gain, size = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    for j in team.packs(0, lp.n):
        rate = lp.primal[j]
        blocked += team.count(_meets_bound(rate, lp.given_lower[j], lp.given_upper[j]))
        gain -= lp.sense * lp.given_c[j] * rate
        size += abs(lp.given_c[j] * rate)
    worst = team.where(blocked > 0.0, 1.0 * REFUTED, 1.0 * SURE)
    bend = team.spread(0.0)
    for i in team.packs(0, lp.m):
        bend += sizes[i] * abs(lp.dual[lp.first_basic :][i])
        dust = given.dust_in(lp, lp.leeway[lp.first_basic :], i)
        meets = _meets_bound(rates[i], lp.given_row_lower[i], lp.given_row_upper[i])
        of_sum = _grade_zero(abs(rates[i]) - dust, sizes[i])
        worst = team.larger(team.where(meets, of_sum, 1.0 * SURE), worst)
    return max(int(team.largest(worst)), _grade_margin(lp, gain, size, bend))


def _meets_bound(rate: Pack, lower: Pack, upper: Pack) -> Pack:
    return (rate != 0.0) & (abs(given.bound(team.where(rate > 0.0, upper, lower))) < INF)


def _grade_zero(left: Pack, size: Pack) -> Pack:
    unsure = team.where(left <= CANCELLED * size, 1.0 * DOUBTED, 1.0 * REFUTED)
    return team.where(left <= SURELY_CANCELLED * size, 1.0 * SURE, unsure)


def _grade_margin(lp: LP, margins: Pack, sizes: Pack, bends: Pack) -> int:
    """To overturn an earlier answer takes a margin that rounded data cannot account for."""
    margin, size = team.total(margins), team.total(sizes)
    if not margin > 0.1 * ROUNDING * size:
        return REFUTED
    needed = lp.tolerance * (1.0 if lp.has_answer else SHARPNESS) * size
    return SURE if margin > needed + ROUNDING * team.total(bends) else DOUBTED
