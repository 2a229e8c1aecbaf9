"""The pivots of an LU factorisation, as they are chosen.

A row goes by the number of its slack. A row is *active* until it has a pivot, and so is a column
that may yet be one. A row that gets none has its slack in the basis, which repairs a singular one.
"""

from ..workspace import LP

# lp.order holds a line's pivot number, or else one of these.
IDLE, ACTIVE, PREFERRED = -1, -2, -3
SINGULAR = 1e-11  # no smaller entry is a pivot


def is_active(lp: LP, line: int) -> bool:
    return lp.order[line] < IDLE


def take(lp: LP, row: int, column: int, value: float) -> None:
    p = lp.order[row] = lp.order[column] = lp.pivot_count
    lp.pivot_row[p], lp.pivot_value[p] = row, value
    lp.pivot_count = p + 1
