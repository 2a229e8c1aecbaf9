"""The pivot row and column within the reference frameworks of steepest edge."""

from .. import slots
from ..targets import team
from ..workspace import LP


def restrict_row(lp: LP, leaving: int) -> float:
    """lp.move = lp.row on the artificial basis's basic variables. Returns the edge's weight."""
    total = team.spread(0.0)
    for j in slots.nonbasic(lp):
        lp.move[j] = team.where(lp.home[j] >= lp.first_basic, lp.row[j], 0.0)
        total += lp.move[j] * lp.move[j]
    return team.total(total) + (lp.home[leaving] >= lp.first_basic)


def restrict_column(lp: LP, entering: int) -> float:
    """lp.move = lp.column on its nonbasic variables. Returns the edge's weight."""
    total = team.spread(0.0)
    for s in slots.basic(lp):
        lp.move[s] = team.where(lp.home[s] < lp.first_basic, lp.column[s], 0.0)
        total += lp.move[s] * lp.move[s]
    return team.total(total) + (lp.home[entering] < lp.first_basic)
