"""Products with a sparse A, whose values are stored by rows.

The host adds up multiples of A's lines, and so skips the zeros of a basic solution. On a GPU that
would take a barrier for each line, so there each lane works out some entries of the result.
"""

from .. import slots
from ..codes import ON_HOST
from ..targets import inlined, team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats


def multiply(lp: LP, values: Floats, x: Floats, out: Floats, size: Floats) -> None:
    """Set out = A x and size = |A| |x|, in the rows' places."""
    _clear(out, size, lp.first_basic, lp.slots)
    if ON_HOST:
        for j in range(lp.n):
            factor = x[j]
            if factor != 0.0:
                for t in team.each(lp.column_start[j], lp.column_start[j + 1]):
                    row = lp.first_basic + lp.column_row[t]
                    _add(out, size, row, values[lp.column_term[t]] * factor)
    else:
        for i in team.lines(lp.m):
            for t in range(lp.row_start[i], lp.row_start[i + 1]):
                _add(out, size, lp.first_basic + i, values[t] * x[lp.entry_column[t]])
    team.sync()  # every lane has read x


def multiply_transposed(lp: LP, values: Floats, y: Floats, out: Floats, size: Floats) -> None:
    """Set out = Aᵀy and size = |A|ᵀ|y|, in the columns' places."""
    _clear(out, size, 0, lp.first_basic)
    if ON_HOST:
        for i in range(lp.m):
            factor = y[i]
            if factor != 0.0:
                for t in team.each(lp.row_start[i], lp.row_start[i + 1]):
                    _add(out, size, lp.entry_column[t], values[t] * factor)
    else:
        for j in team.lines(lp.n):
            for t in range(lp.column_start[j], lp.column_start[j + 1]):
                _add(out, size, j, values[lp.column_term[t]] * y[lp.column_row[t]])
    team.sync()  # every lane has read y


@inlined
def _add(out: Floats, size: Floats, at: Index, term: Pack) -> None:
    out[at] += term
    size[at] += abs(term)


def _clear(out: Floats, size: Floats, first: int, last: int) -> None:
    slots.fill(out, first, last, 0.0)
    slots.fill(size, first, last, 0.0)
