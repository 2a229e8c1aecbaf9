"""Artificial bases shared by a batch whose LPs have one A.

A first launch solves a few typical members and publishes each final basis with its tableau T.
Every LP then starts from the most promising of them, and its Q holds only the difference.
"""

from .. import slots
from ..codes import INF, NONE, REDUCED, STOP
from ..inverse import edge_weights, extra_columns
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..workspace import LP, Floats


def adopt_best_basis(lp: LP) -> None:
    chosen = _most_promising(lp) if lp.shared_count > 1 else 0
    first = chosen * lp.slots
    for s in slots.every(lp):
        lp.variable[s], lp.home[s] = lp.shared_variable[first:][s], team.position(s)
        lp.value[s], lp.d[s] = lp.shared_value[first:][s], lp.shared_d[first:][s]
        lp.weight[s] = 0.0
    team.sync()
    lp.T = lp.shared_T[chosen * lp.m * lp.n_stride :]
    lp.Tt = lp.shared_Tt[chosen * lp.n * lp.m_stride :]
    lp.T_variable, lp.T_weight = lp.shared_variable[first:], lp.shared_weight[first:]
    lp.has_transpose = lp.rebased = 1
    lp.updates, lp.costs_altered, lp.values_current = 0, not lp.shares_costs, lp.shares_bounds
    if lp.shares_bounds:
        for s in slots.every(lp):
            lp.lower[s], lp.upper[s] = lp.shared_lower[first:][s], lp.shared_upper[first:][s]
    else:
        for s in team.each(0, lp.slots):
            v = lp.variable[s]
            lp.lower[s], lp.upper[s] = lp.true_lower[v], lp.true_upper[v]
        team.sync()
        slots.rest(lp, lp.shared_side[first:])
    if REDUCED:
        extra_columns.express(lp)
        lp.costs_altered = lp.costs_altered or lp.extra_count > 0
    inverse.reset(lp)


def _most_promising(lp: LP) -> int:
    """The basis that bounds this LP's optimum most tightly; each bound is linear in the data."""
    for f in team.each(0, lp.feature_count):
        datum = team.smaller(team.larger(lp.costs_and_bounds[lp.feature_place[f]], -1e30), 1e30)
        lp.features[f] = datum - lp.feature_centre[f]
    team.sync()
    team.combine(
        lp.merits, lp.merit, lp.shared_count, lp.features, lp.feature_count, lp.shared_count
    )
    at_centre = lp.merit[lp.feature_count * lp.shared_count :]
    best, at = team.spread(-INF), team.spread(NONE)
    for b in team.packs(0, lp.shared_count):
        merit = team.where(team.position(b) < lp.shared_count, lp.merits[b] + at_centre[b], -INF)
        best, at = team.keep_larger(best, at, merit, b)
    return lp.candidates[max(team.arg_largest(best, at)[1], 0)]


@rarely
def publish_basis(lp: LP) -> None:
    T = lp.shared_T[lp.index * lp.m * lp.n_stride :]
    Tt = lp.shared_Tt[lp.index * lp.n * lp.m_stride :]
    first = lp.index * lp.slots
    for s in slots.every(lp):
        lp.shared_variable[first:][s], lp.shared_side[first:][s] = lp.variable[s], slots.side(lp, s)
        lp.shared_lower[first:][s], lp.shared_upper[first:][s] = lp.lower[s], lp.upper[s]
        lp.shared_weight[first:][s] = 1.0
    for i in range(lp.m):
        if lp.control[STOP]:  # the host will not use it
            return
        inverse.compute_row(lp, lp.first_basic + i)
        for j in team.each(0, lp.n):
            entry = team.where(abs(lp.row[j]) > lp.shared_noise, lp.row[j], 0.0)
            T[i * lp.n_stride + j] = Tt[j * lp.m_stride + i] = entry
        weight = 1.0 + edge_weights.squared_norm(lp.row, lp.n)
        slots.put(lp.shared_weight, first + lp.first_basic + i, weight)
    _publish_solution(lp, T, Tt)
    if lp.index == 0:
        _publish_matrix(lp, lp.given_A)
    team.sync()


def _publish_solution(lp: LP, T: Floats, Tt: Floats) -> None:
    """The values and reduced costs, for members that have the same bounds or the same costs."""
    values, d = lp.shared_value[lp.index * lp.slots :], lp.shared_d[lp.index * lp.slots :]
    slots.gather(lp, lp.by_slot, lp.cost)
    team.combine(values[lp.first_basic :], Tt, lp.m_stride, lp.value, lp.n, lp.m)
    team.combine(d, T, lp.n_stride, lp.by_slot[lp.first_basic :], lp.m, lp.n)
    for j in slots.nonbasic(lp):
        values[j], d[j] = lp.value[j], d[j] + lp.by_slot[j]


def _publish_matrix(lp: LP, A: Floats) -> None:
    for v in slots.every(lp):
        lp.shared_scale[v] = lp.scale[v]
    for i in range(lp.m):
        for j in team.each(0, lp.n):
            lp.shared_A[i * lp.n_stride + j] = lp.A[i * lp.n_stride + j]
            lp.shared_At[j * lp.m_stride + i] = A[i * lp.n + j]
