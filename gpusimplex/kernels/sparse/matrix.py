"""Products with a sparse A, whose values are stored by rows."""

from .. import slots
from ..targets import team
from ..workspace import LP, Floats


def multiply(lp: LP, values: Floats, x: Floats, out: Floats, size: Floats) -> None:
    """In the rows' places: out = A x, and size = |A| |x|."""
    _clear(out, size, lp.first_basic, lp.slots)
    for i in team.lines(lp.m):
        total = sizes = 0.0
        for t in range(lp.row_start[i], lp.row_start[i + 1]):
            term = values[t] * x[lp.entry_column[t]]
            total, sizes = total + term, sizes + abs(term)
        out[lp.first_basic + i], size[lp.first_basic + i] = total, sizes
    team.sync()


def multiply_transposed(lp: LP, values: Floats, y: Floats, out: Floats, size: Floats) -> None:
    """In the columns' places: out = Aᵀy, and size = |A|ᵀ|y|."""
    _clear(out, size, 0, lp.first_basic)
    for j in team.lines(lp.n):
        total = sizes = 0.0
        for t in range(lp.column_start[j], lp.column_start[j + 1]):
            term = values[lp.column_term[t]] * y[lp.column_row[t]]
            total, sizes = total + term, sizes + abs(term)
        out[j], size[j] = total, sizes
    team.sync()


def _clear(out: Floats, size: Floats, first: int, last: int) -> None:
    slots.fill(out, first, last, 0.0)
    slots.fill(size, first, last, 0.0)
