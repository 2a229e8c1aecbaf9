"""Reading one LP into the workspace, and putting it on its first basis."""

from .. import slots
from ..codes import BASIS, CONDENSED, COST, INF, LOWER, MATRIX, ROW_LOWER, SPARSE
from ..sparse import lu
from ..targets import rarely, team
from ..workspace import LP, Floats
from . import basis, condensed, factored, given, kept, scaling, shared


def load(lp: LP, kind: int) -> bool:
    """Load the LP into the workspace with the given kind of scaling.

    Return False if a scaled number is not finite, or two bounds cross.
    """
    if CONDENSED:
        whole = team.whole_of(lp)
        whole.scale = lp.model_scale
        lu.use_shared_factors(whole)
        is_loaded = _load_vectors(whole)
        if is_loaded:
            condensed.load(lp)
        return is_loaded
    if kept.is_there(lp):
        kept.take_up(lp)
    elif SPARSE and lp.loaded >> MATRIX & 1:
        lp.A, lp.scale = lp.own_A, lp.own_scale
    elif not SPARSE and lp.shared_count > 0:
        lp.A, lp.scale = lp.shared_A, lp.shared_scale
    elif not scaling.scale_matrix(lp, kind):
        return False
    return _load_vectors(lp)


@rarely
def reload_vectors(lp: LP) -> None:
    """Load the member's costs and bounds again, after they have been nudged."""
    whole = slots.whole(lp)
    whole.loaded = 0
    _load_vectors(whole)
    if CONDENSED:
        condensed.load_vectors(lp)


def reload_bounds(lp: LP) -> None:
    """Load the columns' bounds again, after a change.

    They must still admit a value, and not be among the shared inputs that lp.keepable lists.
    """
    whole = slots.whole(lp)
    whole.largest_bound = _load_bounds(whole, whole.given_lower, whole.given_upper, 0, whole.n)
    if CONDENSED:
        condensed.load_vectors(lp)


def choose_first_basis(lp: LP, cold: bool) -> None:
    """Start from a shared basis or else the slack basis, then move to the caller's, if any."""
    if kept.is_there(lp):
        return
    lp.warm, lp.bounds_altered = lp.shared_count > 0 and not cold, 0
    if SPARSE:
        lu.use_own_factors(lp)
        factored.adopt_first_basis(lp, cold)
        return
    if CONDENSED or lp.warm:
        shared.adopt_best_basis(lp)
    else:
        basis.adopt_slack_basis(lp)
    if lp.has_basis and not cold:
        basis.adopt_given_basis(lp)
        lp.warm, lp.costs_altered, lp.values_current = True, 1, 0


def _load_vectors(lp: LP) -> bool:
    """Load and scale the costs and bounds, and return whether they are valid.

    What all members share is loaded only for a team's first member, unless that one has nudged it.
    """
    if not lp.loaded >> COST & 1:
        lp.largest_cost = _load_costs(lp)
    if not lp.loaded >> LOWER & 1:
        lp.largest_bound = _load_bounds(lp, lp.given_lower, lp.given_upper, 0, lp.n)
    if not lp.loaded >> ROW_LOWER & 1:
        lower, upper = lp.given_row_lower, lp.given_row_upper
        lp.largest_row_bound = _load_bounds(lp, lower, upper, lp.first_basic, lp.m)
    lp.loaded = lp.loaded | lp.keepable & ~(1 << BASIS) if SPARSE else lp.keepable
    if lp.nudges > 0:
        lp.loaded = 0
    given.prefetch_next(lp)
    largest_bound = team.larger(lp.largest_bound, lp.largest_row_bound)
    lp.primal_unit, lp.dual_unit = _unit(largest_bound), _unit(lp.largest_cost)
    return lp.largest_cost + largest_bound + 0.0 * lp.given_offset < INF


def _load_costs(lp: LP) -> float:
    """Load the scaled costs, and return their largest magnitude, or INF if one is not finite."""
    largest, costs, c, scale = team.spread(0.0), lp.cost, lp.given_c, lp.scale
    for j in team.packs(0, lp.n):
        costs[team.padded(j)] = cost = lp.sense * c[j] * scale[team.padded(j)]
        largest = team.larger(team.smaller(abs(cost), INF), largest)
    slots.fill(costs, lp.first_basic, lp.slots, 0.0)
    return team.largest(largest)


def _load_bounds(lp: LP, lower: Floats, upper: Floats, first: int, count: int) -> float:
    """Load the scaled bounds, and return their largest finite magnitude.

    Return INF if there is a NaN, or a pair of bounds that admits no value.
    """
    scale, true_lower, true_upper = lp.scale[first:], lp.true_lower[first:], lp.true_upper[first:]
    largest = team.spread(0.0)
    for v in team.packs(0, count):
        at = team.padded(v)
        factor = team.reciprocal(scale[at])
        true_lower[at] = low = given.bound(lower[v]) * factor
        true_upper[at] = high = given.bound(upper[v]) * factor
        size = team.larger(
            team.where(low > -INF, abs(low), 0.0), team.where(high < INF, abs(high), 0.0)
        )
        largest = team.larger(team.where(low <= high, size, INF), largest)
    return team.largest(largest)


def _unit(largest: float) -> float:
    """Return the factor, at most 1, by which tolerances shrink if all the data are small."""
    return largest if 0.0 < largest < 1.0 else 1.0
