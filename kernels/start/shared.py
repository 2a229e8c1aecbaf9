"""Artificial bases shared by a batch whose LPs have one A.

A first launch solves a few typical members and publishes each final basis with its tableau T.
Every LP then starts from the most promising of them, and its Q holds only the difference.
"""

from .. import slots
from ..codes import INF, NONE
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..workspace import LP, Floats

DUST = 1e-15  # rounding error in T, which would hide its zeros


def adopt_best_basis(lp: LP) -> None:
    chosen = _most_promising(lp) if lp.shared_count > 1 else 0
    variables = lp.shared_variable[chosen * lp.slots :]
    for s in team.each(0, lp.slots):
        v = variables[s]
        lp.variable[s] = v
        lp.lower[s], lp.upper[s] = lp.true_lower[v], lp.true_upper[v]
    for s in slots.every(lp):
        lp.value[s] = lp.d[s] = lp.weight[s] = 0.0
        lp.home[s] = team.position(s)
    team.sync()
    lp.T = lp.shared_T[chosen * lp.m * lp.n_stride :]
    lp.Tt = lp.shared_Tt[chosen * lp.n * lp.m_stride :]
    lp.has_transpose = lp.rebased = 1
    lp.updates = 0
    inverse.reset(lp)
    slots.rest(lp, lp.shared_side[chosen * lp.slots :])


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
    for i in range(lp.m):
        inverse.compute_row(lp, lp.first_basic + i)
        for j in team.each(0, lp.n):
            entry = team.where(abs(lp.row[j]) > DUST, lp.row[j], 0.0)
            T[i * lp.n_stride + j] = Tt[j * lp.m_stride + i] = entry
        team.sync()
    for s in team.each(0, lp.slots):
        lp.shared_variable[lp.index * lp.slots + s] = lp.variable[s]
        lp.shared_side[lp.index * lp.slots + s] = slots.side(lp, s)
    if lp.index == 0:
        _publish_matrix(lp, lp.given_A)
    team.sync()


def _publish_matrix(lp: LP, A: Floats) -> None:
    for v in slots.every(lp):
        lp.shared_scale[v] = lp.scale[v]
    if team.is_leader():
        lp.shared_scale[lp.slots] = lp.dust
    for i in range(lp.m):
        for j in team.each(0, lp.n):
            lp.shared_A[i * lp.n_stride + j] = lp.A[i * lp.n_stride + j]
            lp.shared_At[j * lp.m_stride + i] = A[i * lp.n + j]
