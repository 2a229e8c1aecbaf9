"""The leaving variable of the primal simplex, by Harris's two passes.

The first finds how far the step may go with every bound relaxed by the tolerance. The second
takes the largest pivot among the variables that block within that reach.
"""

from .. import slots
from ..codes import ALL_METHODS, BLAND, INF, NONE, ROUNDING
from ..targets import rarely, team
from ..targets.team import Index, Pack
from ..textbook import lexicographic
from ..workspace import LP
from . import pricing
from .dual_ratio import TIED_PIVOT


def choose(lp: LP, entering: int, direction: float) -> tuple[int, float]:
    """Return the leaving slot and the step's length.

    The slot is NONE if only the entering variable's own bound blocks, or if nothing does.
    """
    reaches = team.spread(INF)
    for s in slots.of_column(lp):
        rate = direction * lp.column[s]
        room = team.larger(slots.room(lp, s, rate > 0.0), -0.5 * lp.primal_tolerance)
        room = team.where(abs(rate) > lp.pivot_tolerance, room, INF)
        lp.room[s] = room
        if team.is_needed(room < INF):
            reaches = team.smaller((room + lp.primal_tolerance) * team.inverse(abs(rate)), reaches)
    reach = team.smallest(reaches)
    own_room = slots.room(lp, entering, direction > 0.0)
    if own_room <= reach:
        return NONE, own_room

    best = team.spread(0.0)
    for s in slots.of_column(lp):
        blocks = _blocks(lp, s, reach)
        if team.is_needed(blocks):
            best = team.larger(team.where(blocks, team.key(abs(lp.column[s]), s), 0.0), best)
    leaving = team.place_of(team.largest(best))
    if lp.rule == BLAND or (ALL_METHODS and (lp.lexicographic or lp.as_given)):
        leaving = _break_tie(lp, direction, reach)
    if leaving == NONE:  # the column holds a NaN; the check of this "ray" will fail
        return NONE, INF
    rate = direction * lp.column[leaving]
    return leaving, team.larger(slots.room(lp, leaving, rate > 0.0), 0.0) / abs(rate)


def _blocks(lp: LP, s: Index, reach: float) -> Pack:
    return lp.room[s] <= reach * (1.0 + ROUNDING) * abs(lp.column[s])


@rarely
def _break_tie(lp: LP, direction: float, reach: float) -> int:
    for s in slots.basic(lp):
        lp.tied[s] = team.where(_blocks(lp, s, reach), abs(lp.column[s]), 0.0)
    share = TIED_PIVOT if lp.rule == BLAND or lp.lexicographic else pricing.TIE
    least = share * slots.largest(lp.tied, lp.first_basic, lp.slots)
    for s in slots.basic(lp):
        lp.tied[s] = team.where(lp.tied[s] > least, 1.0, 0.0)
    team.sync()
    if ALL_METHODS and lp.lexicographic and lp.rule != BLAND:
        lexicographic.narrow_rows(lp, direction)
    return pricing.lowest_variable(lp, lp.tied, lp.first_basic, lp.slots, 0.0)
