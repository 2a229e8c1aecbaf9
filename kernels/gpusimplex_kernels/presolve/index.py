"""The tables by which the simplex kernel walks the rows and the columns of a sparse A."""

from .state import Presolve


def write(p: Presolve) -> None:
    """Build the row and column indices of A, by a counting sort.

    column_start must begin as zeros, and have a place to spare.
    """
    t, ends = 0, p.column_start[1:]
    for i in range(p.m):
        p.row_start[i] = t
        while t < p.nonzeros and p.places[t] < (i + 1) * p.n:
            p.entry_column[t] = column = p.places[t] - i * p.n
            ends[column + 1] += 1
            t += 1
    p.row_start[p.m] = t
    for j in range(p.n):
        ends[j + 1] += ends[j]
    for i in range(p.m):
        for t in range(p.row_start[i], p.row_start[i + 1]):
            place = ends[p.entry_column[t]]
            ends[p.entry_column[t]], p.column_row[place], p.column_term[place] = place + 1, i, t
