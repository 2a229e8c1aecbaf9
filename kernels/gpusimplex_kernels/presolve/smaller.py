"""Writing out the LPs that the steps have left."""

from . import matrix
from .state import COLUMNS, ENTRIES, GONE, ROWS, Presolve, at, entry


def write(p: Presolve) -> None:
    m, n = p.report[ROWS], p.report[COLUMNS]
    ends, kept, entries = p.waiting, 0, 0  # nothing waits any more
    for v in range(p.n + p.m):
        p.number[v], ends[v] = kept, entries
        kept += p.length[v] != GONE
        entries += max(p.length[v], 0) if v >= p.n else 0
    for j in range(p.n):
        if p.length[j] != GONE:
            _write_column(p, j)
    for k in range(p.count):
        for v in range(p.n + p.m):
            if p.length[v] != GONE:
                to, place = k * (n + m) + p.number[v], at(p, k, v)
                p.out_cost[to], p.out_lower[to] = p.cost[place], p.lower[place]
                p.out_upper[to] = p.upper[place]


def _write_column(p: Presolve, j: int) -> None:
    """Write out column j's entries. Taking the columns in turn leaves each row's in order."""
    n, ends = p.report[COLUMNS], p.waiting
    for node in matrix.line(p, j):
        row = p.across[node]
        t, ends[row] = ends[row], ends[row] + 1
        p.out_places[t] = (p.number[row] - n) * n + p.number[j]
        for k in range(p.count if p.value_step > 0 else 1):
            p.out_value[k * p.report[ENTRIES] + t] = entry(p, k, node)
