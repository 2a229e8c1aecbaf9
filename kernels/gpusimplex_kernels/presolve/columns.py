"""Fixing columns whose bounds are equal, or that no row or cost keeps from moving one way."""

from ..codes import AT_LOWER, AT_UPPER, AT_ZERO, INF, NONE
from . import matrix, steps, substitution
from .state import DOMINATED, FIXED, Presolve, at, entry

# What may hold for a column. The first three are that it may as well rest on that side.
_RESTS_BELOW, _RESTS_ABOVE, _RESTS_AT_ZERO = 1 << AT_LOWER, 1 << AT_UPPER, 1 << AT_ZERO
_IS_FIXED = 16
_ALL = 31


def examine(p: Presolve, column: int) -> None:
    facts = _ALL
    for k in range(p.count):
        if facts != 0:
            facts &= _facts(p, k, column)
    if facts & _IS_FIXED:
        steps.fix_column(p, FIXED, column, NONE)
    elif facts & (_RESTS_BELOW | _RESTS_ABOVE):
        steps.fix_column(p, DOMINATED, column, AT_LOWER if facts & _RESTS_BELOW else AT_UPPER)
    elif facts & _RESTS_AT_ZERO:
        steps.fix_column(p, DOMINATED, column, AT_ZERO)
    elif p.value_step == 0:
        substitution.examine(p, column)


def _facts(p: Presolve, member: int, column: int) -> int:
    j = at(p, member, column)
    cost, has_lower, has_upper = p.cost[j], p.lower[j] > -INF, p.upper[j] < INF
    may_fall, may_rise = cost >= 0.0, cost <= 0.0
    for node in matrix.line(p, column):
        a, i = entry(p, member, node), at(p, member, p.across[node])
        is_held_up, is_held_down = p.lower[i] > -INF, p.upper[i] < INF
        may_fall &= not (is_held_up if a > 0.0 else is_held_down)
        may_rise &= not (is_held_down if a > 0.0 else is_held_up)
        if not (may_fall or may_rise):
            break
    facts = _RESTS_BELOW * (may_fall and has_lower) | _RESTS_ABOVE * (may_rise and has_upper)
    facts |= _RESTS_AT_ZERO * (may_fall and may_rise and not (has_lower or has_upper))
    return facts | _IS_FIXED * (p.lower[j] == p.upper[j])
