"""The check of a feasible point x = lp.primal, and of multipliers (d, y) = lp.dual that prove it.

The *size* of a sum is the sum of its terms' magnitudes. A residual relative to its own sum's size
is the same in any units. Bunching has another LP in each lane, so a grade is a `Pack`.
"""

from typing import Any

from ..codes import (
    DOUBTED,
    DUST,
    FRAGILE,
    INF,
    REFUTED,
    REINVERTS,
    ROUNDING,
    SPARSE_VECTORS,
    SURE,
)
from ..simplex.limits import AIM
from ..start import given
from ..targets import inlined, rarely, team
from ..targets.team import Index, Pack
from ..workspace import LP

EPSILON = 2.3e-16  # what rounding does to a sum, relative to its size
SUM_ERROR = 1e-13  # what is allowed for that, and for the pivots' share
SHARPNESS = 1e-5  # the relative tolerance, as a part of the caller's
LOST = 1e-3  # a number is lost in a sum whose rounding is this part of it
SUSPECT = 0.5  # the grade of a sum so large that its rounding may exceed the tolerance
REACH = 100.0  # a variable within so many times that rounding of a bound may be beyond it
FINEST = 1e-9  # however small the caller's tolerance, rounding below this part raises no doubt


def grade_point(lp: Any) -> Pack:
    """Grade primal feasibility: x and A x must lie within their bounds."""
    given.multiply(lp)
    worst = team.spread(SURE)
    for j in team.packs(0, lp.n):
        x, low, high = lp.primal[j], lp.given_lower[j], lp.given_upper[j]
        if team.anywhere(~((low <= x) & (x <= high))):
            is_inside = (given.bound(low) <= x) & (x <= given.bound(high))
            worst = team.larger(team.peak(team.where(is_inside, 1.0 * SURE, 1.0 * REFUTED)), worst)
    # Equalities may be one too many, and agree only as far as their digits go. The lean pass
    # cannot refine a small LP, though, and leaves it to one that can do better.
    of_equality = lp.tolerance if REINVERTS else lp.tolerance * AIM
    for i in team.packs(0, lp.m):
        excess, bound, size = _row(lp, i)
        relative = team.where(
            lp.given_row_lower[i] == lp.given_row_upper[i],
            of_equality,
            10.0 * SHARPNESS * lp.tolerance,
        )
        allowed = relative * size + given.dust_in(lp, lp.leeway[lp.first_basic :], i)
        if SPARSE_VECTORS:
            allowed += _trace(lp, size, lp.value_size * lp.scale[lp.first_basic :][i])
        worst = team.larger(team.where(SUM_ERROR * size > lp.tolerance, SUSPECT, 0.0), worst)
        worst = team.larger(_grade_sum(lp, excess - lp.grain, allowed, size, bound), worst)
    grade = team.largest(worst)
    if team.anywhere(team.spread(0.0) + grade == SUSPECT):
        of_range = team.where(is_swamped(lp), 1.0 * DOUBTED, 1.0 * SURE)
        grade = team.where(grade == SUSPECT, of_range, grade)
    return grade


def _row(lp: LP, i: Index) -> tuple[Pack, Pack, Pack]:
    """Return how far row i lies beyond its nearer bound, that bound, and the row's size."""
    excess, bound = _excess(
        lp.product[lp.first_basic :][i], lp.given_row_lower[i], lp.given_row_upper[i]
    )
    return excess, bound, lp.size[lp.first_basic :][i]


def _excess(value: Pack, lower: Pack, upper: Pack) -> tuple[Pack, Pack]:
    low, high = given.bound(lower), given.bound(upper)
    below, above = low - value, value - high
    return team.larger(above, below), team.where(below > above, low, high)


@rarely
def is_swamped(lp: Any) -> Pack:
    """Return whether the rounding of large values may hide a violation of small bounds.

    A x must have been computed. A vertex has n active constraints. If no other comes within the
    rounding, the exact vertex is feasible too. Otherwise that rounding must be small relative to
    every active bound.
    """
    errors = team.spread(0.0)
    for i in team.packs(0, lp.m):
        excess, _, size = _row(lp, i)
        error = team.larger(excess, 0.0) + EPSILON * size
        matters = (excess > -SUM_ERROR * size) & (error > lp.tolerance)
        error = error * team.reciprocal(given.unit(lp, lp.first_basic, i))
        errors = team.larger(team.where(matters, error, 0.0), errors)
    error, active, lost = team.largest(errors), team.spread(0.0), team.spread(0.0)
    for j in team.packs(0, lp.n):
        x, blur = lp.primal[j], error * given.unit(lp, 0, j)
        excess, bound = _excess(x, lp.given_lower[j], lp.given_upper[j])
        is_active = (excess >= -REACH * blur) | (x == 0.0)
        active += team.tally(team.where(is_active & (team.position(j) < lp.n), 1.0, 0.0))
        lost += team.tally(_is_lost(lp, excess, bound, blur))
    for i in team.packs(0, lp.m):
        (excess, bound, size), blur = _row(lp, i), error * given.unit(lp, lp.first_basic, i)
        is_zero = (abs(lp.product[lp.first_basic :][i]) <= REACH * blur) & (size > 0.0)
        is_active = (excess >= -REACH * blur) | is_zero  # a free variable may rest there
        active += team.tally(team.where(is_active & (team.position(i) < lp.m), 1.0, 0.0))
        lost += team.tally(_is_lost(lp, excess, bound, blur))
    return (team.total(active) > lp.n) & (team.total(lost) > 0.0)


def _is_lost(lp: LP, excess: Pack, bound: Pack, blur: Pack) -> Pack:
    """Return 1 for an active nonzero bound whose seventh digit the error `blur` reaches, else 0."""
    is_small = (bound != 0.0) & (blur > 10.0 * lp.tolerance * abs(bound))
    return team.where(is_small & (excess >= -REACH * blur), 1.0, 0.0)


def _trace(lp: LP, size: Pack, largest: Pack) -> Pack:
    """Return the extra error that a sum from a sparse model's solves is allowed.

    Those solves leave small terms with the rounding of the large ones before them.
    """
    return team.smaller(ROUNDING * largest, lp.tolerance * size)


def _grade_sum(lp: LP, excess: Pack, allowed: Pack, size: Pack, target: Pack) -> Pack:
    """Grade a sum that misses its target by `excess`, which is negative if it has room to spare."""
    beyond = excess - SUM_ERROR * size
    visible = team.where(abs(target) <= DUST, INF, LOST * abs(target))
    is_sound = (beyond <= allowed) & (excess + EPSILON * size <= visible)
    grade = team.where(is_sound, 1.0 * SURE, 1.0 * DOUBTED)
    return team.where((beyond <= lp.tolerance) & (size < INF), grade, 1.0 * REFUTED)


def grade_duals(lp: Any) -> Pack:
    """Grade the multipliers: c = Aᵀy + d must hold, and the two objectives must agree."""
    worst, unseen = grade_costs(lp)
    return team.larger(worst, grade_gap(lp, unseen))


@inlined
def grade_costs(lp: Any) -> tuple[Pack, Pack]:
    """Set d, and grade c = Aᵀy + d. Also return what its errors may hide of the objective."""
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
        if SPARSE_VECTORS:
            allowed += _trace(lp, size, lp.multiplier_size * team.reciprocal(lp.scale[at]))
        if team.anywhere(error > allowed):
            # Between two bounds, such an error does no more harm than it can do to the objective.
            span = given.bound(high) - given.bound(low)
            is_limited = (error > allowed) & (span < INF)
            unseen += team.where(is_limited, error * span, 0.0)
            allowed += team.where(is_limited, lp.tolerance * size, 0.0)
        target = team.where(d == 0.0, c, 0.0)
        worst = team.larger(_grade_sum(lp, error, allowed, size, target), worst)
    return team.largest(worst), team.total_of_few(unseen)


def least_term(factor: Pack, lower: Pack, upper: Pack) -> Pack:
    """Return the minimum of factor × z for z between the bounds."""
    bound = team.where(factor > 0.0, lower, team.where(factor < 0.0, upper, 0.0))
    return factor * given.bound(bound)


def grade_gap(lp: Any, unseen: Pack) -> Pack:
    """Grade the duality gap, and set lp.objective.

    Rounding alone could move the objective by about ε |y|ᵀ|A

    x|, which shows cancellation.
    """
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
    # An objective that cancels to nearly nothing, as an exact fit's does, has no seven digits.
    blur += error - team.smaller(
        team.larger(team.smaller(5.0 * blur, noise), 0.0), SHARPNESS * lp.tolerance * unit
    )
    grade = team.where(blur <= LOST * scale, 1.0 * FRAGILE, 1.0 * DOUBTED)
    grade = team.where(is_doubted, DOUBTED, team.where(blur <= relative * scale, SURE, grade))
    return team.where((error <= allowed) & (allowed < INF), grade, REFUTED)
