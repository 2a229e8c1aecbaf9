"""Which variable to work on next: by steepest edge, or by Dantzig's or Bland's rule."""

from collections.abc import Iterable

from .. import slots
from ..codes import (
    ALL_METHODS,
    BLAND,
    HUGE,
    INF,
    NONE,
    PRIMAL,
    SPARSE,
    SPARSE_VECTORS,
    STEEPEST_EDGE,
)
from ..inverse import representation as inverse
from ..inverse import sparse_lu
from ..targets import rarely, team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats

TIE = 1.0 - 1e-11  # scores this close count as equal, so that every inverse chooses alike


def most_infeasible_row(lp: LP) -> int:
    """Return the slot of the dual simplex's leaving variable, or NONE if all are feasible."""
    best = team.spread(0.0)
    for s in _changed(lp, lp.first_basic, lp.slots):
        best = _score(lp, s, slots.violation(lp, s), lp.primal_tolerance, best)
    leaving = _best(lp, best, lp.first_basic, lp.slots)
    return leaving if lp.rule == STEEPEST_EDGE else by_named_rule(lp, lp.first_basic, lp.slots)


@rarely
def suspect_or(lp: LP, leaving: int) -> int:
    """Return the slot of lp.suspect if that is basic and infeasible, and otherwise `leaving`.

    That variable's row has proved a similar LP infeasible, and may do so here without a pivot.
    """
    slots.fill(lp.score, lp.first_basic, lp.slots, 0.0)
    for s in team.each(lp.first_basic, lp.first_basic + lp.m):
        is_suspect = slots.public_number(lp, lp.variable[s]) == lp.suspect
        lp.score[s] = team.where(is_suspect, slots.violation(lp, s), 0.0)
    team.sync()
    found = lowest_variable(lp, lp.score, lp.first_basic, lp.slots, lp.primal_tolerance)
    return leaving if found == NONE else found


def most_attractive_column(lp: LP, d: Floats, tolerance: float) -> int:
    """Return the slot of the primal's entering variable, or NONE if none lowers the cost."""
    best = team.spread(0.0)
    for j in _changed(lp, 0, lp.first_basic):
        best = _score(lp, j, slots.gain(lp, j, d[j]), tolerance, best)
    entering = _best(lp, best, 0, lp.first_basic)
    return entering if lp.rule == STEEPEST_EDGE else by_named_rule(lp, 0, lp.first_basic)


def _score(lp: LP, s: Index, slope: Pack, tolerance: float, best: Pack) -> Pack:
    """Set lp.score, if a rule will read it, and return the best key so far."""
    if not (team.is_needed(slope > tolerance) or ALL_METHODS or lp.rule != STEEPEST_EDGE):
        return best
    score = team.smaller(slope * slope * team.rough_inverse(lp.weight[s]), HUGE)
    lp.score[s] = team.where(slope > tolerance, score, 0.0)
    key = team.where(slope > tolerance, team.key(score, s), 0.0)
    if SPARSE and SPARSE_VECTORS:
        return team.keep_key(lp.best_keys, s, key, best)
    return team.larger(key, best)


def _changed(lp: LP, first: int, last: int) -> Iterable[Index]:
    """Return the slots to price. On sparse factors, they are those that the last pivot marked."""
    if SPARSE and SPARSE_VECTORS:
        if lp.rule != STEEPEST_EDGE:  # which reads all scores
            slots.mark_all(lp)
        return team.marked_packs(lp, lp.marks, first, last)
    return team.whole_packs(first, last)


def _best(lp: LP, best: Pack, first: int, last: int) -> int:
    if SPARSE and SPARSE_VECTORS:
        return team.place_of(team.largest_key(lp.best_keys, best, first, last))
    return team.place_of(team.largest(best))


@rarely
def by_named_rule(lp: LP, first: int, last: int) -> int:
    """Return the slot that Dantzig's or Bland's rule chooses, or NONE.

    Dantzig's admits the top scores and Bland's any positive one. Both then take the lowest-numbered
    variable.
    """
    least = 0.0 if lp.rule == BLAND else TIE * slots.largest(lp.score, first, last)
    return lowest_variable(lp, lp.score, first, last, least)


@rarely
def lowest_variable(lp: LP, scores: Floats, first: int, last: int, threshold: float) -> int:
    """Return the slot of the lowest-numbered variable whose score exceeds the threshold."""
    best, at = team.spread(-INF), team.spread(NONE)
    for s in team.whole_packs(first, last):
        rank = team.where(scores[s] > threshold, -1.0 * lp.variable[s], -INF)
        best, at = team.keep_larger(best, at, rank, s)
    return team.arg_largest(best, at)[1]


def start_weights(lp: LP) -> None:
    """Initialise the steepest-edge weights. Under Dantzig's or Bland's rule they stay 1."""
    if SPARSE:
        sparse_lu.begin_framework(lp)
    elif lp.pricing == STEEPEST_EDGE and lp.stage != PRIMAL:
        inverse.weigh_rows(lp)
    else:
        slots.fill(lp.weight, 0, lp.slots, 1.0)
