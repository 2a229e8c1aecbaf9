"""The triangular part of a basis: pivots that are alone in their column, or in their row.

They change no other entry, so they are found by counting, on A as it is stored.
"""

from ..workspace import LP
from . import pivots
from .pivots import SINGULAR, is_active


def count_entries(lp: LP) -> None:
    """Set lp.degree of each active row and column to its number of active entries."""
    for row in range(lp.first_basic, lp.first_basic + lp.m):
        lp.degree[row] = 0
    for column in range(lp.n):
        degree = 0
        if is_active(lp, column):
            for t in range(lp.column_start[column], lp.column_start[column + 1]):
                row = lp.first_basic + lp.column_row[t]
                lp.degree[row] += 1
                degree += is_active(lp, row)
        lp.degree[column] = degree


def take_columns(lp: LP) -> None:
    queue, done, length = lp.next_line, 0, _list_singletons(lp, 0, lp.n)
    while done < length:
        column, done = queue[done], done + 1
        at = lp.column_start[column]
        if lp.degree[column] != 1:
            continue
        while not is_active(lp, lp.first_basic + lp.column_row[at]):
            at += 1
        i, value = lp.column_row[at], lp.A[lp.column_term[at]]
        if abs(value) > SINGULAR:
            pivots.take(lp, lp.first_basic + i, column, value)
            for t in range(lp.row_start[i], lp.row_start[i + 1]):
                length = _lose_entry(lp, lp.entry_column[t], length)


def take_rows(lp: LP) -> None:
    queue, done, length = lp.next_line, 0, _list_singletons(lp, lp.first_basic, lp.m)
    while done < length:
        row, done = queue[done], done + 1
        at = lp.row_start[row - lp.first_basic]
        if lp.degree[row] != 1:
            continue
        while not is_active(lp, lp.entry_column[at]):
            at += 1
        column, value = lp.entry_column[at], lp.A[at]
        if abs(value) > SINGULAR:
            pivots.take(lp, row, column, value)
            for t in range(lp.column_start[column], lp.column_start[column + 1]):
                length = _lose_entry(lp, lp.first_basic + lp.column_row[t], length)


def _list_singletons(lp: LP, first: int, count: int) -> int:
    length = 0
    for line in range(first, first + count):
        lp.next_line[length] = line
        length += is_active(lp, line) & (lp.degree[line] == 1)
    return length


def _lose_entry(lp: LP, line: int, length: int) -> int:
    """Lower a line's degree by one, and queue it if it is now a singleton.

    Return the queue's length.
    """
    degree = lp.degree[line] = lp.degree[line] - 1
    lp.next_line[length] = line
    return length + (is_active(lp, line) & (degree == 1))
