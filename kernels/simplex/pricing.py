"""Which variable to work on next: by steepest edge, or by Dantzig's or Bland's rule."""

from .. import slots
from ..codes import BLAND, INF, NONE, PRIMAL, STEEPEST_EDGE
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..workspace import LP, Floats

TIE = 1.0 - 1e-11  # scores this close count as equal, so that every inverse chooses alike


def most_infeasible_row(lp: LP) -> int:
    """The basic slot that the dual simplex should empty, or NONE if all are feasible."""
    best, at = team.spread(0.0), team.spread(NONE)
    for s in slots.basic(lp):
        excess = slots.violation(lp, s)
        steepness = excess * excess * team.inverse(lp.weight[s])
        score = team.where(excess > lp.primal_tolerance, steepness, 0.0)
        lp.score[s] = score
        best, at = team.keep_larger(best, at, score, s)
    top, leaving = team.arg_largest(best, at)
    return leaving if lp.rule == STEEPEST_EDGE else by_named_rule(lp, lp.first_basic, lp.slots, top)


def most_attractive_column(lp: LP, d: Floats, tolerance: float) -> int:
    """The nonbasic slot that the primal simplex should move, or NONE if none lowers the cost."""
    best, at = team.spread(0.0), team.spread(NONE)
    for j in slots.nonbasic(lp):
        gain = slots.gain(lp, j, d[j])
        score = team.where(gain > tolerance, gain * gain * team.inverse(lp.weight[j]), 0.0)
        lp.score[j] = score
        best, at = team.keep_larger(best, at, score, j)
    top, entering = team.arg_largest(best, at)
    return entering if lp.rule == STEEPEST_EDGE else by_named_rule(lp, 0, lp.first_basic, top)


def by_named_rule(lp: LP, first: int, last: int, top: float) -> int:
    """Dantzig takes the top score and Bland any; both then take the lowest-numbered variable."""
    return lowest_variable(lp, lp.score, first, last, 0.0 if lp.rule == BLAND else top * TIE)


@rarely
def lowest_variable(lp: LP, scores: Floats, first: int, last: int, threshold: float) -> int:
    """Of the slots whose score exceeds the threshold, the one with the lowest variable."""
    best, at = team.spread(-INF), team.spread(NONE)
    for s in team.whole_packs(first, last):
        rank = team.where(scores[s] > threshold, -1.0 * lp.variable[s], -INF)
        best, at = team.keep_larger(best, at, rank, s)
    return team.arg_largest(best, at)[1]


def start_weights(lp: LP) -> None:
    """Under a named rule they stay 1."""
    slots.fill(lp.weight, 0, lp.slots, 1.0)
    if lp.pricing == STEEPEST_EDGE and lp.stage != PRIMAL:
        inverse.weigh_rows(lp)
