"""The proof of each verdict, checked against the caller's own unscaled data.

The answer under test is put in lp.primal and lp.dual, by variable, and is what the caller gets.
Nothing here trusts the inverse or the scaled problem. Every test is written so that NaN fails it.
"""

from .. import slots
from ..codes import INF, INFEASIBLE, OPTIMAL, ROUNDING, UNBOUNDED
from ..simplex.limits import FORGIVENESS
from ..start import given
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP, Floats

SUM_ERROR = 1e-13  # allowed in a sum, relative to the sum of its terms' sizes
CANCELLED = 1e-11  # a sum in a ray or a Farkas proof counts as zero below this, likewise
DUST_WEIGHT = 1.01 / CANCELLED  # by which such a sum may ignore the dust in A


def proves(lp: LP, verdict: int) -> bool:
    if verdict == INFEASIBLE:
        return _proves_infeasible(lp)
    if verdict != OPTIMAL and verdict != UNBOUNDED:
        return False
    # A first answer that is merely within the tolerance is worth refining.
    tolerance = lp.tolerance / FORGIVENESS if lp.attempt == 0 else lp.tolerance
    _unscale_solution(lp, verdict == OPTIMAL)
    if not _satisfies_constraints(lp, tolerance, verdict == OPTIMAL):
        return False
    return _closes_gap(lp, tolerance) if verdict == OPTIMAL else _proves_ray(lp)


def _unscale_solution(lp: LP, with_duals: bool) -> None:
    """Values are clipped to their bounds, and multipliers of the wrong sign dropped."""
    for j in slots.nonbasic(lp):
        lp.multiplier[j] = team.where(slots.gain(lp, j, lp.d[j]) > 0.0, 0.0, lp.d[j] * with_duals)
    slots.fill(lp.multiplier, lp.first_basic, lp.slots, 0.0)
    for s in team.each(0, lp.slots):
        v = lp.variable[s]
        lp.primal[v], lp.dual[v] = lp.value[s], lp.multiplier[s]
    team.sync()
    for v in slots.every(lp):
        inside = team.smaller(lp.true_upper[v], team.larger(lp.true_lower[v], lp.primal[v]))
        lp.primal[v] = inside * lp.scale[v]
        lp.dual[v] *= team.reciprocal(lp.scale[v])
    team.sync()


def _satisfies_constraints(lp: LP, tolerance: float, with_duals: bool) -> bool:
    """x and A x lie within their bounds, and c = Aᵀy + d."""
    activity, priced = lp.product[lp.first_basic :], lp.product
    given.multiply(lp, activity, lp.primal)
    given.multiply_transposed(lp, priced, lp.dual[lp.first_basic :])
    c = lp.given_c
    faults = team.spread(0.0)
    lower, upper = lp.given_lower, lp.given_upper
    for j in team.packs(0, lp.n):
        is_inside = _excess(lp.primal[j], lower[j], upper[j]) <= 0.0
        error = abs(lp.sense * c[j] - priced[j] - lp.dual[j]) * with_duals
        error = team.where(is_inside, error, INF)
        lp.error[j] = error
        faults += team.count(~(error <= tolerance))
    lower, upper = lp.given_row_lower, lp.given_row_upper
    errors = lp.error[lp.first_basic :]
    for i in team.packs(0, lp.m):
        error = _excess(activity[i], lower[i], upper[i])
        errors[i] = error
        faults += team.count(~(error <= tolerance))
    return team.total(faults) == 0.0 or _errors_are_rounding(lp, tolerance)


def _excess(value: Pack, lower: Pack, upper: Pack) -> Pack:
    return team.larger(given.bound(lower) - value, value - given.bound(upper)) + 0.0 * value


@rarely
def _errors_are_rounding(lp: LP, tolerance: float) -> bool:
    """Whether the errors in lp.error are within what the products' sizes account for."""
    for v in slots.every(lp):
        lp.answer[v] = team.where(team.position(v) < lp.first_basic, lp.primal[v], lp.dual[v])
    team.sync()
    given.magnitudes(lp, lp.size, lp.answer, 1.0)
    faults = team.spread(0.0)
    for j in team.packs(0, lp.n):
        allowed = tolerance + SUM_ERROR * (lp.size[j] + abs(lp.dual[j]))
        faults += team.count(~((lp.error[j] <= allowed) & (allowed < INF)))
    for s in team.packs(lp.first_basic, lp.first_basic + lp.m):
        allowed = tolerance + SUM_ERROR * lp.size[s]
        faults += team.count(~((lp.error[s] <= allowed) & (allowed < INF)))
    return team.total(faults) == 0.0


def _least(factors: Floats, lower: Floats, upper: Floats, count: int) -> tuple[Pack, Pack]:
    """Per lane: the least of factors · z over the bounds, and the size of that sum's terms."""
    total, size = team.spread(0.0), team.spread(0.0)
    for v in team.packs(0, count):
        bound = team.where(factors[v] > 0.0, lower[v], team.where(factors[v] < 0.0, upper[v], 0.0))
        term = factors[v] * given.bound(bound)
        total += team.tally(term)
        size += team.tally(abs(term))
    return total, size


def _dual_objective(lp: LP) -> tuple[Pack, Pack]:
    lower, upper = lp.given_lower, lp.given_upper
    of_columns, column_size = _least(lp.dual, lower, upper, lp.n)
    lower, upper = lp.given_row_lower, lp.given_row_upper
    of_rows, row_size = _least(lp.dual[lp.first_basic :], lower, upper, lp.m)
    return of_columns + of_rows, column_size + row_size


def _closes_gap(lp: LP, tolerance: float) -> bool:
    c = lp.given_c
    bound, size = _dual_objective(lp)
    cost = team.spread(0.0)
    for j in team.packs(0, lp.n):
        cost += c[j] * lp.primal[j]
        size += team.tally(abs(c[j] * lp.primal[j]))
    objective = team.total(cost)
    lp.objective = objective + lp.given_offset
    allowed = tolerance * team.larger(abs(objective), 1.0) + SUM_ERROR * team.total(size)
    return abs(lp.sense * objective - team.total(bound)) <= allowed < INF


def _unscale_proof(lp: LP, out: Floats, is_ray: bool) -> None:
    """lp.proof by variable, without its dust, and scaled by a power of two to a size near 1."""
    largest = team.spread(0.0)
    slots.scatter(lp, out, lp.proof)
    for v in slots.every(lp):
        largest = team.larger(abs(out[v]), largest)
    dust = lp.proof_dust * team.largest(largest)
    largest = team.spread(0.0)
    for v in slots.every(lp):
        # A ray may not run into a bound, and a multiplier needs one.
        is_bounded_above, is_bounded_below = lp.true_upper[v] < INF, lp.true_lower[v] > -INF
        if is_ray:
            is_wrong = team.where(out[v] > 0.0, is_bounded_above, is_bounded_below)
            entry = out[v] * team.where(team.position(v) < lp.first_basic, lp.scale[v], 0.0)
        else:
            is_wrong = ~team.where(out[v] > 0.0, is_bounded_below, is_bounded_above)
            entry = out[v] * team.where(team.position(v) < lp.first_basic, 0.0, 1.0 / lp.scale[v])
        out[v] = team.where(is_wrong | (abs(out[v]) <= dust), 0.0, entry)
        largest = team.larger(abs(out[v]), largest)
    factor = team.reciprocal(team.power_of_two(team.largest(largest)))
    for v in slots.every(lp):
        out[v] *= factor
    team.sync()


@rarely
def _proves_infeasible(lp: LP) -> bool:
    """With y = lp.dual[rows], y · r - yᵀA x is zero if r = A x, yet positive within the bounds."""
    _unscale_proof(lp, lp.dual, False)
    given.multiply_transposed(lp, lp.product, lp.dual[lp.first_basic :])
    given.magnitudes(lp, lp.size, lp.dual, DUST_WEIGHT)
    lower, upper = lp.given_lower, lp.given_upper
    doubt = team.spread(0.0)
    for j in team.packs(0, lp.n):
        factor = -lp.product[j]
        reach = abs(given.bound(team.where(factor > 0.0, lower[j], upper[j])))
        is_zero = abs(factor) <= team.where(reach < INF, 0.1 * ROUNDING, CANCELLED) * lp.size[j]
        lp.dual[j] = team.where(is_zero, 0.0, factor)
        doubt += team.tally(team.where(is_zero, 0.0, lp.size[j] * reach))
    team.sync()
    margin, size = _dual_objective(lp)
    return team.total(margin) > 0.1 * ROUNDING * team.total(size + doubt)


@rarely
def _proves_ray(lp: LP) -> bool:
    """Moving along r = lp.primal[columns] meets no bound, and lowers the cost."""
    _unscale_proof(lp, lp.primal, True)
    rates, sizes = lp.product[lp.first_basic :], lp.size[lp.first_basic :]
    given.multiply(lp, rates, lp.primal)
    given.magnitudes(lp, lp.size, lp.primal, DUST_WEIGHT)
    c = lp.given_c
    faults, slope, size = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    lower, upper = lp.given_lower, lp.given_upper
    for j in team.packs(0, lp.n):
        faults += _meets_bound(lp.primal[j], 0.0, lower[j], upper[j])
        slope += lp.sense * c[j] * lp.primal[j]
        size += abs(c[j] * lp.primal[j])
    lower, upper = lp.given_row_lower, lp.given_row_upper
    for i in team.packs(0, lp.m):
        faults += _meets_bound(rates[i], CANCELLED * sizes[i], lower[i], upper[i])
    return team.total(faults) == 0.0 and team.total(slope) < -0.1 * ROUNDING * team.total(size)


def _meets_bound(rate: Pack, negligible: Pack, lower: Pack, upper: Pack) -> Pack:
    is_open = abs(given.bound(team.where(rate > 0.0, upper, lower))) == INF
    return team.count(~(is_open | (abs(rate) <= negligible)))
