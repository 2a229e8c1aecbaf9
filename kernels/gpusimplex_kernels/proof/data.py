"""The check of a verdict that the caller's data give by themselves, with no pivot."""

from ..codes import INF, INFEASIBLE, INVALID, NUMERICAL
from ..start import given
from ..targets import rarely, team
from ..workspace import LP, Floats


@rarely
def verdict(lp: LP, gap: float) -> int:
    """Return INVALID or INFEASIBLE if the data of an LP that would not load show that.

    Return NUMERICAL if nothing is wrong with them. Bounds admit no value if they cross by more than
    `gap`.
    """
    faults = team.spread(0.0 if abs(lp.given_offset) < INF else 1.0)
    for j in team.packs(0, lp.n):
        faults += team.count(~(abs(lp.given_c[j]) < INF))
    for t in team.packs(0, given.length_of_A(lp)):
        faults += team.count(~(abs(lp.given_A[t]) < INF))
    of_columns = _of_bounds(lp.given_lower, lp.given_upper, lp.n, gap)
    worst = team.larger(_of_bounds(lp.given_row_lower, lp.given_row_upper, lp.m, gap), of_columns)
    if team.total(faults) > 0.0 or worst == INVALID:
        return INVALID
    return INFEASIBLE if worst == INFEASIBLE else NUMERICAL


def _of_bounds(lower: Floats, upper: Floats, count: int, gap: float) -> float:
    """Return INVALID for a NaN, INFEASIBLE for a pair that admits no value, and otherwise 0."""
    worst = team.spread(0.0)
    for v in team.packs(0, count):
        low, high = given.bound(lower[v]), given.bound(upper[v])
        is_empty = (low - high > gap) | (low == INF) | (high == -INF)
        fault = team.where(is_empty, 1.0 * INFEASIBLE, 0.0)
        worst = team.larger(team.where((low <= INF) & (high <= INF), fault, 1.0 * INVALID), worst)
    return team.largest(worst)
