"""Gaussian elimination, with Markowitz's pivots: the least fill-in within a threshold of size."""

from ..codes import INF, NONE, STOP
from ..targets import team
from ..workspace import LP
from . import nucleus, pivots
from .nucleus import first_active, indices, values
from .pivots import IDLE, PREFERRED, SINGULAR, is_active

_THRESHOLD = 0.1  # a pivot is at least this part of the largest entry of its row
_SEARCHED = 3  # rows and columns to search for one pivot
# A crash has more columns than it needs, and can be choosy.
_CRASH_THRESHOLD, _CRASH_PIVOT, _PREFERENCE = 0.5, 1e-7, 2e3
_LEAST_PREFERRED = 20.0  # the size of such an entry, unless it is small
_CRASH_UPDATES = 100  # per entry of A; beyond that the matrix is filling in, and it stops

Choice = tuple[float, int, int]  # its cost, its row and its column


def factor(lp: LP, is_crash: bool) -> bool:
    """Pivot in as many active rows as are independent. Return False if the pool is exhausted."""
    most, budget = nucleus.load(lp), _CRASH_UPDATES * lp.nonzeros if is_crash else INF
    while budget > 0.0 and not lp.control[STOP]:
        _, row, column = _choose(lp, most, is_crash)
        if row == NONE:
            break
        budget -= lp.degree[row] * lp.degree[column]
        nucleus.unlink(lp, row)
        nucleus.unlink(lp, column)
        pivot = nucleus.retire_entry(lp, row, column)
        pivots.take(lp, row, column, pivot)
        if not nucleus.eliminate(lp, row, column, pivot):
            return False
    return True


def _choose(lp: LP, most: int, is_crash: bool) -> Choice:
    """Return the best pivot in the shortest rows and columns. A crash takes the shortest row."""
    best, left, end = (INF, 1 * NONE, 1 * NONE), 1 if is_crash else _SEARCHED, nucleus.list_end(lp)
    for degree in range(1, most + 1):
        for of_rows in range(int(is_crash), 2):
            line = lp.next_line[nucleus.head(lp, degree, of_rows == 1)]
            while line != end:
                if of_rows:
                    best = _search_row(lp, line, best, is_crash)
                else:
                    best = _search_column(lp, line, best)
                line, left = lp.next_line[line], left - 1
                if best[0] < (degree - 1) * (degree - 1) + 1 or (left <= 0 and best[0] < INF):
                    return best
    return best


def _search_row(lp: LP, row: int, best: Choice, is_crash: bool) -> Choice:
    """Return the better of `best` and the best pivot in this row.

    A row of zeros depends on the others, and leaves the search. So does one that offers a crash so
    many columns that its choice would be a guess.
    """
    index, value, largest = indices(lp), values(lp), 0.0
    first, last = first_active(lp, row), lp.span_end[row]
    for t in range(first, last):
        largest = team.larger(_size(lp, index[t], value[t], is_crash), largest)
    is_too_long = is_crash and last - first > lp.longest_crashed and largest < _LEAST_PREFERRED
    if largest == 0.0 or is_too_long:
        _drop_row(lp, row)
        return best
    least = (_CRASH_THRESHOLD if is_crash else _THRESHOLD) * largest
    for t in range(first, last):
        size = _size(lp, index[t], value[t], is_crash)
        cost = (last - first - 1) * (lp.degree[index[t]] - 1) + 0.5 * least / size
        if size >= least and cost < best[0]:
            best = cost, row, index[t]
    return best


def _size(lp: LP, column: int, entry: float, is_crash: bool) -> float:
    size = abs(entry) if abs(entry) > (_CRASH_PIVOT if is_crash else SINGULAR) else 0.0
    return _PREFERENCE * size if lp.order[column] == PREFERRED else size


def _drop_row(lp: LP, row: int) -> None:
    nucleus.unlink(lp, row)
    lp.order[row] = IDLE


def _search_column(lp: LP, column: int, best: Choice) -> Choice:
    index, value, others = indices(lp), values(lp), lp.degree[column] - 1
    for u in range(lp.span_first[column], lp.span_end[column]):
        row = index[u]
        if is_active(lp, row) and (lp.degree[row] - 1) * others < best[0]:
            size = largest = 0.0
            for t in range(first_active(lp, row), lp.span_end[row]):
                largest = team.larger(abs(value[t]), largest)
                size = abs(value[t]) if index[t] == column else size
            least = _THRESHOLD * largest if others > 0 else 0.0
            cost = (lp.degree[row] - 1) * others + 0.5 * least / size
            if size > SINGULAR and size >= least and cost < best[0]:
                best = cost, row, column
    return best
