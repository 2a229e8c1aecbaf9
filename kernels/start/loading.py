"""Reading one LP into the workspace, and putting it on its first basis."""

from .. import slots
from ..codes import INF, INFEASIBLE, INVALID, RUNNING
from ..targets import team
from ..workspace import LP, Floats
from . import basis, given, scaling, shared


def load(lp: LP, scaled: bool) -> int:
    """RUNNING, or the verdict if the data alone settle it."""
    if lp.shared_count > 0:
        lp.A, lp.scale, lp.dust = lp.shared_A, lp.shared_scale, lp.shared_scale[lp.slots]
    elif not scaling.scale_matrix(lp, scaled):
        return INVALID
    return _load_vectors(lp)


def choose_first_basis(lp: LP, cold: bool) -> None:
    """A shared basis or else the slack basis, and on top of it the caller's."""
    lp.warm = lp.shared_count > 0 and not cold
    if lp.warm:
        shared.adopt_best_basis(lp)
    else:
        basis.adopt_slack_basis(lp)
    if lp.has_basis and not cold:
        basis.adopt_given_basis(lp)
        lp.warm = True


def _load_vectors(lp: LP) -> int:
    for v in slots.every(lp):
        lp.cost[v] = lp.true_lower[v] = lp.true_upper[v] = 0.0
    team.sync()
    c = lp.given_c
    for j in team.packs(0, lp.n):
        lp.cost[j] = lp.sense * c[j] * lp.scale[j]
    _load_bounds(lp, lp.given_lower, lp.given_upper, 0, lp.n)
    _load_bounds(lp, lp.given_row_lower, lp.given_row_upper, lp.first_basic, lp.m)
    team.sync()

    # Per variable: 0 if sound, 1 if its bounds admit no value, 2 if it holds a NaN.
    fault, largest_cost, largest_bound = team.spread(0.0), team.spread(0.0), team.spread(0.0)
    for v in slots.every(lp):
        cost, low, high = abs(lp.cost[v]), lp.true_lower[v], lp.true_upper[v]
        empty = team.where((low <= high) & (low < INF) & (high > -INF), 0.0, 1.0)
        is_number = (cost < INF) & (low <= INF) & (high <= INF)
        fault = team.larger(team.where(is_number, empty, 2.0), fault)
        largest_cost = team.larger(cost, largest_cost)
        largest_bound = team.larger(team.where(low > -INF, abs(low), 0.0), largest_bound)
        largest_bound = team.larger(team.where(high < INF, abs(high), 0.0), largest_bound)
    lp.dual_unit = _unit(team.largest(largest_cost))
    lp.primal_unit = _unit(team.largest(largest_bound))
    worst = team.largest(fault)
    if worst > 1.0 or not abs(lp.given_offset) < INF:
        return INVALID
    return INFEASIBLE if worst > 0.0 else RUNNING


def _load_bounds(lp: LP, lower: Floats, upper: Floats, first: int, count: int) -> None:
    scale, low, high = lp.scale[first:], lp.true_lower[first:], lp.true_upper[first:]
    for v in team.packs(0, count):
        low[v] = given.bound(lower[v]) * team.reciprocal(scale[v])
        high[v] = given.bound(upper[v]) * team.reciprocal(scale[v])


def _unit(largest: float) -> float:
    """Tolerances shrink with data that are small throughout."""
    return largest if 0.0 < largest < 1.0 else 1.0
