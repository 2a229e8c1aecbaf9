"""Artificial bases shared by a batch whose LPs have one A.

A first launch solves a few typical members and publishes each final basis with its tableau T.
Every LP then starts from the most promising of them, and its Q holds only the difference.
"""

from .. import slots
from ..codes import CONDENSED, FAR_BOUND, INF, NONE, STOP
from ..inverse import edge_weights
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..targets.team import Pack
from ..workspace import LP, Floats, Ints
from . import basis


def adopt_best_basis(lp: LP) -> None:
    chosen = _most_promising(lp) if lp.shared_count > 1 else 0
    first = chosen * lp.slots
    lp.T, lp.Tt = _tableau_of(lp, chosen)
    lp.T_variable, lp.T_weight = lp.shared_variable[first:], lp.shared_weight[first:]
    lp.has_transpose = lp.rebased = 1
    lp.updates, lp.costs_altered, lp.values_current = 0, not lp.shares_costs, lp.shares_bounds
    variables, values, d = lp.T_variable, lp.shared_value[first:], lp.shared_d[first:]
    lower, upper, shares_bounds = lp.true_lower, lp.true_upper, lp.shares_bounds
    if shares_bounds:
        lower, upper = lp.shared_lower[first:], lp.shared_upper[first:]
    for s in slots.every(lp):
        lp.variable[s], lp.home[s] = variables[s], team.position(s)
        lp.value[s], lp.d[s], lp.weight[s] = values[s], d[s], 0.0
        if shares_bounds:
            lp.lower[s], lp.upper[s] = lower[s], upper[s]
        else:
            lp.lower[s] = team.gather(lower, variables, s)
            lp.upper[s] = team.gather(upper, variables, s)
    team.sync()
    if not shares_bounds:
        slots.rest(lp, lp.shared_side[first:], FAR_BOUND, True)
    if not CONDENSED:
        lp.movable_end = _movable_end(lp)
    inverse.reset(lp)


def _movable_end(lp: LP) -> int:
    if lp.lower[lp.n - 1] < lp.upper[lp.n - 1]:
        return lp.first_basic
    last = team.spread(0.0)
    for j in slots.nonbasic(lp):
        last = team.where(lp.lower[j] < lp.upper[j], team.position(j), last)
    return team.end_of_pack(int(team.largest(last)))


def _tableau_of(lp: LP, number: int) -> tuple[Floats, Floats]:
    """Return a shared basis's tableau T and its transpose, each with whole packs of rows."""
    T = lp.shared_T[number * (lp.slots - lp.first_basic) * lp.n_stride :]
    return T, lp.shared_Tt[number * lp.first_basic * lp.m_stride :]


def _most_promising(lp: LP) -> int:
    """Return the shared basis that bounds this LP's optimum most tightly.

    Each basis's bound is linear in the data.
    """
    for f in team.whole_packs(0, lp.feature_count):
        datum = team.gather(lp.costs_and_bounds, lp.feature_place, f)
        lp.features[f] = team.smaller(team.larger(datum, -1e30), 1e30) - lp.feature_centre[f]
    team.sync()
    objective_bounds, count = lp.objective_bounds, lp.shared_count
    team.combine(objective_bounds, lp.objective_bound, count, lp.features, lp.feature_count, count)
    at_centre = lp.objective_bound[lp.feature_count * count :]
    best, at = team.spread(-INF), team.spread(NONE)
    for b in team.packs(0, count):
        objective_bound = team.where(
            team.position(b) < count, objective_bounds[b] + at_centre[b], -INF
        )
        best, at = team.keep_larger(best, at, objective_bound, b)
    return lp.candidates[max(team.arg_largest(best, at)[1], 0)]


@rarely
def publish_basis(lp: LP) -> None:
    number = lp.first_published + lp.index
    first, (T, Tt) = number * lp.slots, _tableau_of(lp, number)
    homes = lp.shared_variable[first:]  # for now: the inverse still needs lp.home as it is
    _choose_homes(lp, homes)
    _publish_tableau(lp, T, Tt, homes)
    for s in slots.every(lp):
        lp.home[s] = homes[s]
    team.sync()
    for s in team.each(0, lp.slots):
        lp.shared_variable[first + lp.home[s]] = lp.variable[s]
    basis.send_home(lp, lp.value, lp.home)
    basis.send_home(lp, lp.lower, lp.home)
    basis.send_home(lp, lp.upper, lp.home)
    for s in slots.every(lp):
        lp.variable[s], lp.shared_side[first:][s] = lp.shared_variable[first:][s], slots.side(lp, s)
        lp.shared_lower[first:][s], lp.shared_upper[first:][s] = lp.lower[s], lp.upper[s]
    team.sync()
    edge_weights.measure_rows(lp, lp.shared_weight[first:], Tt)
    _publish_solution(lp, lp.shared_value[first:], lp.shared_d[first:], T, Tt)
    if number == 0:
        _publish_matrix(lp, lp.given_A)
    team.sync()


def _choose_homes(lp: LP, homes: Ints) -> None:
    """Choose each variable's slot in the published basis.

    The slacks of equalities go behind the other nonbasic variables, where the ratio test skips
    them.
    """
    team.sync()
    if team.is_leader():
        front, back = 0, lp.n - 1
        for s in range(lp.slots):
            if s >= lp.n:
                homes[s] = s
            elif lp.variable[s] >= lp.first_basic and lp.lower[s] == lp.upper[s]:
                homes[s], back = back, back - 1
            else:
                homes[s], front = front, front + 1
    team.sync()


def _publish_tableau(lp: LP, T: Floats, Tt: Floats, homes: Ints) -> None:
    """Write out the tableau and its transpose, by rows or by columns, whichever are fewer.

    A request to stop leaves them incomplete, and the host then does not use them.
    """
    is_wide = lp.m <= lp.n
    for line in range(min(lp.m, lp.n)):
        if lp.control[STOP]:
            break
        if is_wide:
            inverse.compute_row(lp, lp.first_basic + line)
            for j in slots.nonbasic(lp):
                team.scatter(T[line * lp.n_stride :], homes, j, _without_noise(lp, lp.row[j]))
        else:
            inverse.compute_column(lp, line)
            column, source = Tt[homes[line] * lp.m_stride :], lp.column[lp.first_basic :]
            for i in team.packs(0, lp.m):
                column[i] = _without_noise(lp, source[i])
        team.sync()
    if is_wide:
        team.transpose(Tt, lp.m_stride, T, lp.n_stride, lp.m, lp.n)
    else:
        team.transpose(T, lp.n_stride, Tt, lp.m_stride, lp.n, lp.m)


def _without_noise(lp: LP, entries: Pack) -> Pack:
    return team.where(abs(entries) > lp.shared_noise, entries, 0.0)


def _publish_solution(lp: LP, values: Floats, d: Floats, T: Floats, Tt: Floats) -> None:
    """Write out the values and reduced costs, for members with the same bounds or costs."""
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
    team.sync()
    team.survey(lp.shared_zeros_of_A, A, lp.n, lp.m, lp.n)
    team.survey(lp.shared_zeros_of_At, lp.shared_At, lp.m_stride, lp.n, lp.m)
