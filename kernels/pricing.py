"""Which variable to work on next, and the steepest-edge weights behind that choice.

An edge's weight is its squared length in a reference framework: for the dual simplex the
basic variables of the artificial basis, for the primal its nonbasic ones. Weights start at 1,
which is exact on the artificial basis itself.
"""

from . import slots
from .codes import BLAND, INF, NONE, STEEPEST_EDGE
from .inverse import representation as inverse
from .targets import rarely, team
from .workspace import LP, Floats

LEAST_WEIGHT = 1e-4  # guards against cancellation, and against weights that began inexact
TIE = 1.0 - 1e-11  # scores this close count as equal, so that every inverse chooses alike


def most_infeasible_row(lp: LP) -> int:
    """The basic slot that the dual simplex should empty, or NONE if all are feasible."""
    best, at = team.spread(0.0), team.spread(NONE)
    for s in slots.basic(lp):
        excess = slots.violation(lp, s)
        score = team.where(excess > lp.primal_tolerance, excess * excess / lp.weight[s], 0.0)
        lp.score[s] = score
        best, at = team.keep_larger(best, at, score, s)
    top, leaving = team.arg_largest(best, at)
    return leaving if lp.rule == STEEPEST_EDGE else by_named_rule(lp, lp.first_basic, lp.slots, top)


def most_attractive_column(lp: LP, d: Floats, tolerance: float) -> int:
    """The nonbasic slot that the primal simplex should move, or NONE if none lowers the cost."""
    best, at = team.spread(0.0), team.spread(NONE)
    for j in slots.nonbasic(lp):
        gain = slots.gain(lp, j, d[j])
        score = team.where(gain > tolerance, gain * gain / lp.weight[j], 0.0)
        lp.score[j] = score
        best, at = team.keep_larger(best, at, score, j)
    top, entering = team.arg_largest(best, at)
    return entering if lp.rule == STEEPEST_EDGE else by_named_rule(lp, 0, lp.first_basic, top)


def by_named_rule(lp: LP, first: int, last: int, top: float) -> int:
    """Dantzig takes the top score and Bland any; both then take the lowest-numbered variable."""
    return lowest_variable(lp, first, last, 0.0 if lp.rule == BLAND else top * TIE)


@rarely
def lowest_variable(lp: LP, first: int, last: int, threshold: float) -> int:
    """Of the slots whose lp.score exceeds the threshold, the one with the lowest variable."""
    best, at = team.spread(-INF), team.spread(NONE)
    for s in team.whole_packs(first, last):
        rank = team.where(lp.score[s] > threshold, -1.0 * lp.variable[s], -INF)
        best, at = team.keep_larger(best, at, rank, s)
    return team.arg_largest(best, at)[1]


def update_row_weights(lp: LP, leaving: int) -> None:
    if lp.pricing == STEEPEST_EDGE:
        own = inverse.overlap_rows(lp, leaving)
        _update_weights(lp, lp.column, lp.first_basic, lp.slots, leaving, own)


def update_column_weights(lp: LP, entering: int) -> None:
    if lp.pricing == STEEPEST_EDGE:
        own = inverse.overlap_columns(lp, entering)
        _update_weights(lp, lp.row, 0, lp.first_basic, entering, own)


def _update_weights(lp: LP, line: Floats, first: int, last: int, at: int, own: float) -> None:
    """Edge s becomes e_s - ratio e_at, and lp.product[s] is e_s · e_at (Goldfarb and Reid)."""
    inverse_pivot = 1.0 / line[at]
    for s in team.whole_packs(first, last):
        ratio = line[s] * inverse_pivot
        weight = lp.weight[s] + ratio * (ratio * own - 2.0 * lp.product[s])
        lp.weight[s] = team.larger(weight, LEAST_WEIGHT)
    lp.pivot_weight = team.larger(own * inverse_pivot * inverse_pivot, LEAST_WEIGHT)
    team.sync()
