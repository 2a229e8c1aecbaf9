"""Reading one LP into the workspace, and putting it on its first basis."""

from .. import slots
from ..codes import INF, INFEASIBLE, INVALID, NAN, RUNNING
from ..targets import team
from ..targets.team import Pack
from ..workspace import LP, Floats
from . import basis, given, scaling, shared


def load(lp: LP, kind: int) -> int:
    """On that kind of scaling. RUNNING, or the verdict if the data alone settle it."""
    if lp.shared_count > 0:
        lp.A, lp.scale = lp.shared_A, lp.shared_scale
    elif not scaling.scale_matrix(lp, kind):
        return INVALID
    return _load_vectors(lp)


def choose_first_basis(lp: LP, cold: bool) -> None:
    """A shared basis or else the slack basis, and on top of it the caller's."""
    lp.warm, lp.bounds_altered = lp.shared_count > 0 and not cold, 0
    if lp.warm:
        shared.adopt_best_basis(lp)
    else:
        basis.adopt_slack_basis(lp)
    if lp.has_basis and not cold:
        basis.adopt_given_basis(lp)
        lp.warm, lp.costs_altered, lp.values_current = True, 1, 0


def _load_vectors(lp: LP) -> int:
    largest, zero = team.spread(0.0), team.spread(0.0)  # which stays so if all are finite
    for j in team.packs(0, lp.n):
        lp.cost[team.padded(j)] = cost = lp.sense * lp.given_c[j] * lp.scale[j]
        largest, zero = team.larger(abs(cost), largest), zero + 0.0 * cost
    for s in slots.basic(lp):
        lp.cost[s] = 0.0
    lp.dual_unit = _unit(team.largest(largest))
    of_columns, column_size = _load_bounds(lp, lp.given_lower, lp.given_upper, 0, lp.n)
    of_rows, row_size = _load_bounds(
        lp, lp.given_row_lower, lp.given_row_upper, lp.first_basic, lp.m
    )
    lp.primal_unit = _unit(team.largest(team.larger(column_size, row_size)))
    empty = team.total(of_columns + of_rows + team.tally(zero)) + 0.0 * lp.given_offset
    return RUNNING if empty == 0.0 else INFEASIBLE if empty > 0.0 else INVALID


def _load_bounds(lp: LP, lower: Floats, upper: Floats, first: int, count: int) -> tuple[Pack, Pack]:
    """Per lane: how many pairs admit no value, or NaN if one is NaN; and the largest bound."""
    scale, true_lower, true_upper = lp.scale[first:], lp.true_lower[first:], lp.true_upper[first:]
    empty, largest = team.spread(0.0), team.spread(0.0)
    for v in team.packs(0, count):
        at = team.padded(v)
        true_lower[at] = low = given.bound(lower[v]) * team.reciprocal(scale[at])
        true_upper[at] = high = given.bound(upper[v]) * team.reciprocal(scale[at])
        fault = team.where((low <= INF) & (high <= INF), 1.0, NAN)
        empty += team.tally(team.where((low <= high) & (low < INF) & (high > -INF), 0.0, fault))
        size = team.larger(team.where(low > -INF, -low, 0.0), team.where(high < INF, high, 0.0))
        size = team.larger(team.larger(low, -high), size)
        largest = team.larger(team.peak(size), largest)
    return empty, largest


def _unit(largest: float) -> float:
    """Tolerances shrink with data that are small throughout."""
    return largest if 0.0 < largest < 1.0 else 1.0
