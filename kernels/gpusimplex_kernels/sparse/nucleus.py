"""The active part of a matrix under elimination: its rows, and the patterns of its columns.

Each line has a *span* of one pool, and moves to the pool's end when it outgrows that. A row's span
begins with the entries that have been eliminated, and ends with its lp.degree active ones. A
column's span still lists rows that are no longer active. The lines of each degree form a list.
"""

from ..targets import inlined
from ..workspace import LP, Floats, Ints
from .pivots import is_active

_SPARE = 3  # places in a new span
_CANCELLED = 1e-13  # a difference this small relative to its terms is zero


def indices(lp: LP) -> Ints:
    """Return the pool's indices, which lie where the factors' columns will later be stored."""
    return lp.factor_index[3 * lp.factor_capacity :]


def values(lp: LP) -> Floats:
    return lp.factor_value[3 * lp.factor_capacity :]


def first_active(lp: LP, row: int) -> int:
    return lp.span_end[row] - lp.degree[row]


def head(lp: LP, degree: int, of_rows: bool) -> int:
    """Return the index in lp.next_line that heads the list of rows, or columns, of a degree."""
    return lp.slots + 1 + 2 * degree + of_rows


def list_end(lp: LP) -> int:
    return lp.slots


def _link(lp: LP, line: int) -> None:
    before = head(lp, lp.degree[line], line >= lp.first_basic)
    after = lp.next_line[line] = lp.next_line[before]
    lp.previous_line[line], lp.next_line[before], lp.previous_line[after] = before, line, line


def unlink(lp: LP, line: int) -> None:
    before, after = lp.previous_line[line], lp.next_line[line]
    lp.next_line[before], lp.previous_line[after] = after, before


def load(lp: LP) -> int:
    """Copy the active part of A into the pool, given the degrees of its rows and columns.

    Return the greatest degree that one of them can come to have.
    """
    lp.pool_end = 0
    rows = _open_spans(lp, lp.first_basic, lp.m)
    if rows == 0:
        return 0
    most, index, value = max(rows, _open_spans(lp, 0, lp.n)), indices(lp), values(lp)
    for line in range(list_end(lp), head(lp, most + 1, False)):
        lp.next_line[line] = list_end(lp)
    for i in range(lp.m):
        row = lp.first_basic + lp.m - 1 - i
        if is_active(lp, row):
            at = lp.span_first[row]
            for t in range(lp.row_start[lp.m - 1 - i], lp.row_start[lp.m - i]):
                index[at], value[at] = lp.entry_column[t], lp.A[t]
                at += is_active(lp, lp.entry_column[t])
            lp.span_end[row] = at
            for t in range(lp.span_first[row], at):
                _append(lp, index[t], row)
            _link(lp, row)
    for column in range(lp.n):
        if is_active(lp, column):
            lp.nodes[column] = lp.last_row[column] = 0
            _link(lp, column)
    return most


def _open_spans(lp: LP, first: int, count: int) -> int:
    """Give each active line in the range an empty span of the pool, and return their number."""
    end, lines = lp.pool_end, 0
    for line in range(first, first + count):
        if is_active(lp, line):
            lp.span_first[line] = lp.span_end[line] = end
            lp.span_limit[line] = end = end + lp.degree[line] + _SPARE
            lines += 1
    lp.pool_end = end
    return lines


def _append(lp: LP, line: int, other: int) -> int:
    at = lp.span_end[line]
    indices(lp)[at], lp.span_end[line] = other, at + 1
    return at


def _make_room(lp: LP, line: int) -> bool:
    """Make room in the line's span for one more entry. Return False if the pool is exhausted."""
    first, end, to = lp.span_first[line], lp.span_end[line], lp.pool_end
    if end < lp.span_limit[line]:
        return True
    limit = to + 2 * (end - first) + _SPARE
    if limit > lp.factor_capacity - lp.nonzeros - lp.m:
        return False
    index, value = indices(lp), values(lp)
    for t in range(end - first):
        index[to + t] = index[first + t]
    for t in range(end - first if line >= lp.first_basic else 0):
        value[to + t] = value[first + t]
    lp.span_first[line], lp.span_end[line] = to, to + end - first
    lp.span_limit[line] = lp.pool_end = limit
    return True


def retire_entry(lp: LP, row: int, column: int) -> float:
    """Move the entry in `column` out of the row's active part, and return its value."""
    index, value = indices(lp), values(lp)
    at = first = first_active(lp, row)
    while index[at] != column:
        at += 1
    entry = value[at]
    index[at], value[at] = index[first], value[first]
    index[first], value[first] = column, entry
    lp.degree[row] -= 1
    return entry


def eliminate(lp: LP, row: int, column: int, pivot: float) -> bool:
    """Eliminate the pivot's column from the other rows. Return False if the pool is exhausted."""
    index, value, has_room = indices(lp), values(lp), True
    first, last = first_active(lp, row), lp.span_end[row]
    for t in range(first, last):
        unlink(lp, index[t])
        lp.nodes[index[t]] = value[t]
    for u in range(lp.span_first[column], lp.span_end[column]):
        other = index[u]
        if has_room and is_active(lp, other):
            unlink(lp, other)
            factor = retire_entry(lp, other, column) / pivot
            if first < last and factor != 0.0:
                has_room = _subtract(lp, other, factor, first, last)
            _link(lp, other)
    for t in range(first, last):
        lp.nodes[index[t]] = 0.0
        lp.degree[index[t]] -= 1
        _link(lp, index[t])
    return has_room


@inlined
def _subtract(lp: LP, row: int, factor: float, first: int, last: int) -> bool:
    """Subtract factor × the pivot row from `row`. Return False if the pool is exhausted.

    The pivot row lies in the pool from `first` to `last`, and is also scattered in lp.nodes.
    """
    index, value, missing = indices(lp), values(lp), last - first
    for t in range(first_active(lp, row), lp.span_end[row]):
        column, old = index[t], value[t]
        new = old - factor * lp.nodes[column]
        value[t] = new if abs(new) > _CANCELLED * abs(old) else 0.0
        lp.last_row[column] = row
        missing -= lp.nodes[column] != 0.0
    for t in range(first, last if missing > 0 else first):
        column = index[t]
        if lp.last_row[column] != row and value[t] != 0.0:
            if not (_make_room(lp, row) and _make_room(lp, column)):
                return False
            value[_append(lp, row, column)] = -factor * value[t]
            _append(lp, column, row)
            lp.degree[row] += 1
            lp.degree[column] += 1
    return True
