"""The check of a feasible point x = lp.primal, and of multipliers (d, y) = lp.dual that prove it.

The *size* of a sum is the sum of its terms' magnitudes. A residual beside the size of its own sum
is the same in any units. The fit pass has another LP in each lane, so a grade is a `Pack`.
"""

from typing import Any

from ..codes import CAREFUL, DOUBTED, DUST, FRAGILE, INF, REDUCED, REFUTED, ROUNDING, SURE
from ..simplex.limits import AIM
from ..start import given
from ..targets import team
from ..targets.team import Pack
from ..workspace import LP

EPSILON = 2.3e-16  # what rounding does to a sum, relative to its size
SUM_ERROR = 1e-13  # what is allowed for that, and for the pivots' share
SHARPNESS = 1e-5  # the relative tolerance, as a part of the caller's
LOST = 1e-3  # a number is lost in a sum whose rounding is this part of it
FINEST = 1e-9  # however small the caller's tolerance, rounding below this part raises no doubt


def grade_point(lp: Any) -> Pack:
    """x and A x lie within their bounds."""
    given.multiply(lp)
    worst = team.spread(SURE)
    for j in team.packs(0, lp.n):
        x, low, high = lp.primal[j], lp.given_lower[j], lp.given_upper[j]
        if team.anywhere(~((low <= x) & (x <= high))):
            is_inside = (given.bound(low) <= x) & (x <= given.bound(high))
            worst = team.larger(team.peak(team.where(is_inside, 1.0 * SURE, 1.0 * REFUTED)), worst)
    # Equalities may be one too many, and agree only as far as their digits go. The lean pass
    # cannot refine a small LP, though, and leaves it to one that can do better.
    of_equality = lp.tolerance if CAREFUL or REDUCED else lp.tolerance * AIM
    for i in team.packs(0, lp.m):
        activity, size = lp.product[lp.first_basic :][i], lp.size[lp.first_basic :][i]
        low, high = given.bound(lp.given_row_lower[i]), given.bound(lp.given_row_upper[i])
        below, above = low - activity, activity - high
        excess, bound = team.larger(above, below), team.where(below > above, low, high)
        relative = team.where(low == high, of_equality, 10.0 * SHARPNESS * lp.tolerance)
        allowed = relative * size + given.dust_in(lp, lp.leeway[lp.first_basic :], i)
        if REDUCED:
            allowed += _trace(lp, size, lp.value_size * lp.scale[lp.first_basic :][i])
        worst = team.larger(_grade_sum(lp, excess, allowed, size, bound), worst)
    return team.largest(worst)


def _trace(lp: LP, size: Pack, largest: Pack) -> Pack:
    """A model's sparse solves leave small terms with the rounding of the large ones before them."""
    return team.smaller(ROUNDING * largest, lp.tolerance * size)


def _grade_sum(lp: LP, excess: Pack, allowed: Pack, size: Pack, target: Pack) -> Pack:
    """Of a sum that misses its target by `excess`, which is negative if it has room to spare."""
    beyond = excess - SUM_ERROR * size
    visible = team.where(abs(target) <= DUST, INF, LOST * abs(target))
    is_sound = (beyond <= allowed) & (excess + EPSILON * size <= visible)
    grade = team.where(is_sound, 1.0 * SURE, 1.0 * DOUBTED)
    return team.where((beyond <= lp.tolerance) & (size < INF), grade, 1.0 * REFUTED)


def grade_duals(lp: Any) -> Pack:
    """c = Aᵀy + d, and the objectives agree."""
    given.multiply_transposed(lp)
    worst, unseen = team.spread(SURE), team.spread(0.0)
    for j in team.packs(0, lp.n):
        c, at = lp.sense * lp.given_c[j], team.padded(j)
        low, high = lp.given_lower[j], lp.given_upper[j]
        wanted, size = c - lp.product[at], lp.size[at] + abs(c)
        # Any reduced cost will do that pushes against the bound on which x lies.
        d = team.where(abs(wanted - lp.dual[at]) > SUM_ERROR * size, wanted, lp.dual[at])
        is_held = given.bound(team.where(d > 0.0, low, high)) == lp.primal[at]
        lp.dual[at] = d = team.where(is_held, d, 0.0)
        if not team.anywhere((d != wanted) | (d == 0.0) | ~(size < INF)):
            continue
        error = abs(wanted - d)
        allowed = SHARPNESS * lp.tolerance * size + given.dust_in(lp, lp.leeway, at)
        if REDUCED:
            allowed += _trace(lp, size, lp.multiplier_size * team.reciprocal(lp.scale[at]))
        if team.anywhere(error > allowed):
            # Between two bounds, such an error does no more harm than it can do to the objective.
            span = given.bound(high) - given.bound(low)
            is_limited = (error > allowed) & (span < INF)
            unseen += team.where(is_limited, error * span, 0.0)
            allowed += team.where(is_limited, lp.tolerance * size, 0.0)
        target = team.where(d == 0.0, c, 0.0)
        worst = team.larger(_grade_sum(lp, error, allowed, size, target), worst)
    return team.larger(team.largest(worst), _grade_gap(lp, team.total_of_few(unseen)))


def least_term(factor: Pack, lower: Pack, upper: Pack) -> Pack:
    """The least of factor × z between the bounds."""
    bound = team.where(factor > 0.0, lower, team.where(factor < 0.0, upper, 0.0))
    return factor * given.bound(bound)


def _grade_gap(lp: LP, unseen: Pack) -> Pack:
    """Rounding alone could move the objective by about ε |y|ᵀ|A||x|, which shows cancellation."""
    cost = gap = size = rounding = team.spread(0.0)
    for j in given.used_columns(lp):
        x = lp.primal[team.padded(j)]
        if not team.is_needed(x != 0.0):
            continue
        paid, term = lp.given_c[j] * x, lp.dual[team.padded(j)] * x
        cost += team.tally(paid)
        gap += team.tally(lp.sense * paid - term)
        size += team.tally(abs(paid) + abs(term))
        rounding += team.tally(EPSILON * abs(x) * lp.size[j] - SUM_ERROR * abs(paid))
    y = lp.dual[lp.first_basic :]
    for i in given.used_rows(lp):
        if not team.is_needed(y[i] != 0.0):
            continue
        term = least_term(y[i], lp.given_row_lower[i], lp.given_row_upper[i])
        gap -= team.tally(term)
        size += team.tally(abs(term))
    objective, error, noise = team.total(cost), abs(team.total(gap)), SUM_ERROR * team.total(size)
    lp.objective = objective + lp.given_offset
    allowed, blur = lp.tolerance * team.larger(abs(objective), 1.0) + noise, team.total(rounding)
    # An objective of zero has no size of its own, and takes that of the data.
    relative, unit = team.larger(lp.tolerance, FINEST), lp.primal_unit * lp.dual_unit
    scale = team.where(abs(objective) > DUST * unit, abs(objective), unit)
    is_doubted = error > relative * abs(objective) + noise + 4.0 * team.larger(blur, 0.0)
    is_doubted = is_doubted | (unseen > relative * (scale + unit * AIM))
    blur += error
    grade = team.where(blur <= LOST * scale, 1.0 * FRAGILE, 1.0 * DOUBTED)
    grade = team.where(is_doubted, DOUBTED, team.where(blur <= relative * scale, SURE, grade))
    return team.where((error <= allowed) & (allowed < INF), grade, REFUTED)
