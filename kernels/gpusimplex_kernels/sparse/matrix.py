"""Products with a sparse A, whose values are stored by rows. They skip a basic solution's zeros."""

from .. import slots
from ..targets import inlined, team
from ..targets.team import Index, Pack
from ..workspace import LP, Floats


def multiply(lp: LP, values: Floats, x: Floats, out: Floats, size: Floats) -> None:
    """In the rows' places: out = A x, and size = |A| |x|."""
    _clear(out, size, lp.first_basic, lp.slots)
    for j in range(lp.n):
        factor = x[j]
        if factor != 0.0:
            for t in team.each(lp.column_start[j], lp.column_start[j + 1]):
                _add(
                    out, size, lp.first_basic + lp.column_row[t], values[lp.column_term[t]] * factor
                )
            team.sync()
    team.sync()  # every lane has read x


def multiply_transposed(lp: LP, values: Floats, y: Floats, out: Floats, size: Floats) -> None:
    """In the columns' places: out = Aᵀy, and size = |A|ᵀ|y|."""
    _clear(out, size, 0, lp.first_basic)
    for i in range(lp.m):
        factor = y[i]
        if factor != 0.0:
            for t in team.each(lp.row_start[i], lp.row_start[i + 1]):
                _add(out, size, lp.entry_column[t], values[t] * factor)
            team.sync()
    team.sync()  # every lane has read y


@inlined
def _add(out: Floats, size: Floats, at: Index, term: Pack) -> None:
    out[at] += term
    size[at] += abs(term)


def _clear(out: Floats, size: Floats, first: int, last: int) -> None:
    slots.fill(out, first, last, 0.0)
    slots.fill(size, first, last, 0.0)
