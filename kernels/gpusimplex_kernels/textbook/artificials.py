"""Phase 1 of the primal simplex with artificial variables: two-phase and big-M.

A basic variable v below its lower bound l is put on l, and an artificial a = l - v >= 0 of cost
1 takes its place in the basis; likewise above an upper bound. The columns of a and v are
parallel, so v cannot enter while a is basic, and a is dropped when it leaves. One slot therefore
serves both: it holds l - a, with bounds (-inf, l] and lp.penalty -1.

Big-M prices by the pair (penalty, cost), compared lexicographically.
"""

from .. import slots
from ..codes import BIG_M, DANTZIG, INF, INFEASIBLE, NONE, RUNNING
from ..simplex import pricing, solution
from ..simplex.limits import FORGIVENESS
from ..targets import team
from ..workspace import LP
from . import lexicographic


def introduce(lp: LP) -> None:
    """Give every infeasible basic variable an artificial."""
    count = team.spread(0.0)
    slots.fill(lp.by_slot, 0, lp.first_basic, 0.0)
    for s in slots.basic(lp):
        is_below = lp.value[s] < lp.lower[s] - lp.primal_tolerance
        is_above = lp.value[s] > lp.upper[s] + lp.primal_tolerance
        lp.by_slot[s] = team.where(is_below, -1.0, team.where(is_above, 1.0, 0.0))
        count += abs(lp.by_slot[s])
        lp.lower[s], lp.upper[s] = (
            team.where(is_below, -INF, team.where(is_above, lp.upper[s], lp.lower[s])),
            team.where(is_above, INF, team.where(is_below, lp.lower[s], lp.upper[s])),
        )
    lp.artificials = int(team.total(count))
    slots.scatter(lp, lp.penalty, lp.by_slot)


def choose_entering(lp: LP) -> tuple[int, float]:
    """Return the entering slot or NONE, and the reduced penalty or cost that it is chosen for."""
    slots.gather(lp, lp.reduced_penalty, lp.penalty)
    solution.price_out(lp, lp.reduced_penalty)
    tolerance = lp.dual_tolerance / lp.dual_unit
    entering = pricing.most_attractive_column(lp, lp.reduced_penalty, tolerance)
    if entering != NONE:
        if lp.start == BIG_M and lp.rule == DANTZIG:
            entering = _cheapest_of_tied(lp, lp.score[entering] * pricing.TIE)
        return entering, lp.reduced_penalty[entering]
    if lp.start != BIG_M:
        return NONE, 0.0
    for j in slots.nonbasic(lp):
        lp.tied_cost[j] = team.where(abs(lp.reduced_penalty[j]) <= tolerance, lp.d[j], 0.0)
    team.sync()
    entering = pricing.most_attractive_column(lp, lp.tied_cost, lp.dual_tolerance)
    return entering, 0.0 if entering == NONE else lp.d[entering]


def _cheapest_of_tied(lp: LP, threshold: float) -> int:
    team.sync()  # every lane has read the threshold
    least = team.spread(INF)
    for j in slots.nonbasic(lp):
        rate = team.where(lp.reduced_penalty[j] < 0.0, lp.d[j], -lp.d[j])
        lp.tied_cost[j] = team.where(lp.score[j] > threshold, rate, INF)
        least = team.smaller(lp.tied_cost[j], least)
    cheapest = team.smallest(least) + lp.dual_tolerance
    for j in slots.nonbasic(lp):
        lp.tied[j] = team.where(lp.tied_cost[j] <= cheapest, 1.0, 0.0)
    team.sync()
    return pricing.lowest_variable(lp, lp.tied, 0, lp.first_basic, 0.0)


def retire_if_artificial(lp: LP, leaving: int) -> int:
    """Drop the leaving variable's artificial, if it has one, and return the number that leaves.

    That is the variable's own number, plus lp.slots for an artificial.
    """
    v = lp.variable[leaving]
    if lp.penalty[v] == 0.0:
        return v
    slots.put(lp.penalty, v, 0.0)
    slots.put(lp.lower, leaving, lp.true_lower[v])
    slots.put(lp.upper, leaving, lp.true_upper[v])
    lp.artificials -= 1
    return v + lp.slots


def total(lp: LP, unscaled: bool) -> float:
    """Return the sum of the artificial variables."""
    for s in team.each(lp.first_basic, lp.slots):
        v = lp.variable[s]
        excess = team.larger(lp.true_lower[v] - lp.value[s], lp.value[s] - lp.true_upper[v])
        unit = lp.scale[v] if unscaled else 1.0
        lp.excess[s] = team.where(lp.penalty[v] != 0.0, excess * unit, 0.0)
    size = team.spread(0.0)
    for s in slots.basic(lp):
        size += lp.excess[s]
    return team.total(size)


def end_phase_one(lp: LP) -> int:
    """End phase 1: return INFEASIBLE, or RUNNING if the artificials have all fallen to zero.

    One that is still basic gives way to the variable that it stood in for, a pivot that changes
    nothing else. In a redundant row that is a fixed slack, which stays basic for good.
    """
    is_infeasible = total(lp, False) > FORGIVENESS * lp.primal_tolerance
    slots.gather(lp, lp.by_slot, lp.penalty)
    slots.gather(lp, lp.lower, lp.true_lower)
    slots.gather(lp, lp.upper, lp.true_upper)
    lp.artificials = 0
    if is_infeasible:
        for j in slots.nonbasic(lp):
            lp.proof[j] = lp.reduced_penalty[j]
        for s in slots.basic(lp):
            lp.proof[s] = -lp.by_slot[s]
        team.sync()
        return INFEASIBLE
    if lp.lexicographic:
        lexicographic.restart(lp)
    return RUNNING
