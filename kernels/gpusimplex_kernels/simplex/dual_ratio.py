"""The entering variable of the dual simplex: Harris's test with bound flipping.

As the dual step grows, the reduced costs reach zero one by one. A boxed variable may be passed
by flipping it to its other bound, for as long as the leaving row stays infeasible. Breakpoints
within the tolerance of each other form a group, of which the largest pivot is taken.
"""

from .. import slots
from ..codes import ALL_METHODS, BLAND, INF, NONE, ON_HOST, ROUNDING
from ..targets import rarely, team
from ..targets.team import Pack
from ..textbook import lexicographic
from ..workspace import LP
from . import pricing
from .limits import FORGIVENESS

WEAK_PIVOT = 1e-2  # a longer step is not worth a pivot this much smaller than the last group's
TIED_PIVOT = 1e-5  # a rule that breaks ties may not take a pivot this much below the largest
# After so many groups in a row of such a length, leaps pass all but this part of the slope.
_GROUPS_IN_TURN, _LONG_ROW, _KEPT_SLOPE, _MOST_LEAPS = 6, 256, 1e-3, 40


def choose(lp: LP, leaving: int, direction: float, slope: float) -> tuple[int, float]:
    """Return the entering slot or NONE, and the step up to which breakpoints are passed.

    `slope` is the leaving variable's violation.
    """
    reach = _find_breakpoints(lp, direction)
    pivot, passed, floor, groups = 0.0, -1.0, -1.0, 0
    while reach < INF:
        size, drop, beyond = _examine_group(lp, floor, reach)
        if size > WEAK_PIVOT * team.smaller(pivot, 1.0):
            pivot, passed = size, floor
        if lp.rule == BLAND or (ALL_METHODS and lp.lexicographic):
            return _break_tie(lp, direction, reach, pivot), -1.0
        slope -= drop
        if slope <= lp.primal_tolerance:
            return team.place_of(pivot), passed
        floor, reach, groups = reach, team.smallest(beyond), groups + 1
        if ON_HOST and groups == _GROUPS_IN_TURN and lp.n >= _LONG_ROW:
            floor, reach, slope = _leap(lp, floor, reach, slope)
    return (team.place_of(pivot) if slope <= negligible_violation(lp, leaving) else NONE), passed


@rarely
def _leap(lp: LP, floor: float, reach: float, slope: float) -> tuple[float, float, float]:
    """Pass many breakpoints at once, by doubling and then halving the stride.

    Return the new floor, reach and slope. The last few breakpoints are left to the caller.
    """
    stride, growth, kept = reach, 2.0, _KEPT_SLOPE * slope
    for _ in range(_MOST_LEAPS):
        _, drop, beyond = _examine_group(lp, floor, floor + stride)
        later = team.smallest(beyond)
        if slope - drop > kept + lp.primal_tolerance and later < INF:
            floor, reach, slope = floor + stride, later, slope - drop
        else:
            growth = 0.5
        stride *= growth
        if growth < 1.0 and floor + stride < reach:
            break
    return floor, reach, slope


def _find_breakpoints(lp: LP, direction: float) -> float:
    """Fill in lp.breakpoints and lp.reach, and return the least reach.

    A variable's reach is the dual step at which its reduced cost passes the tolerance.
    """
    least = team.spread(INF)
    for j in slots.movable(lp):
        rate = direction * lp.row[j]
        size, room = abs(rate), slots.room(lp, j, rate > 0.0)
        helps = (size > lp.pivot_tolerance) & (room > 0.0)
        if not team.is_needed(helps):
            lp.breakpoints[j] = INF
            continue
        lp.drop[j], lp.pivot_key[j] = size * room, team.key(size, j)
        margin = team.larger(team.where(rate > 0.0, lp.d[j], -lp.d[j]), -0.5 * lp.dual_tolerance)
        inverse_size = team.inverse(size)
        lp.breakpoints[j] = team.where(helps, team.larger(margin, 0.0) * inverse_size, INF)
        lp.reach[j] = reach = team.where(helps, (margin + lp.dual_tolerance) * inverse_size, INF)
        least = team.smaller(reach, least)
    return team.smallest(least)


def _examine_group(lp: LP, floor: float, reach: float) -> tuple[float, float, Pack]:
    """Examine the group of breakpoints in (floor, reach].

    Return its largest pivot as a key, the drop in slope if all of it is flipped, and each lane's
    least reach among the later breakpoints.
    """
    best, drop, beyond = team.spread(0.0), team.spread(0.0), team.spread(INF)
    for j in slots.movable(lp):
        point = lp.breakpoints[j]
        if not team.is_needed(point < INF):
            continue
        is_later, is_member = point > reach, (point > floor) & (point <= reach)
        if team.is_needed(is_later):
            beyond = team.smaller(team.where(is_later, lp.reach[j], INF), beyond)
        if team.is_needed(is_member):
            best = team.larger(team.where(is_member, lp.pivot_key[j], 0.0), best)
            drop += team.where(is_member, lp.drop[j], 0.0)
    return team.largest(best), team.total_of_few(drop), beyond


@rarely
def _break_tie(lp: LP, direction: float, reach: float, pivot: float) -> int:
    slots.fill(lp.tied, 0, lp.first_basic, 0.0)
    for j in slots.movable(lp):
        is_tied = (lp.breakpoints[j] <= reach) & (abs(lp.row[j]) > TIED_PIVOT * pivot)
        lp.tied[j] = team.where(is_tied, 1.0, 0.0)
    team.sync()
    if ALL_METHODS and lp.rule != BLAND:
        lexicographic.narrow_columns(lp, direction)
    return pricing.lowest_variable(lp, lp.tied, 0, lp.first_basic, 0.0)


@rarely
def negligible_violation(lp: LP, leaving: int) -> float:
    """Return the violation that the caller's tolerance and the row's rounding error excuse."""
    size = team.spread(0.0)
    for j in slots.of_row(lp):
        size += abs(lp.row[j] * lp.value[j])
    return FORGIVENESS * lp.primal_tolerance + ROUNDING * (
        team.total(size) + abs(lp.value[leaving])
    )
