"""The check of a Farkas vector, and of a ray.

Rounding in A can bend either by a trace, which then passes for its whole margin. That trace is
about ε |y|ᵀ|A||x|, where the last basis supplies the x for a Farkas vector, and the y for a ray.
An A in float32 leaves *leftovers* where a Farkas vector's sums should cancel; ε is then float32's.
"""

from typing import Any

from ..codes import COST, DOUBTED, INF, MATRIX, REFUTED, ROUNDING, ROW_LOWER, SINGLE, SURE
from ..start import given
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP
from .optimality import SHARPNESS, least_term

CANCELLED = 1e-11  # a sum that has to be zero passes below this part of its size
SURELY_CANCELLED = 2e-14  # and raises no doubt below this


@rarely
def grade_farkas(lp: Any) -> Pack:
    """Grade y = lp.dual[rows] as a proof of infeasibility.

    y · r - yᵀA x is zero if r = A x, so y is a proof if that is positive for all r and x within
    their bounds.
    """
    y = lp.dual[lp.first_basic :]
    given.multiply_transposed(lp)
    worst, margin, size = team.spread(SURE), team.spread(0.0), team.spread(0.0)
    bend, length, leftovers = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    slight = team.spread(0.0)
    for j in team.packs(0, lp.n):
        factor, dust = -lp.product[j], given.dust_in(lp, lp.leeway, j)
        leftover = _rounding_of_A(lp) * lp.size[j]
        bound = given.bound(team.where(factor > 0.0, lp.given_lower[j], lp.given_upper[j]))
        is_open = abs(bound) == INF
        of_sum = _grade_zero(abs(factor) - dust - leftover, lp.size[j])
        worst = team.larger(team.where(is_open, of_sum, 1.0 * SURE), worst)
        is_zero = is_open | (abs(factor) <= 0.1 * ROUNDING * lp.size[j] + 0.5 * dust)
        term = team.where(is_zero, 0.0, factor * bound)
        margin, slight = margin + team.tally(term), slight + _of_slight_bound(lp, term, factor)
        size += team.tally(team.where(is_zero, 0.0, (abs(factor) + lp.size[j]) * abs(bound)))
        bend += lp.size[j] * abs(lp.primal[j])
        leftovers += team.count((abs(factor) > CANCELLED * lp.size[j]) & (abs(factor) <= leftover))
    for i in team.packs(0, lp.m):
        term = least_term(y[i], lp.given_row_lower[i], lp.given_row_upper[i])
        margin, slight = margin + team.tally(term), slight + _of_slight_bound(lp, term, y[i])
        size, length = size + team.tally(abs(term)), length + abs(y[i])
    bend *= team.where(team.largest(leftovers) > 0.0, SINGLE / ROUNDING, 1.0)
    # Until they have been tried, residues or the absolute tolerance may account for the margin.
    doubtful = team.tally(ROUNDING * bend) + slight * (1.0 - lp.is_cleared)
    doubtful += team.tally(lp.allowance * length)
    of_margin = _grade_margin(lp, ROW_LOWER, margin, size, doubtful, length)
    return team.larger(team.largest(worst), of_margin)


def is_slight(lp: Any, size: Pack) -> Pack:
    """Return whether a bound of this size is small enough to be a residue; see residues.py."""
    return (size > 0.0) & (size <= 0.5 * lp.tolerance)


def _of_slight_bound(lp: LP, term: Pack, factor: Pack) -> Pack:
    """Return the term factor × bound if it is positive and its bound is tiny, and otherwise 0."""
    return team.tally(
        team.where((term > 0.0) & (term <= 0.5 * lp.tolerance * abs(factor)), term, 0.0)
    )


@rarely
def grade_ray(lp: Any) -> Pack:
    """Grade r = lp.primal[columns] as a ray, which must meet no bound and lower the cost."""
    given.multiply(lp)
    rates, sizes = lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    blocked, gain, size = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    length = team.spread(0.0)
    for j in team.packs(0, lp.n):
        rate = lp.primal[j]
        blocked += team.count(_meets_bound(rate, lp.given_lower[j], lp.given_upper[j]))
        gain -= lp.sense * lp.given_c[j] * rate
        size, length = size + abs(lp.given_c[j] * rate), length + abs(rate)
    worst = team.where(blocked > 0.0, 1.0 * REFUTED, 1.0 * SURE)
    bend = team.spread(0.0)
    for i in team.packs(0, lp.m):
        bend += sizes[i] * abs(lp.dual[lp.first_basic :][i])
        dust = given.dust_in(lp, lp.leeway[lp.first_basic :], i)
        meets = _meets_bound(rates[i], lp.given_row_lower[i], lp.given_row_upper[i])
        of_sum = _grade_zero(abs(rates[i]) - dust - _rounding_of_A(lp) * sizes[i], sizes[i])
        worst = team.larger(team.where(meets, of_sum, 1.0 * SURE), worst)
    of_margin = _grade_margin(lp, COST, gain, size, ROUNDING * bend, length)
    return team.larger(team.largest(worst), of_margin)


def _meets_bound(rate: Pack, lower: Pack, upper: Pack) -> Pack:
    return (rate != 0.0) & (abs(given.bound(team.where(rate > 0.0, upper, lower))) < INF)


def _grade_zero(left: Pack, size: Pack) -> Pack:
    unsure = team.where(left <= CANCELLED * size, 1.0 * DOUBTED, 1.0 * REFUTED)
    return team.where(left <= SURELY_CANCELLED * size, 1.0 * SURE, unsure)


def _rounding_of_A(lp: LP) -> float:
    return SINGLE if lp.in_float32 >> MATRIX & 1 else 0.0


def is_in_float32(lp: LP, vector: int) -> bool:
    """Return whether A, or the given vector (the costs or the bounds), came in float32."""
    return lp.in_float32 & (1 << vector | 1 << MATRIX) != 0


def precision(lp: LP, vector: int) -> float:
    """Return the relative precision to which the costs, or the bounds, are known."""
    return team.larger(SINGLE, lp.tolerance) if is_in_float32(lp, vector) else lp.tolerance


def _grade_margin(
    lp: LP, vector: int, margins: Pack, sizes: Pack, doubtful: Pack, lengths: Pack
) -> Pack:
    """Grade the margin by which a Farkas vector or a ray proves its verdict.

    A SURE margin exceeds its `doubtful` part by more than the precision of the costs, or of the
    bounds. For doubles the tolerance is also absolute, and the margin need only beat the smaller of
    the two, unless it is to overturn an earlier answer.
    """
    margin, size, length = team.total(margins), team.total(sizes), team.total(lengths)
    needed = precision(lp, vector) * size
    if not (is_in_float32(lp, vector) or lp.has_answer):
        needed = team.larger(team.smaller(needed, lp.tolerance * length), SHARPNESS * needed)
    grade = team.where(margin > needed + team.total(doubtful), 1.0 * SURE, 1.0 * DOUBTED)
    return team.where(margin > 0.1 * ROUNDING * size, grade, 1.0 * REFUTED)
