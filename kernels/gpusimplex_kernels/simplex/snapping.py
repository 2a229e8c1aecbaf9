"""Snapping a vertex that is degenerate but for rounding error to an exactly degenerate one.

Where an optimum is written back as a bound, its last digit leaves a cluster of variables very close
to their bounds, on either side. Clipping them would violate small rows. Instead the largest term of
their sums absorbs the difference: the point moves along that variable's edge, by a step that is
negligible relative to its value.
"""

from .. import slots
from ..codes import NONE
from ..inverse import representation as inverse
from ..targets import rarely, team
from ..targets.team import Index, Pack
from ..workspace import LP
from . import pivot

_HAIR = 1e-9  # of the largest value
_INVISIBLE = 1e-12  # of the value of the variable that absorbs the difference
_CANDIDATES = 8


@rarely
def snap(lp: LP) -> None:
    """Move one basic variable that is very close to a bound exactly onto it.

    Of the variables that are so close, the furthest from its bound is tried first.
    """
    largest = team.spread(0.0)
    for s in slots.every(lp):
        largest = team.larger(abs(lp.value[s]), largest)
    ceiling = _HAIR * team.largest(largest)
    for _ in range(_CANDIDATES):
        best, at = team.spread(0.0), team.spread(NONE)
        for s in slots.basic(lp):
            distance = abs(_way_to_bound(lp, s))
            best, at = team.keep_larger(best, at, team.where(distance < ceiling, distance, 0.0), s)
        ceiling, slot = team.arg_largest(best, at)
        if slot == NONE or _bear(lp, slot, _way_to_bound(lp, slot)):
            return


def _way_to_bound(lp: LP, s: Index) -> Pack:
    down, up = lp.lower[s] - lp.value[s], lp.upper[s] - lp.value[s]
    return team.where(abs(down) < abs(up), down, up)


def _bear(lp: LP, slot: int, way: float) -> bool:
    slots.mark_all(lp)  # the check has used that vector
    inverse.compute_row(lp, slot)
    best, at = team.spread(0.0), team.spread(NONE)
    for j in slots.nonbasic(lp):
        best, at = team.keep_larger(best, at, abs(lp.row[j] * lp.value[j]), j)
    term, bearer = team.arg_largest(best, at)
    if not abs(way) < _INVISIBLE * term:
        return False
    inverse.compute_column(lp, bearer)
    pivot.advance(lp, way / lp.row[bearer])
    team.sync()
    return True
